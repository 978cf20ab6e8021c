// Package calendar reads dates and times as people write them, and sorts them into bins. It knows no file.
package calendar

import (
	"bytes"
	"math"
	"strconv"
	"time"
)

const (
	secondsPerMinute = 60
	secondsPerHour   = 60 * secondsPerMinute
	secondsPerDay    = 24 * secondsPerHour
)

// Form is a way to write a time. The forms are bit flags, so a Form can also be a set of them.
type Form uint8

// The forms.
const (
	Date Form = 1 << iota
	Clock
	UnixSeconds
	UnixMilliseconds
	UnixMicroseconds
	UnixNanoseconds
)

// DateOrClock is the set of the forms that are not plain numbers.
const DateOrClock = Date | Clock

// A text can have two interpretations, and only the other cells of its column can tell which is meant. These constants index
// Moment.Seconds and Moment.Valid.
const (
	// MonthFirst takes 01/02/2024 for January, and DayFirst for February.
	MonthFirst = 0
	DayFirst   = 1
	// AsDigits takes 20240102 for a date, and AsUnix for a count of seconds.
	AsDigits = 0
	AsUnix   = 1
)

// Moment is a parsed time, under each of the two interpretations of its text.
type Moment struct {
	// Seconds has the Unix time under each interpretation or, for a time of day without a date, the seconds since midnight. An
	// interpretation that is not Valid has the seconds of the other one.
	Seconds [2]int64
	Valid   [2]bool
	Form    Form
}

func unambiguous(seconds int64, form Form) Moment {
	return Moment{Seconds: [2]int64{seconds, seconds}, Valid: [2]bool{true, true}, Form: form}
}

// Parser parses times. It caches the dates that it has parsed, so each thread needs its own.
type Parser struct {
	dates map[string]Moment
}

// Parse parses a date, a time of day, a date with a time, or a Unix time in any unit from seconds to nanoseconds. text must have no
// surrounding blanks.
func (p *Parser) Parse(text []byte) (Moment, bool) {
	date, clock := cutClock(text)
	if clock == nil {
		if m, ok := parseNumber(text); ok {
			return m, true
		}
		return p.date(text)
	}
	seconds, ok := parseClock(clock)
	if !ok || len(date) == 0 {
		return unambiguous(seconds, Clock), ok
	}
	m, ok := p.date(date)
	m.Seconds[0] += seconds
	m.Seconds[1] += seconds
	m.Form |= Clock
	return m, ok
}

// The layouts of dates, for time.Parse. Each pair in dayOrMonthFirst has the month-first layout and then the day-first one.
var (
	dayOrMonthFirst = [][2]string{{"1/2/2006", "2/1/2006"}, {"1/2/06", "2/1/06"}, {"1-2-2006", "2-1-2006"}}
	plainDates      = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2006-01", "2006/01", "2.1.2006", "2.1.06",
		"2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06", "2/Jan/2006", "02Jan2006", "Mon, 2 Jan 2006",
		"Jan 2, 2006", "January 2, 2006", "Monday, January 2, 2006", "Jan 2006", "January 2006", "Jan-06",
	}
)

func (p *Parser) date(text []byte) (Moment, bool) {
	m, seen := p.dates[string(text)]
	if seen {
		return m, true
	}
	m, ok := parseDate(string(text))
	if ok {
		if p.dates == nil {
			p.dates = map[string]Moment{}
		}
		p.dates[string(text)] = m
	}
	return m, ok
}

func parseDate(text string) (Moment, bool) {
	for _, layout := range plainDates {
		if t, err := time.Parse(layout, text); err == nil {
			return unambiguous(t.Unix(), Date), true
		}
	}
	for _, layouts := range dayOrMonthFirst {
		m := Moment{Form: Date}
		for interpretation, layout := range layouts {
			if t, err := time.Parse(layout, text); err == nil {
				m.set(interpretation, t.Unix())
			}
		}
		if m.Valid != [2]bool{} {
			return m, true
		}
	}
	return Moment{}, false
}

func (m *Moment) set(interpretation int, seconds int64) {
	m.Seconds[interpretation] = seconds
	m.Valid[interpretation] = true
	if !m.Valid[1-interpretation] {
		m.Seconds[1-interpretation] = seconds
	}
}

// latestSeconds is a Unix time in the year 5138. A number of this size or more is taken to count milliseconds, microseconds or
// nanoseconds.
const latestSeconds = 100_000_000_000

// digitDates has, at index n, the layout of a date that is written as n digits without separators.
var digitDates = [...]string{4: "2006", 6: "200601", 8: "20060102", 12: "200601021504", 14: "20060102150405"}

func parseNumber(text []byte) (Moment, bool) {
	number, whole := wholePart(text)
	if !whole {
		return Moment{}, false
	}
	m := Moment{Form: UnixSeconds}
	for ; number >= latestSeconds || number <= -latestSeconds; m.Form <<= 1 {
		number = floorDiv(number, 1000)
	}
	m.set(AsUnix, number)
	if len(text) < len(digitDates) && digitDates[len(text)] != "" && hasCentury(text) {
		if t, err := time.Parse(digitDates[len(text)], string(text)); err == nil {
			m.set(AsDigits, t.Unix())
		}
	}
	return m, true
}

func hasCentury(text []byte) bool { return string(text[:2]) >= "15" && string(text[:2]) <= "21" }

// wholePart parses a decimal number and rounds it down to an integer.
func wholePart(text []byte) (int64, bool) {
	const safeDigits = 18
	number, rest := digits(text, safeDigits)
	if len(text) > 0 && len(rest) == 0 {
		return number, true
	}
	if len(bytes.Trim(text, "0123456789+-.eE")) > 0 || len(rest) > 0 && len(rest) < len(text) && rest[0] == '-' {
		return 0, false
	}
	if number, err := strconv.ParseInt(string(text), 10, 64); err == nil {
		return number, true
	}
	x, err := strconv.ParseFloat(string(text), 64)
	return int64(math.Floor(x)), err == nil && math.Abs(x) < math.MaxInt64
}

// digits parses the decimal digits at the start of text, up to the limit most, and returns their value and the rest of text.
func digits(text []byte, most int) (number int64, rest []byte) {
	n := 0
	for ; n < min(most, len(text)) && isDigit(text[n]); n++ {
		number = 10*number + int64(text[n]-'0')
	}
	return number, text[n:]
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func floorDiv(a, b int64) int64 { return (a - floorMod(a, b)) / b }

func floorMod(a, b int64) int64 { return (a%b + b) % b }
