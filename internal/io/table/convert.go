package table

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// stretch is the entries that some rows become, under provisional indices.
type stretch struct {
	*rows
	entries *tensor.Batch
	// sources has the row of each entry, if that differs from its own number.
	sources []int32
	layer   coo.Layer
	numbers numberReader
	counts
}

// counts is the account of some rows.
type counts struct {
	read int
	// timeless counts the rows without a time, and valueless the cells without a value.
	timeless, valueless tally
	// valued counts the values of each column.
	valued []int
}

func (c *counts) add(other counts) {
	c.read += other.read
	c.timeless.add(other.timeless)
	c.valueless.add(other.valueless)
	for i, n := range other.valued {
		c.valued[i] += n
	}
}

// convert makes the entries of a stretch's rows, up to the first that has a fault.
func (r *reader) convert(worker int, s *stretch, numbers numberReader) {
	s.numbers = numbers
	s.counts = counts{valued: make([]int, len(r.plan.values()))}
	width := max(1, len(r.plan.values()))
	s.entries.Resize(s.len() * width)
	r.readValues(s)
	for mode, axis := range r.axes {
		before := s.len()
		axis.number(worker, s.entries.Index[mode][:before], s.rows, &s.columns[mode])
		if s.len() < before {
			s.cause = r.plan.describe(r.plan.uses[mode].column) + ": " + s.cause
		}
	}
	s.read = s.len()
	s.entries.Resize(s.len() * width)
	if width > 1 {
		spread(s.entries, width)
	}
	r.leaveOut(s, width)
}

// readValues lists the values row by row.
func (r *reader) readValues(s *stretch) {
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
		s.valued[0] = first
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
				s.valueless.add(tally{1, s.place(row)})
			} else {
				s.valued[i]++
			}
			values[row*len(columns)+i] = value
		}
	}
}

// spread turns the indices of rows into those of their several values, which the last mode counts.
func spread(entries *tensor.Batch, width int) {
	last := len(entries.Index) - 1
	for _, indices := range entries.Index[:last] {
		for entry := len(indices) - 1; entry > 0; entry-- {
			indices[entry] = indices[entry/width]
		}
	}
	tensor.FillDigit(entries.Index[last], width, 1, 0)
}

// leaveOut drops the entries that belong nowhere or say nothing.
func (r *reader) leaveOut(s *stretch, width int) {
	missing := r.options.Missing
	timeless := func(entry int) bool {
		return slices.ContainsFunc(s.entries.Index, func(indices []uint32) bool { return indices[entry] == leftOut })
	}
	s.sources = nil
	someTimeless := false
	for mode, u := range r.plan.uses[:r.plan.modes] {
		someTimeless = someTimeless || u.bin != "" && slices.Contains(s.entries.Index[mode], leftOut)
	}
	if !someTimeless && missing != format.MissingZero && (s.valueless.count == 0 || missing.Given()) {
		return
	}
	s.entries.Keep(func(entry int) bool {
		value, lost := s.entries.Value[entry], someTimeless && timeless(entry)
		if lost && entry%width == 0 {
			s.timeless.add(tally{1, s.place(entry / width)})
		}
		if lost || math.IsNaN(value) && !missing.Given() || value == 0 && missing == format.MissingZero {
			return false
		}
		s.sources = append(s.sources, int32(entry/width))
		return true
	})
}

// placeOf returns the line of an entry.
func (s *stretch) placeOf(entry int) int {
	if s.sources != nil {
		return s.place(int(s.sources[entry]))
	}
	return s.place(entry / max(1, len(s.valued)))
}
