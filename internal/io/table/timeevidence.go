package table

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/bits"

	"tensorcp/internal/io/calendar"
)

// cellRun is the text that a column has in some consecutive rows, of which the first is on the given line.
type cellRun struct {
	text       []byte
	line, rows int
}

// cellCount counts the cells of some kind, and remembers the first of them in the file, for use in a message.
type cellCount struct {
	rows int
	text string
	line int
}

func (t *cellCount) see(cell cellRun) {
	if t.rows == 0 || cell.line < t.line {
		t.text, t.line = string(cell.text), cell.line
	}
	t.rows += cell.rows
}

func (t *cellCount) merge(other cellCount) {
	if other.rows > 0 {
		t.see(cellRun{text: []byte(other.text), line: other.line, rows: other.rows})
	}
}

// The notations of times, which index timeEvidence.notations. inSeconds is followed by the three smaller units of Unix time.
const (
	asText    = 0
	inSeconds = 1
	notations = 5
)

// timeEvidence is what the cells of a column show about how its times are written.
type timeEvidence struct {
	notations [notations]cellCount
	// invalid has the cells that rule out each interpretation, and earliest and latest have the span of times that it gives.
	invalid          [calendar.Interpretations]cellCount
	earliest, latest [calendar.Interpretations]int64
	// ambiguous has the cells whose bin depends on whether the day or the month comes first.
	ambiguous cellCount
	// small has the numbers that are too small for a Unix time of recent decades.
	small cellCount
	// sixDigits has the numbers of six digits, and yearLast those for which splitYearLast gives a date.
	sixDigits, yearLast             cellCount
	zoned, shortYears, placeholders cellCount
	// distinct has different times that could have a short year, up to manyTimes of them from each thread.
	distinct map[int64]bool
}

const manyTimes = 8

// splitYearLast returns a number of the form DDMMYYYY or MMDDYYYY as a date with slashes, or nil for any other text. A number may have
// lost its leading 0.
func splitYearLast(text []byte) []byte {
	if len(text) > len("DDMMYYYY.0") {
		return nil
	}
	text = bytes.TrimSuffix(text, []byte(".0"))
	year := len(text) - len("YYYY")
	if year != 3 && year != 4 || len(bytes.Trim(text, "0123456789")) > 0 || string(text[year:year+2]) != "19" && string(text[year:year+2]) != "20" {
		return nil
	}
	return fmt.Appendf(nil, "%s/%s/%s", text[:year-2], text[year-2:year], text[year:])
}

func newTimeEvidence() (e timeEvidence) {
	e.distinct = map[int64]bool{}
	for i := range e.earliest {
		e.earliest[i], e.latest[i] = math.MaxInt64, math.MinInt64
	}
	return e
}

func (e *timeEvidence) see(m *calendar.Moment, bins *possibleBins, cell cellRun) {
	const year1973 = 100_000_000
	e.notations[bits.Len8(uint8(m.Form/calendar.UnixSeconds))].see(cell)
	for i := range m.Seconds {
		seconds := m.Seconds[i]
		if !m.Valid[i] {
			e.invalid[i].see(cell)
		}
		e.earliest[i], e.latest[i] = min(e.earliest[i], seconds), max(e.latest[i], seconds)
	}
	if bins[calendar.MonthFirst] != bins[calendar.DayFirst] {
		e.ambiguous.see(cell)
	}
	if m.Form == calendar.UnixSeconds && m.Seconds[calendar.AsUnix] < year1973 {
		e.small.see(cell)
		if len(bytes.TrimSuffix(cell.text, []byte(".0"))) == len("YYMMDD") {
			e.sixDigits.see(cell)
		}
		if splitYearLast(cell.text) != nil {
			e.yearLast.see(cell)
		}
	}
	if m.Valid[calendar.AsShortDigits] && len(e.distinct) < manyTimes {
		e.distinct[m.Seconds[calendar.AsUnix]] = true
	}
	if m.HasZone {
		e.zoned.see(cell)
	}
	if m.HasShortYear {
		e.shortYears.see(cell)
	}
}

func (e *timeEvidence) merge(other *timeEvidence) {
	for i := range e.notations {
		e.notations[i].merge(other.notations[i])
	}
	for i := range e.invalid {
		e.invalid[i].merge(other.invalid[i])
		e.earliest[i], e.latest[i] = min(e.earliest[i], other.earliest[i]), max(e.latest[i], other.latest[i])
	}
	e.ambiguous.merge(other.ambiguous)
	e.small.merge(other.small)
	e.sixDigits.merge(other.sixDigits)
	e.yearLast.merge(other.yearLast)
	maps.Copy(e.distinct, other.distinct)
	e.zoned.merge(other.zoned)
	e.shortYears.merge(other.shortYears)
	e.placeholders.merge(other.placeholders)
}

// mergeAll returns the sum of several counts.
func mergeAll(counts []cellCount) (all cellCount) {
	for _, t := range counts {
		all.merge(t)
	}
	return all
}
