// Package calendar reads dates and times as people write them, and sorts them into bins. It knows no file.
package calendar

import (
	"bytes"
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

// A text can have several interpretations, and only the other cells of its column can tell which is meant. These constants index
// Moment.Seconds and Moment.Valid.
const (
	// MonthFirst takes 01/02/03 for 2 January 2003, DayFirst for 1 February 2003, and YearFirst for 3 February 2001.
	MonthFirst = 0
	DayFirst   = 1
	YearFirst  = 2
	// AsDigits takes 20110102 for 2 January 2011, AsUnix for a count of seconds, and AsShortDigits for 02:00 on 1 November 2020.
	AsDigits      = 0
	AsUnix        = 1
	AsShortDigits = 2

	Interpretations = 3
)

// Moment is a parsed time, under each interpretation of its text.
type Moment struct {
	// Seconds has the seconds since the start of 1970 under each interpretation or, for a time of day without a date, the seconds since
	// midnight. An interpretation that is not Valid has the seconds of a valid one.
	Seconds [Interpretations]int64
	Valid   [Interpretations]bool
	Form    Form
	// HasZone says that the text has Z, UTC or an offset. HasShortYear says that the year of a date has two digits.
	HasZone, HasShortYear bool
}

func unambiguous(seconds int64, form Form) Moment {
	return Moment{Seconds: [...]int64{seconds, seconds, seconds}, Valid: [...]bool{true, true, true}, Form: form}
}

func (m *Moment) set(interpretation int, seconds int64) {
	m.Valid[interpretation] = true
	for i, valid := range m.Valid {
		if i == interpretation || !valid {
			m.Seconds[i] = seconds
		}
	}
}

// Parser parses times. It caches the dates that it has parsed, so each thread needs its own.
type Parser struct {
	// Zone is the zone on whose clocks Unix times, and times that have a zone, are given. It is nil for UTC. Any other time stays as it
	// is written.
	Zone  *time.Location
	dates map[string]Moment
	// The rows of a log mostly have the date of the row before.
	lastText []byte
	lastDate Moment
}

// Parse parses a date, a time of day, a date with a time, or a Unix time in any unit from seconds to nanoseconds. text must have no
// surrounding blanks.
func (p *Parser) Parse(text []byte) (m Moment, ok bool) {
	ok = p.ParseInto(&m, text)
	return m, ok
}

// ParseInto is Parse for a loop over many rows, in which copying the result would take a good part of the time.
func (p *Parser) ParseInto(m *Moment, text []byte) bool {
	if p.parse(m, text) {
		return true
	}
	if extended := extendedISO(text); extended != nil {
		return p.parse(m, extended)
	}
	// The logs of web servers have a colon after the date, as in 27/Feb/2024:09:15:00 +0100, and brackets around the time.
	const dateLength = len("27/Feb/2024")
	inner := bytes.Trim(text, "[]")
	return len(inner) > dateLength && inner[2] == '/' && inner[dateLength] == ':' && p.parse(m, bytes.Replace(inner, []byte(":"), []byte(" "), 1))
}

func (p *Parser) parse(m *Moment, text []byte) bool {
	if p.number(m, text) {
		return true
	}
	date, clock := cutClock(text)
	if clock == nil {
		return p.date(m, text)
	}
	seconds, hasZone, ok := parseClock(clock)
	if len(date) == 0 {
		*m = unambiguous(0, 0)
	} else if !p.date(m, date) {
		return false
	}
	for i := range m.Seconds {
		if m.Seconds[i] += seconds; hasZone && len(date) > 0 {
			m.Seconds[i] = p.local(m.Seconds[i])
		}
	}
	m.Form |= Clock
	m.HasZone = hasZone
	return ok
}

// local returns what the clocks of p.Zone show at a Unix time, in seconds since they showed the start of 1970.
func (p *Parser) local(seconds int64) int64 {
	if p.Zone == nil {
		return seconds
	}
	_, offset := time.Unix(seconds, 0).In(p.Zone).Zone()
	return seconds + int64(offset)
}

func (p *Parser) date(m *Moment, text []byte) bool {
	if len(text) == 0 || !bytes.Equal(text, p.lastText) {
		date, ok := p.dates[string(text)]
		if !ok {
			if date, ok = parseDate(string(text)); !ok {
				return false
			}
			if p.dates == nil {
				p.dates = map[string]Moment{}
			}
			p.dates[string(text)] = date
		}
		p.lastText, p.lastDate = append(p.lastText[:0], text...), date
	}
	*m = p.lastDate
	return true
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
