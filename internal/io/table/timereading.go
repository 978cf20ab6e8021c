package table

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/setting"
)

// timeColumn decides how a column of times is to be read, once all its cells have been seen, and tells the user.
type timeColumn struct {
	timeEvidence
	timeSettings
	notice func(string)
}

// chooseInterpretation returns the interpretation that fits all the times of the column. It returns an error if the times conflict, or
// if nothing settles whether dates are day-first or month-first.
func (c *timeColumn) chooseInterpretation() (interpretation int, err error) {
	if c.placeholders.rows > 0 {
		c.notice(fmt.Sprintf("%s stands for no time, so the %d row(s) with such a value are left out", c.cite(c.placeholders), c.placeholders.rows))
	}
	texts, numbers := c.notations[asText], mergeAll(c.notations[inSeconds:])
	switch {
	case texts.rows > 0 && numbers.rows > 0:
		return 0, fmt.Errorf("%s is a number and %s is a date; write all times in one way", c.cite(numbers), c.cite(texts))
	case numbers.rows > 0:
		interpretation, err = c.digitsOrUnix(numbers)
	default:
		interpretation, err = c.orderOfDates()
	}
	if isUnix := numbers.rows > 0 && interpretation == calendar.AsUnix; err == nil && !isUnix {
		c.explainZone(texts.rows + numbers.rows - c.zoned.rows)
	}
	return interpretation, err
}

// cite names the first cell of a count by its text and its line.
func (c *timeColumn) cite(t cellCount) string {
	return lex.Quoted(t.text) + " at " + c.where(t.line)
}

// span gives the first and the last date under an interpretation.
func (c *timeColumn) span(interpretation int) string {
	date := func(seconds int64) string { return calendar.Day.Label(calendar.Day.Of(seconds)) }
	return fmt.Sprintf("from %s to %s", date(c.earliest[interpretation]), date(c.latest[interpretation]))
}

func (c *timeColumn) fits(interpretation int) bool { return c.invalid[interpretation].rows == 0 }

func (c *timeColumn) explainZone(rowsWithoutZone int) {
	switch {
	case c.zoned.rows > 0 && c.zone == nil:
		c.notice(fmt.Sprintf("times such as %s have a zone, and are binned in UTC; %s bins them in local time", c.cite(c.zoned), setting.Zone.With("NAME")))
	case c.zoned.rows == 0 && c.zone != nil:
		c.notice(fmt.Sprintf("the times have no zone, so they are binned as they are written, and %s has no effect", setting.Zone))
	}
	if c.zoned.rows > 0 && rowsWithoutZone > 0 {
		c.notice(fmt.Sprintf("%d time(s) have no zone, unlike the others, and are binned as they are written", rowsWithoutZone))
	}
}

// digitsOrUnix reads a column of numbers as Unix times only if no layout of digits explains most of the numbers.
func (c *timeColumn) digitsOrUnix(numbers cellCount) (int, error) {
	layout := c.likeliestLayout(numbers)
	otherwise := setting.Dates.With(string(UnixDates)) + " reads them as Unix times"
	if layout != calendar.AsShortDigits && c.fits(calendar.AsShortDigits) {
		otherwise += fmt.Sprintf(", and %s as dates %s", setting.Dates.With(string(YearFirst)), c.span(calendar.AsShortDigits))
	}
	switch strays := c.invalid[layout]; {
	case c.dates != UnixDates && c.yearLast.rows == numbers.rows && (layout == calendar.AsUnix || strays.rows > 0):
		return 0, fmt.Errorf("numbers such as %s look like dates that end in their year; say which comes first with %s or %s; %s",
			c.cite(numbers), setting.Dates.With(string(DayFirst)), setting.Dates.With(string(MonthFirst)), otherwise)
	case c.dates.hasYearLast() && layout != calendar.AsDigits && (layout == calendar.AsShortDigits || c.sixDigits.rows == numbers.rows):
		return 0, fmt.Errorf("numbers such as %s are not read as %s dates unless their year has four digits; write the dates as 15/02/24; %s",
			c.cite(numbers), c.dates, otherwise)
	case layout == calendar.AsUnix:
		return layout, c.checkUnixTimes(numbers)
	case strays.rows > 0:
		return 0, fmt.Errorf("most of the numbers are dates written as digits, but not the stray %s; correct or empty the %d such cell(s); %s",
			c.cite(strays), strays.rows, otherwise)
	}
	year := map[int]string{calendar.AsDigits: "year", calendar.AsShortDigits: "two-digit year"}[layout]
	c.notice(fmt.Sprintf("read numbers such as %s as dates that begin with their %s, and not as Unix seconds, which gives dates %s; %s",
		lex.Quoted(numbers.text), year, c.span(layout), otherwise))
	return layout, nil
}

// likeliestLayout returns the interpretation of a column of numbers. A layout of digits may be returned although some strays do not fit it.
func (c *timeColumn) likeliestLayout(numbers cellCount) int {
	fitsMost := func(layout int) bool { return 2*c.invalid[layout].rows < numbers.rows }
	switch {
	case c.dates == UnixDates:
	case c.dates == YearFirst && c.fits(calendar.AsShortDigits) && (c.sixDigits.rows > 0 || !c.fits(calendar.AsDigits)):
		return calendar.AsShortDigits
	case fitsMost(calendar.AsDigits):
		return calendar.AsDigits
	case fitsMost(calendar.AsShortDigits) && !c.mayFitByChance():
		return calendar.AsShortDigits
	}
	return calendar.AsUnix
}

// mayFitByChance reports whether the numbers are Unix times of recent decades that may only happen to look like YYMMDDhhmm. That is so
// unless they all look like it, are many, and lie so far apart that they do not share their first digits.
func (c *timeColumn) mayFitByChance() bool {
	const year1980, year2030, farApart = 315532800, 1893456000, 10_000
	earliest, latest := c.earliest[calendar.AsUnix], c.latest[calendar.AsUnix]
	isConvincing := c.fits(calendar.AsShortDigits) && len(c.distinct) >= manyTimes && latest-earliest >= farApart
	return earliest > year1980 && latest < year2030 && !isConvincing
}

// checkUnixTimes refuses numbers that are not Unix times of one unit, and otherwise says how they are read.
func (c *timeColumn) checkUnixTimes(numbers cellCount) error {
	byUnit := c.notations[inSeconds:]
	usual := slices.Index(byUnit, slices.MaxFunc(byUnit, func(a, b cellCount) int { return a.rows - b.rows }))
	unit := []string{"seconds", "milliseconds", "microseconds", "nanoseconds"}[usual]
	if strays := mergeAll(slices.Delete(slices.Clone(byUnit), usual, usual+1)); strays.rows > 0 {
		return fmt.Errorf("the numbers look like Unix %s, but the stray %s is too far from the rest; correct or empty the %d such cell(s)",
			unit, c.cite(strays), strays.rows)
	}
	message := fmt.Sprintf("read the numbers as Unix %s, which gives dates %s", unit, c.span(calendar.AsUnix))
	switch {
	case 2*c.small.rows > numbers.rows:
		message += "; if they are a spreadsheet's day numbers, save them as dates"
	case c.zone == nil:
		message += fmt.Sprintf(" in UTC; %s bins them in local time", setting.Zone.With("NAME"))
	}
	if c.dates != UnixDates && c.fits(calendar.AsShortDigits) {
		message += fmt.Sprintf("; %s reads their digits as dates %s", setting.Dates.With(string(YearFirst)), c.span(calendar.AsShortDigits))
	}
	c.notice(message)
	if c.small.rows > 0 && 2*c.small.rows <= numbers.rows {
		c.notice(fmt.Sprintf("kept %d time(s) that lie before 1973, far from the rest, such as %s", c.small.rows, c.cite(c.small)))
	}
	return nil
}

// dateOrders has the value of --dates for each interpretation of a written date.
var dateOrders = []Dates{calendar.MonthFirst: MonthFirst, calendar.DayFirst: DayFirst, calendar.YearFirst: YearFirst}

// orderOfDates returns which of day, month and year comes first in dates that are written as text.
func (c *timeColumn) orderOfDates() (order int, err error) {
	if said := slices.Index(dateOrders, c.dates); said >= 0 {
		if !c.fits(said) {
			return 0, fmt.Errorf("%s cannot be %s, as %s says", c.cite(c.invalid[said]), c.dates, setting.Dates)
		}
		return said, nil
	}
	flag := func(order int) string { return setting.Dates.With(string(dateOrders[order])) }
	yearFirst := ""
	if c.shortYears.rows > 0 && c.fits(calendar.YearFirst) {
		yearFirst = fmt.Sprintf("; %s gives dates %s", flag(calendar.YearFirst), c.span(calendar.YearFirst))
	}
	switch {
	case c.fits(calendar.MonthFirst) && c.fits(calendar.DayFirst) && c.ambiguous.rows > 0:
		return 0, fmt.Errorf("%s could be day-first or month-first, and no other date settles it; say which with %s or %s%s",
			lex.Quoted(c.ambiguous.text), flag(calendar.DayFirst), flag(calendar.MonthFirst), yearFirst)
	case c.fits(calendar.DayFirst):
		order = calendar.DayFirst
	case c.fits(calendar.MonthFirst):
		order = calendar.MonthFirst
	case c.fits(calendar.YearFirst) && 2*min(c.invalid[calendar.DayFirst].rows, c.invalid[calendar.MonthFirst].rows) > c.notations[asText].rows:
		order, yearFirst = calendar.YearFirst, ""
	default:
		return 0, fmt.Errorf("%s is not day-first and %s is not month-first; write all dates in one way%s",
			c.cite(c.invalid[calendar.DayFirst]), c.cite(c.invalid[calendar.MonthFirst]), yearFirst)
	}
	if c.shortYears.rows > 0 {
		c.notice(fmt.Sprintf("read dates such as %s as %s with a two-digit year, which gives dates %s%s",
			lex.Quoted(c.shortYears.text), dateOrders[order], c.span(order), yearFirst))
	}
	return order, nil
}
