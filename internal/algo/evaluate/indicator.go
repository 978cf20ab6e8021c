package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// This file finds the sums over the slices of a dense tensor without a visit to each cell. Element (r, s) of Σ z·zᵀ over some cells of
// each slice is an MTTKRP: that of the tensor of zeros and ones which marks those cells, with factors whose one column is the
// elementwise product of the columns r and s. With a column for each such pair, one dimension tree gives all the sums of all the modes.

// IndicatorBytes returns the memory that the sums over the slices of a dense tensor take for a CP model of that rank, or 0 if that would
// be out of proportion to the tensor, so that the sums are found cell by cell.
func IndicatorBytes(shape *tensor.Shape, rank int) float64 {
	const alwaysAllowed, bytesPerMark = 64 << 20, 4
	split, cells := dense.Split(shape.Rows), tensor.Cells(shape.Rows)
	rows := tensor.Cells(shape.Rows[:split]) + tensor.Cells(shape.Rows[split:]) + 3*float64(shape.TotalRows())
	bytes := linalg.Bytes(rows, float64(rank*(rank+3)/2+1))
	if bytes > max(alwaysAllowed, 8*cells) {
		return 0
	}
	fitted := min(cells, shape.FittedCells())
	return bytes + bytesPerMark*min(fitted, cells-fitted) + cells/4
}

func (c *Cells) suitsIndicator(t Summands) bool {
	_, isDense := c.X.(*dense.Tensor)
	return isDense && t.Weight == nil && t.Terms == nil && IndicatorBytes(c.X.Shape(), t.newSums().all.Cols) > 0
}

// runByIndicator is run for all the slices of a dense tensor.
func (s *slicing) runByIndicator(use func(worker, row int, sums Sums)) {
	if s.indicator == nil {
		s.indicator = tensor.As[*dense.Tensor](s.X).PlanIndicator(s.Engine, s.subtracts, s.pattern)
	}
	wide := make([]linalg.Matrix, s.X.Shape().Order())
	for mode := range wide {
		wide[mode] = s.columnProducts(mode)
	}
	products := s.indicator.MTTKRP(wide, s.mode)
	s.Ranges(products.Rows, mostRowsPerTask, func(worker, lo, hi int) {
		sums := s.adders.Get(worker).sums
		for row := lo; row < hi; row++ {
			clear(sums.all.Data)
			rest := products.Row(row)
			if s.all.Outer != nil {
				rest = sums.setPairs(rest)
			}
			if s.all.Linear != nil {
				rest = rest[copy(sums.Linear()[:sums.all.Cols], rest):]
			}
			sums.setCells(rest[0])
			use(worker, row, s.finish(sums, row))
		}
	})
}

// columnProducts returns a mode's factor for the indicator's MTTKRP. Its columns are the products of the pairs of the Outer columns,
// then the Linear columns, and then a column of ones, which counts the cells.
func (s *slicing) columnProducts(mode int) linalg.Matrix {
	t, width := s.all.of(mode), 1
	if t.Outer != nil {
		width += t.Outer[0].Cols * (t.Outer[0].Cols + 1) / 2
	}
	if t.Linear != nil {
		width += t.Linear[0].Cols
	}
	wide := s.Zeros(s.X.Shape().Rows[mode], width)
	s.EachRow(wide.Rows, func(_, i int) {
		row := wide.Row(i)[:0]
		if t.Outer != nil {
			row = appendPairs(row, t.Outer[0].Row(i))
		}
		if t.Linear != nil {
			row = append(row, t.Linear[0].Row(i)...)
		}
		wide.Set(i, len(row), 1)
	})
	return wide
}
