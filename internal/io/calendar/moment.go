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

// Form is a way to write a time. A set of forms is their sum.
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

// Written has the forms that are not numbers.
const Written = Date | Clock

// The two readings of a text. Only the rest of its column can tell which is meant.
const (
	// MonthFirst takes 01/02/2024 for January, and DayFirst for February.
	MonthFirst = 0
	DayFirst   = 1
	// AsDigits takes 20240102 for a date, and AsUnix for a count of seconds.
	AsDigits = 0
	AsUnix   = 1
)

// Moment is what a text says of a time.
type Moment struct {
	// Seconds count from 1970 in UTC, or without a date from midnight. A reading that is not valid has those of the other.
	Seconds [2]int64
	Valid   [2]bool
	Form    Form
}

func sure(seconds int64, form Form) Moment {
	return Moment{Seconds: [2]int64{seconds, seconds}, Valid: [2]bool{true, true}, Form: form}
}

// Parser reads times. It remembers the dates that it has seen, so each thread needs its own.
type Parser struct {
	dates map[string]Moment
}

// Parse reads a date, a time of day, both, or a number of seconds or parts of one. The text has no outer blanks.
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
		return sure(seconds, Clock), ok
	}
	m, ok := p.date(date)
	m.Seconds[0] += seconds
	m.Seconds[1] += seconds
	m.Form |= Clock
	return m, ok
}

// The ways to write a date. Those of dayOrMonthFirst come in pairs.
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
			return sure(t.Unix(), Date), true
		}
	}
	for _, layouts := range dayOrMonthFirst {
		m := Moment{Form: Date}
		for reading, layout := range layouts {
			if t, err := time.Parse(layout, text); err == nil {
				m.take(reading, t.Unix())
			}
		}
		if m.Valid != [2]bool{} {
			return m, true
		}
	}
	return Moment{}, false
}

func (m *Moment) take(reading int, seconds int64) {
	m.Seconds[reading] = seconds
	m.Valid[reading] = true
	if !m.Valid[1-reading] {
		m.Seconds[1-reading] = seconds
	}
}

// latestSeconds is in the year 5138. A greater number counts parts of a second.
const latestSeconds = 100_000_000_000

// digitDates has the layout of a date that is written as so many digits.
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
	m.take(AsUnix, number)
	if len(text) < len(digitDates) && digitDates[len(text)] != "" && hasCentury(text) {
		if t, err := time.Parse(digitDates[len(text)], string(text)); err == nil {
			m.take(AsDigits, t.Unix())
		}
	}
	return m, true
}

func hasCentury(text []byte) bool { return string(text[:2]) >= "15" && string(text[:2]) <= "21" }

// wholePart returns a number rounded down.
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

// digits reads at most so many leading digits.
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
