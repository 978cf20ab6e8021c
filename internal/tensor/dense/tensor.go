// Package dense stores every cell of a tensor in one array, and computes the tensor's products with the matrix kernels. The cores
// of Tucker models are dense tensors too. The package reads no files, knows nothing of MPI, and does not import the CSF format.
package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Tensor is a dense tensor in row-major order: the last index varies fastest.
type Tensor struct {
	Data []float64

	shape             tensor.Shape
	cumulativeSquares scan.CumulativeSquares
	// gathered is the workspace into which AddFibers copies fibers.
	gathered linalg.Blocks
}

// New returns a tensor with the given sizes whose cells are data, which it shares, or zeros if data is nil. The NNZ and Norm of
// its shape are not yet set; Survey and scan.Measure set them.
func New(dims []int, data []float64) *Tensor {
	if data == nil {
		data = mem.Make[float64](int(tensor.Cells(dims)))
	}
	return &Tensor{Data: data, shape: tensor.Shape{Dims: dims, Rows: dims, Kept: make([][]uint32, len(dims)), Scale: 1}}
}

// newToFill returns a tensor with unspecified contents, for a caller that writes every cell.
func newToFill(dims []int) *Tensor {
	return New(dims, mem.MakeToFill[float64](int(tensor.Cells(dims))))
}

// Reversed returns a copy of the tensor with its modes in reverse order. The copy's Data is therefore the tensor in column-major
// order, as Fortran and MATLAB store it.
func (x *Tensor) Reversed(p *par.Pool) *Tensor {
	dims := slices.Clone(x.shape.Rows)
	slices.Reverse(dims)
	y := newToFill(dims)
	p.Touch(mem.Bytes(y.Data)) // every task writes all over the copy
	y.shape.NNZ = x.shape.NNZ
	x.SumCells(p, func(_ int, cells *tensor.Batch) linalg.DoubleDouble {
		slices.Reverse(cells.Index)
		y.put(cells)
		return linalg.DoubleDouble{}
	})
	return y
}

// CountNonzeros counts the nonzeros into the NNZ of the shape, and reports whether every slice has a nonzero.
func (x *Tensor) CountNonzeros(p *par.Pool) (full bool) {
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

// stride returns the distance in Data between two cells whose indices differ by 1 in the given mode.
func (x *Tensor) stride(mode int) int { return int(tensor.Cells(x.shape.Rows[mode+1:])) }

// position returns the position in Data of item i of cells.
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

// Extremes implements scan.Editable.
func (x *Tensor) Extremes(p *par.Pool) (least, greatest float64) { return scan.Extremes(p, x.Data) }
