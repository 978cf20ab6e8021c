package calendar

import (
	"fmt"
	"strings"
	"time"
)

// Bin is a kind of interval by which times are grouped, such as the day. Consecutive intervals have consecutive numbers.
type Bin string

// The bins. The last three are cyclic.
const (
	Year        Bin = "year"
	Month       Bin = "month"
	Week        Bin = "week"
	Day         Bin = "day"
	Hour        Bin = "hour"
	Minute      Bin = "minute"
	Second      Bin = "second"
	MonthOfYear Bin = "month-of-year"
	Weekday     Bin = "weekday"
	HourOfDay   Bin = "hour-of-day"
)

// Bins lists every kind of bin.
func Bins() []Bin {
	return []Bin{Year, Month, Week, Day, Hour, Minute, Second, MonthOfYear, Weekday, HourOfDay}
}

// firstMonday is the number of days from 1 January 1970 to the first Monday after it.
const firstMonday = 4

// Of returns the number of the bin that holds a time, which is given in Unix seconds.
func (b Bin) Of(seconds int64) int64 {
	switch b {
	case Second:
		return seconds
	case Minute:
		return floorDiv(seconds, secondsPerMinute)
	case Hour:
		return floorDiv(seconds, secondsPerHour)
	case HourOfDay:
		return floorMod(seconds, secondsPerDay) / secondsPerHour
	case Day:
		return floorDiv(seconds, secondsPerDay)
	case Week:
		return floorDiv(Day.Of(seconds)-firstMonday, 7)
	case Weekday:
		return floorMod(Day.Of(seconds)-firstMonday, 7)
	}
	year, month, _ := time.Unix(seconds, 0).UTC().Date()
	switch b {
	case Year:
		return int64(year)
	case Month:
		return int64(12*year + int(month) - 1)
	}
	return int64(month) - 1
}

// Cycle returns the number of bins of a cyclic kind, such as 7 for Weekday. Those bins are numbered from 0. Cycle returns 0 for a
// kind that is not cyclic.
func (b Bin) Cycle() int64 { return map[Bin]int64{MonthOfYear: 12, Weekday: 7, HourOfDay: 24}[b] }

// Label returns the label of the bin with the given number, such as "2024-03" or "Mon".
func (b Bin) Label(number int64) string {
	at := func(seconds int64) time.Time { return time.Unix(seconds, 0).UTC() }
	switch b {
	case Year:
		return fmt.Sprintf("%04d", number)
	case Month:
		return fmt.Sprintf("%04d-%02d", floorDiv(number, 12), floorMod(number, 12)+1)
	case Week:
		year, week := at((7*number + firstMonday) * secondsPerDay).ISOWeek()
		return fmt.Sprintf("%04d-W%02d", year, week)
	case Day:
		return at(number * secondsPerDay).Format(time.DateOnly)
	case Hour:
		return Minute.Label(60 * number)
	case Minute:
		return at(number * secondsPerMinute).Format("2006-01-02 15:04")
	case Second:
		return at(number).Format(time.DateTime)
	case MonthOfYear:
		return time.Month(number + 1).String()[:3]
	case Weekday:
		return weekdayName(number)[:3]
	}
	return fmt.Sprintf("%02d:00", number)
}

func weekdayName(fromMonday int64) string { return time.Weekday((fromMonday + 1) % 7).String() }

// Named returns the number of the bin that text names. b must be Weekday or MonthOfYear, and text is an English name or at least its
// first three letters.
func (b Bin) Named(text string) (number int64, ok bool) {
	text = strings.ToLower(strings.TrimSuffix(text, "."))
	for number := range b.Cycle() {
		name := time.Month(number + 1).String()
		if b == Weekday {
			name = weekdayName(number)
		}
		if len(text) >= 3 && strings.HasPrefix(strings.ToLower(name), text) {
			return number, true
		}
	}
	return 0, false
}
