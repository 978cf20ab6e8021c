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
	// The values of a tensor that has been read from a file may be in single precision, or have a Unit. Every other tensor has only Data.
	linalg.Values
	// Mapped says that the values lie in a mapped file, and must not be written to.
	Mapped bool

	shape             tensor.Shape
	cumulativeSquares scan.CumulativeSquares
	// extremes has the least and the greatest of 0 and the stored numbers, once Survey has found them.
	extremes *[2]float64
	// gathered is the workspace into which AddFibers copies fibers.
	gathered linalg.Blocks
}

// New returns a tensor with the given sizes whose cells are data, which it shares, or zeros if data is nil. The NNZ and Norm of
// its shape are not yet set; Prepared and scan.Measure set them.
func New(dims []int, data []float64) *Tensor {
	if data == nil {
		data = mem.Make[float64](int(tensor.Cells(dims)))
	}
	return Over(dims, linalg.Values{Data: data})
}

// Over is New for values in either precision.
func Over(dims []int, values linalg.Values) *Tensor {
	return &Tensor{Values: values, shape: tensor.Shape{Dims: dims, Rows: dims, Kept: make([][]uint32, len(dims)), Scale: 1}}
}

// newToFill returns a tensor with unspecified contents, for a caller that writes every cell.
func newToFill(dims []int) *Tensor {
	return New(dims, mem.MakeToFill[float64](int(tensor.Cells(dims))))
}

// Shape implements tensor.Tensor.
func (x *Tensor) Shape() *tensor.Shape { return &x.shape }

// Bytes implements tensor.Tensor.
func (x *Tensor) Bytes() int {
	if x.Mapped {
		return 0
	}
	return x.ArrayBytes()
}

// ArrayBytes returns the size of the values, whether they lie in memory or in a mapped file.
func (x *Tensor) ArrayBytes() int { return 8*len(x.Data) + 4*len(x.Singles) }

// Stored implements tensor.Tensor.
func (x *Tensor) Stored() int { return x.Len() }

// stride returns the distance among the values between two cells whose indices differ by 1 in the given mode.
func (x *Tensor) stride(mode int) int { return int(tensor.Cells(x.shape.Rows[mode+1:])) }

// Position returns the position among the values of item i of cells.
func (x *Tensor) Position(cells *tensor.Batch, i int) int {
	position := 0
	for mode, rows := range x.shape.Rows {
		position = position*rows + int(cells.Index[mode][i])
	}
	return position
}

// ReadCellsAt implements scan.List.
func (x *Tensor) ReadCellsAt(dst *tensor.Batch, positions []int) {
	for i, position := range positions {
		x.readCell(dst, i, position)
	}
}

func (x *Tensor) readCell(dst *tensor.Batch, i, position int) {
	dst.Value[i] = x.At(position)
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
			cells.Value[i] = x.At(x.Position(cells, i))
		}
	})
}

// MapValues replaces each nonzero v by f(v). Values in a mapped file or in single precision are replaced by a new array from store.
func (x *Tensor) MapValues(p *par.Pool, store mem.Store, f func(float64) float64) (err error) {
	mapped := x.Data
	if x.Mapped || x.Singles != nil {
		if mapped, err = mem.AllocToFill[float64](store, x.Len()); err != nil {
			return err
		}
	}
	p.Ranges(x.Len(), scan.CellsPerTask, func(_, lo, hi int) {
		x.ReadValues(mapped[lo:hi], lo)
		scan.MapNonzeros(mapped[lo:hi], mapped[lo:hi], f)
	})
	x.Values, x.Mapped, x.extremes = linalg.Values{Data: mapped}, false, nil
	return nil
}

// ScaleOnReading implements scan.LazilyScaled, for the values that MapValues would have to copy.
func (x *Tensor) ScaleOnReading(unit float64) bool {
	if x.Mapped || x.Singles != nil {
		x.Unit = unit * x.Multiplier()
	}
	return x.Unit != 0
}

// Extremes implements scan.Editable.
func (x *Tensor) Extremes(p *par.Pool) (least, greatest float64) {
	if x.extremes == nil {
		x.Survey(p)
	}
	unit := x.Multiplier()
	return unit * x.extremes[0], unit * x.extremes[1]
}
