package table

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// entryChunk holds the tensor entries that are made from one chunk of rows. Their indices are still provisional IDs.
type entryChunk struct {
	*rowChunk
	entries *tensor.Batch
	// sources has the row that each entry came from. It is nil if no entry has been dropped, so that the row follows from the
	// entry's position.
	sources []int32
	layer   coo.Layer
	numbers numberReader
	rowStats
}

// rowStats counts the rows that have been read, and what was left out of them.
type rowStats struct {
	read int
	// withoutTime counts the rows whose time is missing, and withoutValue counts the missing values.
	withoutTime, withoutValue rowCount
	// valueCounts has the number of values that are present in each value column.
	valueCounts []int
}

func (c *rowStats) add(other rowStats) {
	c.read += other.read
	c.withoutTime.add(other.withoutTime)
	c.withoutValue.add(other.withoutValue)
	for i, n := range other.valueCounts {
		c.valueCounts[i] += n
	}
}

// convert turns the rows of a chunk into entries. It stops at the first bad row, and records the error in the chunk. numbers holds
// what earlier rows have shown about the decimal mark.
func (r *reader) convert(worker int, s *entryChunk, numbers numberReader) {
	s.numbers = numbers
	s.rowStats = rowStats{valueCounts: make([]int, len(r.plan.values()))}
	width := max(1, len(r.plan.values()))
	s.entries.Resize(s.len() * width)
	r.readValues(s)
	for mode, indexer := range r.indexers {
		before := s.len()
		indexer.assignIDs(worker, s.entries.Index[mode][:before], s.rowChunk, &s.columns[mode])
		if s.len() < before {
			s.cause = r.plan.describe(r.plan.uses[mode].column) + ": " + s.cause
		}
	}
	s.read = s.len()
	s.entries.Resize(s.len() * width)
	if r.plan.hasValueMode {
		repeatIndices(s.entries, width)
	}
	r.dropEntries(s, width)
}

// readValues parses the value columns into the entries, row by row. If the table has no value column, each row counts as 1.
func (r *reader) readValues(s *entryChunk) {
	columns, values := s.columns[r.plan.modes:], s.entries.Value
	if len(columns) == 0 {
		for row := range values {
			values[row] = 1
		}
		return
	}
	first := 0
	if len(columns) == 1 {
		first = readCounts(values, &columns[0])
		s.valueCounts[0] = first
	}
	for row := first; row < s.len(); row++ {
		for i := range columns {
			value, err := s.numbers.value(&columns[i], row)
			if err == nil && math.IsInf(value, 0) {
				err = fmt.Errorf("the value is %v; every value must be finite, so remove or replace it", value)
			}
			if err != nil {
				s.fail(row, fmt.Sprintf("%v (%s)", err, r.plan.describe(r.plan.values()[i].column)))
				return
			}
			if math.IsNaN(value) {
				s.withoutValue.add(rowCount{1, s.lineOf(row)})
			} else {
				s.valueCounts[i]++
			}
			values[row*len(columns)+i] = value
		}
	}
}

// repeatIndices handles a table with width value columns, in which each row gives width entries. It repeats the indices of each row
// width times, and sets the index in the last mode to the number of the value column.
func repeatIndices(entries *tensor.Batch, width int) {
	last := len(entries.Index) - 1
	for _, indices := range entries.Index[:last] {
		for entry := len(indices) - 1; entry > 0; entry-- {
			indices[entry] = indices[entry/width]
		}
	}
	tensor.FillDigit(entries.Index[last], width, 1, 0)
}

// dropEntries drops the entries of rows that lack the time or the number of a binned column. It also drops missing values unless the user has chosen a rule for
// missing cells, and drops zeros under format.MissingZero.
func (r *reader) dropEntries(s *entryChunk, width int) {
	missing := r.options.Missing
	lacksTime := func(entry int) bool {
		return slices.ContainsFunc(s.entries.Index, func(indices []uint32) bool { return indices[entry] == noTime })
	}
	s.sources = nil
	someLackTime := false
	for mode, u := range r.plan.uses[:r.plan.modes] {
		someLackTime = someLackTime || u.bin != "" && slices.Contains(s.entries.Index[mode], noTime)
	}
	if !someLackTime && missing != format.MissingZero && (s.withoutValue.count == 0 || missing.Given()) {
		return
	}
	s.entries.Keep(func(entry int) bool {
		value, lost := s.entries.Value[entry], someLackTime && lacksTime(entry)
		if lost && entry%width == 0 {
			s.withoutTime.add(rowCount{1, s.lineOf(entry / width)})
		}
		if lost || math.IsNaN(value) && !missing.Given() || value == 0 && missing == format.MissingZero {
			return false
		}
		s.sources = append(s.sources, int32(entry/width))
		return true
	})
}

// lineOfEntry returns the line, or the Parquet row, that an entry came from.
func (s *entryChunk) lineOfEntry(entry int) int {
	if s.sources != nil {
		return s.lineOf(int(s.sources[entry]))
	}
	return s.lineOf(entry / max(1, len(s.valueCounts)))
}
