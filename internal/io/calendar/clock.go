package calendar

import "bytes"

// cutClock splits text into a date and a time of day. clock is nil if there is no time of day.
func cutClock(text []byte) (date, clock []byte) {
	end := bytes.IndexByte(text, ':')
	if _, has := halfOfDay(text[max(0, len(text)-2):]); end < 0 && has {
		end = len(bytes.TrimRight(text[:len(text)-2], " "))
	}
	start := end
	for start > 0 && isDigit(text[start-1]) {
		start--
	}
	if start == end {
		return text, nil
	}
	date = text[:start]
	for len(date) > 0 && (date[len(date)-1] == ' ' || date[len(date)-1] == 'T' || date[len(date)-1] == ',') {
		date = date[:len(date)-1]
	}
	return date, text[start:]
}

// extendedISO rewrites a time of ISO 8601 that lacks its colons or its minutes, or has a lower-case t or z, such as 20240227t0915z. It
// returns nil for any other text.
func extendedISO(text []byte) []byte {
	at := bytes.IndexAny(text, "Tt ")
	if at < len("2006W011") || !isDigit(text[0]) || !isDigit(text[at-1]) {
		return nil
	}
	clock := text[at+1:]
	length := len(clock) - len(bytes.TrimLeft(clock, "0123456789"))
	if length != 2 && length != 4 && length != 6 {
		return nil
	}
	extended := append(append(bytes.Clone(text[:at]), 'T'), clock[:2]...)
	for pair := 2; pair < length; pair += 2 {
		extended = append(extended, ':', clock[pair], clock[pair+1])
	}
	rest := clock[length:]
	if length < 6 && len(rest) > 0 && (rest[0] == '.' || rest[0] == ',') {
		return nil // a fraction of an hour or of a minute
	}
	if length == 2 && !bytes.HasPrefix(rest, []byte(":")) {
		extended = append(extended, ":00"...)
	}
	return append(extended, bytes.ToUpper(rest)...)
}

// halfOfDay returns 0 if text starts with AM, and 12 if it starts with PM, in any case.
func halfOfDay(text []byte) (hour int64, ok bool) {
	const lowerCase = 0x20
	if len(text) < 2 || text[1]|lowerCase != 'm' {
		return 0, false
	}
	if text[0]|lowerCase == 'p' {
		return 12, true
	}
	return 0, text[0]|lowerCase == 'a'
}

// parseClock parses a time of day, and returns the whole seconds since midnight UTC. With a time zone, the result may be negative or
// longer than a day.
func parseClock(text []byte) (seconds int64, hasZone, ok bool) {
	hour, rest := digits(text, 2)
	minute, rest := minutesOrSeconds(rest)
	second, rest := minutesOrSeconds(rest)
	if len(rest) > 1 && (rest[0] == '.' || rest[0] == ',') && isDigit(rest[1]) {
		rest = bytes.TrimLeft(rest[1:], "0123456789")
	}
	rest = withoutBlanks(rest)
	if half, has := halfOfDay(rest); has && hour <= 12 {
		hour = hour%12 + half
		rest = withoutBlanks(rest[2:])
	}
	offset, ok := zoneOffset(rest)
	// A leap second stays in its minute, and 24:00 is the end of the day.
	seconds = hour*secondsPerHour + minute*secondsPerMinute + min(second, 59)
	return seconds - offset, len(rest) > 0, ok && minute < 60 && second <= 60 && seconds <= secondsPerDay
}

// minutesOrSeconds parses a colon and two digits at the start of text, and returns the number and the rest. If they are not there,
// it returns 0 and all of text.
func minutesOrSeconds(text []byte) (int64, []byte) {
	if len(text) < 3 || text[0] != ':' || !isDigit(text[1]) || !isDigit(text[2]) {
		return 0, text
	}
	return digits(text[1:], 2)
}

func withoutBlanks(text []byte) []byte {
	if len(text) == 0 {
		return text
	}
	return bytes.TrimLeft(text, " \u00a0\u202f")
}

// zoneOffset parses Z, UTC, GMT or a numeric offset, and returns the seconds east of UTC. It rejects other names, such as EST,
// because they are ambiguous.
func zoneOffset(text []byte) (seconds int64, ok bool) {
	if len(text) == 0 || string(text) == "Z" {
		return 0, true
	}
	text = bytes.TrimPrefix(bytes.TrimPrefix(text, []byte("UTC")), []byte("GMT"))
	text = bytes.TrimSuffix(text, []byte(" UTC"))
	if len(text) < 2 || text[0] != '+' && text[0] != '-' || !isDigit(text[1]) {
		return 0, len(text) == 0
	}
	hours, rest := digits(text[1:], 2)
	minutes, rest := digits(bytes.TrimPrefix(rest, []byte(":")), 2)
	seconds = hours*secondsPerHour + minutes*secondsPerMinute
	if text[0] == '-' {
		seconds = -seconds
	}
	return seconds, len(rest) == 0 && hours < 24 && minutes < 60
}
