// Package dense is a tensor with every cell stored, and its products on the matrix kernels. It
// also holds the cores of Tucker models. It knows no file, no process and no other form of tensor.
package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Tensor is a tensor with every cell stored, the last index fastest.
type Tensor struct {
	Data []float64

	shape             tensor.Shape
	cumulativeSquares scan.MassIndex
}

// New returns the tensor of these sizes over data, or over zeros if data is
// nil. Its count of nonzeros and its norm are not yet set.
func New(dims []int, data []float64) *Tensor {
	if data == nil {
		data = mem.Make[float64](int(tensor.Cells(dims)))
	}
	return &Tensor{Data: data, shape: tensor.Shape{Dims: dims, Rows: dims, Kept: make([][]uint32, len(dims)), Scale: 1}}
}

// toFill is New for a caller that writes every cell.
func newToFill(p *par.Pool, dims []int) *Tensor {
	return New(dims, linalg.Grow[float64](p, nil, int(tensor.Cells(dims))))
}

// Reversed returns the tensor with its modes in reverse order, which is how Fortran would store it.
func (x *Tensor) Reversed(p *par.Pool) *Tensor {
	dims := slices.Clone(x.shape.Rows)
	slices.Reverse(dims)
	y := newToFill(p, dims)
	y.shape.NNZ = x.shape.NNZ
	x.SumCells(p, func(_ int, cells *tensor.Batch) linalg.DoubleDouble {
		slices.Reverse(cells.Index)
		y.put(cells)
		return linalg.DoubleDouble{}
	})
	return y
}

// Survey counts the nonzeros, and reports whether every slice has one.
func (x *Tensor) Survey(p *par.Pool) (full bool) {
	order := x.shape.Order()
	last := x.shape.Rows[order-1]
	used := par.NewLocal(p, func() *[][]bool {
		flags := make([][]bool, order)
		for mode, rows := range x.shape.Rows {
			flags[mode] = make([]bool, rows)
		}
		return &flags
	})
	x.shape.NNZ = int(p.Sum(len(x.Data)/last, par.CeilDiv(scan.CellsPerTask, last), func(worker, lo, hi int) float64 {
		flags := *used.Get(worker)
		count := 0
		for fiber := lo; fiber < hi; fiber++ {
			before := count
			for i, value := range x.Data[fiber*last:][:last] {
				if value != 0 {
					flags[order-1][i] = true
					count++
				}
			}
			for mode, rest := order-2, fiber; mode >= 0 && count > before; mode-- {
				flags[mode][rest%x.shape.Rows[mode]] = true
				rest /= x.shape.Rows[mode]
			}
		}
		return float64(count)
	}))
	for mode, rows := range x.shape.Rows {
		for row := range rows {
			if !slices.ContainsFunc(used.Built(), func(flags *[][]bool) bool { return (*flags)[mode][row] }) {
				return false
			}
		}
	}
	return true
}

// Shape implements tensor.Tensor.
func (x *Tensor) Shape() *tensor.Shape { return &x.shape }

// Bytes implements tensor.Tensor.
func (x *Tensor) Bytes() int { return 8 * len(x.Data) }

// Stored implements tensor.Tensor.
func (x *Tensor) Stored() int { return len(x.Data) }

// step is the distance between neighbours along a mode.
func (x *Tensor) stride(mode int) int { return int(tensor.Cells(x.shape.Rows[mode+1:])) }

func (x *Tensor) position(cells *tensor.Batch, i int) int {
	position := 0
	for mode, rows := range x.shape.Rows {
		position = position*rows + int(cells.Index[mode][i])
	}
	return position
}

// ReadValues implements scan.List.
func (x *Tensor) ReadValues(dst []float64, from int) { copy(dst, x.Data[from:]) }

// ReadCellsAt implements scan.List.
func (x *Tensor) ReadCellsAt(dst *tensor.Batch, positions []int) {
	for i, position := range positions {
		x.readCell(dst, i, position)
	}
}

func (x *Tensor) readCell(dst *tensor.Batch, i, position int) {
	dst.Value[i] = x.Data[position]
	for mode, rows := range slices.Backward(x.shape.Rows) {
		dst.Index[mode][i] = uint32(position % rows)
		position /= rows
	}
}

// ReadCells implements tensor.Local.
func (x *Tensor) ReadCells(dst *tensor.Batch, lo, hi int) {
	dst.Resize(hi - lo)
	x.ReadValues(dst.Value, lo)
	tensor.CellIndices(dst, x.shape.Rows, lo)
}

// PickCells implements tensor.Tensor.
func (x *Tensor) PickCells(p *par.Pool, fractions []float64, bySquares bool) *tensor.Batch {
	return scan.Pick(p, x, &x.cumulativeSquares, fractions, bySquares)
}

// SumCells implements tensor.Tensor.
func (x *Tensor) SumCells(p *par.Pool, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) linalg.DoubleDouble {
	return scan.Sum(p, x, term)
}

// LookUp implements tensor.Tensor.
func (x *Tensor) LookUp(p *par.Pool, cells *tensor.Batch) {
	p.Ranges(cells.Len(), scan.LookupsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			cells.Value[i] = x.Data[x.position(cells, i)]
		}
	})
}

// MapValues replaces each nonzero v by f(v).
func (x *Tensor) MapValues(p *par.Pool, _ mem.Store, f func(float64) float64) error {
	scan.MapValues(p, x.Data, x.Data, f)
	return nil
}

// DistinctValues returns a list that holds every value of the tensor.
func (x *Tensor) DistinctValues() []float64 { return x.Data }
