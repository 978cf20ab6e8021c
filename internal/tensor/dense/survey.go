package dense

import (
	"math"
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Survey describes the values of an array as it has been read, in which NaN marks a missing cell.
type Survey struct {
	// Shape is the shape of the tensor without its empty slices. Its entries are the nonzeros and the missing cells.
	Shape    tensor.Shape
	Missing  int
	Infinite bool
}

// partialSurvey is one thread's part of a survey.
type partialSurvey struct {
	zeros, missing  int
	least, greatest float64
	// used marks the slices of each mode that have an entry. unused counts the slices of the last mode that have none so far.
	used   [][]bool
	unused int
}

// Survey makes one pass over the values.
func (x *Tensor) Survey(p *par.Pool) Survey {
	sizes := x.shape.Rows
	last := len(sizes) - 1
	parts := par.NewLocal(p, func() *partialSurvey {
		t := &partialSurvey{unused: sizes[last]}
		for _, size := range sizes {
			t.used = append(t.used, make([]bool, size))
		}
		return t
	})
	p.Ranges(x.Len()/sizes[last], par.CeilDiv(scan.CellsPerTask, sizes[last]), func(worker, lo, hi int) {
		if x.Singles != nil {
			addFibers(parts.Get(worker), x.Singles, sizes, lo, hi)
		} else {
			addFibers(parts.Get(worker), x.Data, sizes, lo, hi)
		}
	})

	s := Survey{Shape: tensor.Shape{Dims: sizes, Rows: slices.Clone(sizes), Kept: make([][]uint32, len(sizes)), NNZ: x.Len(), Scale: 1}}
	all := parts.Built()
	x.extremes = new([2]float64)
	for _, t := range all {
		s.Shape.NNZ -= t.zeros
		s.Missing += t.missing
		x.extremes[0], x.extremes[1] = min(x.extremes[0], t.least), max(x.extremes[1], t.greatest)
	}
	s.Infinite = math.IsInf(x.extremes[0], 0) || math.IsInf(x.extremes[1], 0)
	for mode, size := range sizes {
		kept := make([]uint32, 0, size)
		for slice := range size {
			if slices.ContainsFunc(all, func(t *partialSurvey) bool { return t.used[mode][slice] }) {
				kept = append(kept, uint32(slice))
			}
		}
		if len(kept) < size {
			s.Shape.Rows[mode], s.Shape.Kept[mode] = len(kept), kept
		}
	}
	return s
}

// addFibers adds the fibers [lo, hi) of the last mode to a partial survey.
func addFibers[T kernel.Float](t *partialSurvey, values []T, sizes []int, lo, hi int) {
	last := len(sizes) - 1
	index := indexOf(lo, sizes[:last])
	for fiber := lo; fiber < hi; fiber++ {
		cells := values[fiber*sizes[last]:][:sizes[last]]
		if zeros := addCells(t, cells); zeros < len(cells) {
			for mode, slice := range index {
				t.used[mode][slice] = true
			}
		}
		for i := 0; t.unused > 0 && i < len(cells); i++ {
			if cells[i] != 0 && !t.used[last][i] {
				t.used[last][i] = true
				t.unused--
			}
		}
		advance(index, sizes)
	}
}

// addCells adds values to the counts and the extremes of a partial survey, and returns how many of them are zeros.
func addCells[T kernel.Float](t *partialSurvey, cells []T) (zeros int) {
	least, greatest, missing := T(t.least), T(t.greatest), 0
	for _, value := range cells {
		if value < least {
			least = value
		}
		if value > greatest {
			greatest = value
		}
		zeros += oneIf(value == 0)
		missing += oneIf(math.IsNaN(float64(value)))
	}
	t.least, t.greatest = float64(least), float64(greatest)
	t.zeros += zeros
	t.missing += missing
	return zeros
}

// oneIf compiles to an instruction without a branch.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// indexOf returns the indices of the cell at a position of a row-major array.
func indexOf(position int, sizes []int) []int {
	index := make([]int, len(sizes))
	for mode, size := range slices.Backward(sizes) {
		index[mode] = position % size
		position /= size
	}
	return index
}

// advance changes the indices of a cell to those of the next cell in row-major order.
func advance(index, sizes []int) {
	for mode := len(index) - 1; mode >= 0; mode-- {
		if index[mode]++; index[mode] < sizes[mode] {
			return
		}
		index[mode] = 0
	}
}
