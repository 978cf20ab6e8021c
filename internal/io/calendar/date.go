package calendar

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The layouts of dates, for time.Parse. An item of ambiguousDates has the layouts for MonthFirst, DayFirst and YearFirst. A layout stands
// twice if its form does not leave open whether the day or the month comes first.
var (
	plainDates = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2006-01", "2006/01", "2.1.2006", "20060102", "2006-002",
		"2 Jan 2006", "2 January 2006", "2-Jan-2006", "2/Jan/2006", "02Jan2006", "Mon, 2 Jan 2006",
		"Jan 2, 2006", "January 2, 2006", "Monday, January 2, 2006", "Jan 2006", "January 2006",
	}
	ambiguousDates = [][Interpretations]string{
		{"1/2/2006", "2/1/2006"}, {"1-2-2006", "2-1-2006"}, {"1/2/06", "2/1/06", "06/1/2"},
		{"2.1.06", "2.1.06", "06.1.2"}, {"2-Jan-06", "2-Jan-06", "06-Jan-2"}, {"Jan-06", "Jan-06"}, {"01-02-06", "02-01-06", "06-01-02"},
	}
)

func parseDate(text string) (Moment, bool) {
	for _, layout := range plainDates {
		if t, err := time.Parse(layout, text); err == nil {
			return unambiguous(t.Unix(), Date), true
		}
	}
	for _, layouts := range ambiguousDates {
		m := Moment{Form: Date, HasShortYear: !strings.Contains(layouts[MonthFirst], "2006")}
		for interpretation, layout := range layouts {
			if t, err := time.Parse(layout, text); err == nil && layout != "" {
				m.set(interpretation, t.Unix())
			}
		}
		if m.Valid != [Interpretations]bool{} {
			return m, true
		}
	}
	t, ok := parseWeekOrQuarter(text)
	return unambiguous(t.Unix(), Date), ok
}

var weekOrQuarter = regexp.MustCompile(`^(\d{4})-?(?:W(\d\d)(?:-?([1-7]))?|Q([1-4]))$`)

// parseWeekOrQuarter returns the first day of an ISO week such as 2024-W09, or of a quarter such as 2024Q1, or a day such as 2024-W09-2.
func parseWeekOrQuarter(text string) (time.Time, bool) {
	match := weekOrQuarter.FindStringSubmatch(text)
	if match == nil {
		return time.Time{}, false
	}
	number := func(group int) int { n, _ := strconv.Atoi(match[group]); return n } // 0 for a part that is left out
	year, week, day, quarter := number(1), number(2), max(1, number(3)), number(4)
	if quarter > 0 {
		return time.Date(year, time.Month(3*quarter-2), 1, 0, 0, 0, 0, time.UTC), true
	}
	inFirstWeek := time.Date(year, time.January, 4, 0, 0, 0, 0, time.UTC)
	t := inFirstWeek.AddDate(0, 0, 7*(week-1)+day-1-int(Weekday.Of(inFirstWeek.Unix())))
	_, actual := t.ISOWeek()
	return t, actual == week
}
