package model

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// FindLarge looks for the cells at which the model's magnitude exceeds a floor, without visiting the other cells. It calls found with
// each such cell and its value, and found returns the floor for the rest of the search, which may be higher. The cell's memory is reused.
//
// The search is by branch and bound: it fixes one index after another, and leaves a branch as soon as no choice of the remaining
// indices can reach the floor. It tries at most budget rows, and reports whether those were enough to finish.
func FindLarge(m Model, floor float64, budget int, found func(cell []uint32, value float64) (floor float64)) (finished bool) {
	core, factors := m.Parts()
	s := &largeSearch{factors: factors, isCP: m.Kind() == KindCP, floor: floor, budget: budget, found: found, cell: make([]uint32, len(factors))}
	s.reaches, s.rows, s.cores = make([][]float64, len(factors)+1), make([][]sizedRow, len(factors)), make([][]float64, len(factors))
	s.reaches[len(factors)] = slices.Repeat([]float64{1}, len(core))
	for mode := range slices.Backward(factors) {
		s.prepare(mode)
	}
	s.descend(0, core)
	return s.budget >= 0
}

type largeSearch struct {
	factors []linalg.Matrix
	isCP    bool
	floor   float64
	budget  int
	found   func(cell []uint32, value float64) float64
	// reaches[mode] bounds what the modes from that one on can multiply by. For a CP model it has the product of the largest
	// magnitudes of each column. For a Tucker model it has one number, the product of the largest norms of a row.
	reaches [][]float64
	// rows has the rows of each factor by falling size.
	rows [][]sizedRow
	// cell has the indices that have been fixed, and cores[mode] is the core times their rows, up to that mode's row.
	cell  []uint32
	cores [][]float64
}

// sizedRow is a row of a factor. The row can reach at most the share size of what the best rows of the factor could.
type sizedRow struct {
	row  uint32
	size float64
}

func (s *largeSearch) prepare(mode int) {
	factor := s.factors[mode]
	magnitudesOf := func(dst, row []float64) []float64 {
		if !s.isCP {
			return append(dst[:0], floats.Norm(row, 2))
		}
		dst = append(dst[:0], row...)
		for r, u := range dst {
			dst[r] = math.Abs(u)
		}
		return dst
	}
	peaks, magnitudes := magnitudesOf(nil, factor.Row(0)), []float64(nil)
	for i := range factor.Rows {
		magnitudes = magnitudesOf(magnitudes, factor.Row(i))
		for r, magnitude := range magnitudes {
			peaks[r] = max(peaks[r], magnitude)
		}
	}
	s.reaches[mode] = floats.MulTo(make([]float64, len(peaks)), peaks, s.reaches[mode+1][:len(peaks)])
	s.rows[mode] = make([]sizedRow, factor.Rows)
	for i := range factor.Rows {
		size := 0.0
		magnitudes = magnitudesOf(magnitudes, factor.Row(i))
		for r, magnitude := range magnitudes {
			if magnitude > size*peaks[r] {
				size = magnitude / peaks[r]
			}
		}
		s.rows[mode][i] = sizedRow{uint32(i), size}
	}
	slices.SortFunc(s.rows[mode], func(a, b sizedRow) int { return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(a.row, b.row)) })
}

// descend searches the cells whose indices before a mode are fixed. core is the model's core times the rows of those indices.
func (s *largeSearch) descend(mode int, core []float64) {
	if mode == len(s.factors) {
		if value := floats.Sum(core); math.Abs(value) > s.floor {
			s.floor = s.found(s.cell, value)
		}
		return
	}
	bound := s.bound(mode, core)
	for _, next := range s.rows[mode] {
		if s.budget--; s.budget < 0 || !(next.size*bound > s.floor) {
			return
		}
		s.cell[mode] = next.row
		s.descend(mode+1, s.multiply(mode, core, s.factors[mode].Row(int(next.row))))
	}
}

// bound returns a bound on the magnitude of the cells that descend searches.
func (s *largeSearch) bound(mode int, core []float64) (bound float64) {
	if !s.isCP {
		return floats.Norm(core, 2) * s.reaches[mode][0]
	}
	for r, weight := range core {
		bound += math.Abs(weight) * s.reaches[mode][r]
	}
	return bound
}

// multiply returns a core times one row of the first of its remaining modes.
func (s *largeSearch) multiply(mode int, core, row []float64) []float64 {
	if s.isCP {
		s.cores[mode] = append(s.cores[mode][:0], core...)
		floats.Mul(s.cores[mode], row)
		return s.cores[mode]
	}
	size := len(core) / len(row)
	s.cores[mode] = append(s.cores[mode][:0], make([]float64, size)...)
	for r, u := range row {
		floats.AddScaled(s.cores[mode], u, core[r*size:(r+1)*size])
	}
	return s.cores[mode]
}
