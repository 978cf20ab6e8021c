package table

import (
	"math"
	"math/bits"

	"tensorcp/internal/io/calendar"
)

// cellRun is the text that a column has in some consecutive rows, of which the first is on the given line.
type cellRun struct {
	text       []byte
	line, rows int
}

// cellTally counts the cells of some kind, and remembers the first of them in the file, for use in a message.
type cellTally struct {
	rows int
	text string
	line int
}

func (t *cellTally) see(cell cellRun) {
	if t.rows == 0 || cell.line < t.line {
		t.text, t.line = string(cell.text), cell.line
	}
	t.rows += cell.rows
}

func (t *cellTally) merge(other cellTally) {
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
	notations [notations]cellTally
	// invalid has the cells that rule out each interpretation, and earliest and latest have the span of times that it gives.
	invalid          [calendar.Interpretations]cellTally
	earliest, latest [calendar.Interpretations]int64
	// ambiguous has the cells whose bin depends on whether the day or the month comes first.
	ambiguous cellTally
	// small has the numbers that are too small for a Unix time of recent decades.
	small                           cellTally
	zoned, shortYears, placeholders cellTally
}

func newTimeEvidence() (e timeEvidence) {
	for i := range e.earliest {
		e.earliest[i], e.latest[i] = math.MaxInt64, math.MinInt64
	}
	return e
}

func (e *timeEvidence) see(m *calendar.Moment, bins *possibleBins, cell cellRun) {
	const year1973 = 100_000_000
	e.notations[bits.Len8(uint8(m.Form/calendar.UnixSeconds))].see(cell)
	for i, seconds := range m.Seconds {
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
	e.zoned.merge(other.zoned)
	e.shortYears.merge(other.shortYears)
	e.placeholders.merge(other.placeholders)
}

// mergeAll returns the tally of the cells of several tallies together.
func mergeAll(tallies []cellTally) (all cellTally) {
	for _, t := range tallies {
		all.merge(t)
	}
	return all
}
