package calendar

import (
	"bytes"
	"math"
	"strconv"
	"time"
)

// latestSeconds is a Unix time in the year 5138. A number of this size or more is taken to count milliseconds, microseconds or
// nanoseconds.
const latestSeconds = 100_000_000_000

// number parses a Unix time, which may also be a date that is written as digits alone.
func (p *Parser) number(m *Moment, text []byte) bool {
	number, length, ok := wholePart(text)
	if !ok {
		return false
	}
	form, seconds := UnixSeconds, number
	for ; seconds >= latestSeconds || seconds <= -latestSeconds; form <<= 1 {
		seconds = floorDiv(seconds, 1000)
	}
	seconds = p.local(seconds)
	m.Seconds[0], m.Seconds[1], m.Seconds[2] = seconds, seconds, seconds
	m.Valid, m.Form, m.HasZone, m.HasShortYear = [Interpretations]bool{AsUnix: true}, form, false, false
	if seconds, ok := digitsWithCentury(number, length); ok {
		m.Seconds[AsDigits], m.Valid[AsDigits] = seconds, true
	}
	if seconds, ok := digitsWithShortYear(number, length); ok {
		m.Seconds[AsShortDigits], m.Valid[AsShortDigits] = seconds, true
	}
	return true
}

// digitsWithCentury reads a number of the given length as YYYYMMDDhhmmss, of which the end may be left out or followed by milliseconds,
// or as a year and the day in that year.
func digitsWithCentury(number int64, length int) (seconds int64, ok bool) {
	var full int64
	earliestYear := int64(1500)
	switch length {
	case len("YYYY"):
		full = number*1e10 + 101e6
	case len("YYYYMM"):
		full = number*1e8 + 1e6
	case len("YYYYDDD"):
		t := time.Date(int(number/1000), time.January, int(number%1000), 0, 0, 0, 0, time.UTC)
		return t.Unix(), t.Year() == int(number/1000) && t.Year() >= 1900 && t.Year() <= latestYear
	case len("YYYYMMDD"):
		full = number * 1e6
	case len("YYYYMMDDhh"):
		full, earliestYear = number*1e4, 1900 // an earlier year would be a Unix time before 2030
	case len("YYYYMMDDhhmm"):
		full = number * 100
	case len("YYYYMMDDhhmmss"):
		full = number
	case len("YYYYMMDDhhmmssfff"):
		full = number / 1000
	}
	if year := full / 1e10; year < earliestYear || year > latestYear {
		return 0, false
	}
	return fromDigits(full)
}

const latestYear = 2199

// digitsWithShortYear reads a number of the given length as YYMMDDhhmmss, of which the time may be left out in part or whole.
// The years run from 1969 to 2068, as in POSIX.
func digitsWithShortYear(number int64, length int) (seconds int64, ok bool) {
	scales := [...]int64{6: 1e6, 8: 1e4, 10: 100, 12: 1}
	if length >= len(scales) || scales[length] == 0 {
		return 0, false
	}
	full := number*scales[length] + 1900e10
	if full < 1969e10 {
		full += 100e10
	}
	return fromDigits(full)
}

// fromDigits returns the Unix time of the digits YYYYMMDDhhmmss.
func fromDigits(full int64) (seconds int64, ok bool) {
	month := full / 1e8 % 100
	if month < 1 || month > 12 {
		return 0, false
	}
	day, hour, minute, second := full/1e6%100, full/1e4%100, full/100%100, full%100
	if day > 31 || hour > 23 || minute > 59 || second > 59 {
		return 0, false
	}
	t := time.Date(int(full/1e10), time.Month(month), int(day), int(hour), int(minute), int(second), 0, time.UTC)
	return t.Unix(), t.Day() == int(day)
}

// wholePart parses a decimal number and rounds it down to an integer. length is the number of the integer's digits, or 0 if the number
// is negative or has a fraction. pandas writes 20240101.0 in a column that has a gap.
func wholePart(text []byte) (number int64, length int, ok bool) {
	const safeDigits = 18
	number, rest := digits(text, safeDigits)
	length = len(text) - len(rest)
	switch {
	case length > 0 && len(rest) == 0:
		return number, length, true
	case length > 0 && rest[0] == '-' || len(bytes.Trim(text, "0123456789+-.eE")) > 0:
		return 0, 0, false
	}
	if number, err := strconv.ParseInt(string(text), 10, 64); err == nil {
		return number, 0, true
	}
	x, err := strconv.ParseFloat(string(text), 64)
	if length = 0; x >= 1 && x == math.Floor(x) {
		length = len(strconv.FormatInt(int64(x), 10))
	}
	return int64(math.Floor(x)), length, err == nil && math.Abs(x) < math.MaxInt64
}
