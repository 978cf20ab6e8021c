package tensor

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// Dense is a tensor with every cell stored, the last index fastest.
type Dense struct {
	Data []float64

	shape  Shape
	masses massIndex
}

// NewDense returns the tensor of these sizes over data, or over zeros if data is
// nil. Its count of nonzeros and its norm are not yet set.
func NewDense(dims []int, data []float64) *Dense {
	if data == nil {
		data = mem.Make[float64](int(Cells(dims)))
	}
	return &Dense{Data: data, shape: Shape{Dims: dims, Rows: dims, Kept: make([][]uint32, len(dims)), Scale: 1}}
}

// MostlyFull reports whether a tensor is better held dense.
func (s *Shape) MostlyFull() bool { return 2*float64(s.NNZ) >= Cells(s.Rows) }

// Densify returns x with every cell stored, in new memory.
func Densify(p *par.Pool, x Local) *Dense {
	d := NewDense(x.Shape().Rows, nil)
	d.shape = *x.Shape()
	if dense, ok := x.(*Dense); ok {
		p.Ranges(len(d.Data), cellsPerTask, func(_, lo, hi int) { copy(d.Data[lo:hi], dense.Data[lo:]) })
		return d
	}
	x.SumCells(p, func(_ int, cells *Batch) linalg.Wide {
		d.put(cells)
		return linalg.Wide{}
	})
	return d
}

func (x *Dense) put(cells *Batch) {
	for i, value := range cells.Value {
		x.Data[x.position(cells, i)] = value
	}
}

// Reversed returns the tensor with its modes in reverse order, which is how Fortran would store it.
func (x *Dense) Reversed(p *par.Pool) *Dense {
	dims := slices.Clone(x.shape.Rows)
	slices.Reverse(dims)
	y := NewDense(dims, nil)
	y.shape.NNZ = x.shape.NNZ
	x.SumCells(p, func(_ int, cells *Batch) linalg.Wide {
		slices.Reverse(cells.Index)
		y.put(cells)
		return linalg.Wide{}
	})
	return y
}

// Survey counts the nonzeros, and reports whether every slice has one.
func (x *Dense) Survey(p *par.Pool) (full bool) {
	order := x.shape.Order()
	last := x.shape.Rows[order-1]
	used := par.NewLocal(p, func() *[][]bool {
		flags := make([][]bool, order)
		for mode, rows := range x.shape.Rows {
			flags[mode] = make([]bool, rows)
		}
		return &flags
	})
	x.shape.NNZ = int(p.Sum(len(x.Data)/last, par.CeilDiv(cellsPerTask, last), func(worker, lo, hi int) float64 {
		flags, count := *used.Get(worker), 0
		for fiber := lo; fiber < hi; fiber++ {
			before := count
			for i, value := range x.Data[fiber*last:][:last] {
				if value != 0 {
					flags[order-1][i] = true
					count++
				}
			}
			for mode, rest := order-2, fiber; mode >= 0 && count > before; mode-- {
				flags[mode][rest%x.shape.Rows[mode]], rest = true, rest/x.shape.Rows[mode]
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

// Shape implements Tensor.
func (x *Dense) Shape() *Shape { return &x.shape }

// Bytes implements Tensor.
func (x *Dense) Bytes() int { return 8 * len(x.Data) }

// Stored implements Tensor.
func (x *Dense) Stored() int { return len(x.Data) }

// step is the distance between neighbours along a mode.
func (x *Dense) step(mode int) int { return int(Cells(x.shape.Rows[mode+1:])) }

func (x *Dense) position(cells *Batch, i int) int {
	position := 0
	for mode, rows := range x.shape.Rows {
		position = position*rows + int(cells.Index[mode][i])
	}
	return position
}

// readValues implements scan.List.
func (x *Dense) readValues(dst []float64, from int) { copy(dst, x.Data[from:]) }

// readCell implements scan.List.
func (x *Dense) readCell(dst *Batch, i, position int) {
	dst.Value[i] = x.Data[position]
	for mode, rows := range slices.Backward(x.shape.Rows) {
		dst.Index[mode][i], position = uint32(position%rows), position/rows
	}
}

// ReadCells implements Local.
func (x *Dense) ReadCells(dst *Batch, lo, hi int) {
	dst.Resize(hi - lo)
	x.readValues(dst.Value, lo)
	CellIndices(dst, x.shape.Rows, lo)
}

// CellIndices writes the coordinates of consecutive cells of a tensor of these sizes, from cell first on.
func CellIndices(dst *Batch, sizes []int, first int) {
	for mode, size := range sizes {
		fillDigit(dst.Index[mode], size, int(min(1<<62, Cells(sizes[mode+1:]))), first)
	}
}

// fillDigit writes one digit of consecutive numbers from first on: the digit that counts to size, and goes up every step.
func fillDigit(dst []uint32, size, step, first int) {
	digit, left := first/step%size, step-first%step
	for i := range dst {
		dst[i] = uint32(digit)
		if left--; left == 0 {
			if left, digit = step, digit+1; digit == size {
				digit = 0
			}
		}
	}
}

// PickCells implements Tensor.
func (x *Dense) PickCells(p *par.Pool, fractions []float64, byMass bool) *Batch {
	return pickCells(p, x, &x.masses, fractions, byMass)
}

// SumCells implements Tensor.
func (x *Dense) SumCells(p *par.Pool, term func(worker int, cells *Batch) linalg.Wide) linalg.Wide {
	return sumCells(p, x, term)
}

// LookUp implements Tensor.
func (x *Dense) LookUp(p *par.Pool, cells *Batch) {
	p.Ranges(cells.Len(), lookupsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			cells.Value[i] = x.Data[x.position(cells, i)]
		}
	})
}

// MapValues replaces each nonzero v by f(v).
func (x *Dense) MapValues(p *par.Pool, _ mem.Store, f func(float64) float64) error {
	mapValues(p, x.Data, x.Data, f)
	return nil
}

// DistinctValues returns a list that holds every value of the tensor.
func (x *Dense) DistinctValues() []float64 { return x.Data }

// fiberStarts returns the position of the first cell of each listed fiber.
func (x *Dense) fiberStarts(mode int, fibers *Batch) []int {
	starts := make([]int, fibers.Len())
	for column, other := range Others(x.shape.Order(), mode) {
		step := x.step(other)
		for i, row := range fibers.Index[column] {
			starts[i] += int(row) * step
		}
	}
	return starts
}

// AddFibers implements Tensor: a product of the gathered fibers with z.
func (x *Dense) AddFibers(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Matrix, touched []bool) {
	const height = linalg.BlockRows / 2
	starts, step, scratch := x.fiberStarts(mode, fibers), x.step(mode), e.Scratch(height)
	add := func(worker int, sum linalg.Matrix, row, lo, hi int) {
		for gathered := *scratch.Get(worker); lo < hi; lo += linalg.BlockRows {
			group := starts[lo:min(hi, lo+linalg.BlockRows)]
			for i := range sum.Rows {
				cells := x.Data[(row+i)*step:]
				for f, start := range group {
					gathered.Data[f*height+i] = cells[start]
				}
			}
			e.AddMulBlock(sum, gathered.View().Part(0, len(group), 0, sum.Rows).T(), z.Slice(lo, lo+len(group)))
		}
	}
	if dst.Rows >= 4*height {
		e.Ranges(dst.Rows, height, func(worker, lo, hi int) { add(worker, dst.Slice(lo, hi), lo, 0, len(starts)) })
	} else {
		e.Blend(dst.Data, e.SumOver(len(starts), dst.Rows, dst.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
			for row := 0; row < sum.Rows; row += height {
				add(worker, sum.Slice(row, min(sum.Rows, row+height)), row, lo, hi)
			}
		}).Data, 1, 1)
	}
	for row := range touched {
		touched[row] = true
	}
}

// FiberMasses implements Tensor.
func (x *Dense) FiberMasses(p *par.Pool, mode int, fibers *Batch) []float64 {
	starts, step, masses := x.fiberStarts(mode, fibers), x.step(mode), make([]float64, fibers.Len())
	p.Ranges(len(starts), linalg.BlockRows, func(_, lo, hi int) {
		for row := range x.shape.Rows[mode] {
			for f := lo; f < hi; f++ {
				value := x.Data[starts[f]+row*step]
				masses[f] += value * value
			}
		}
	})
	return masses
}

// PickFibers implements Tensor.
func (x *Dense) PickFibers(_ *par.Pool, mode int, fractions []float64) *Batch {
	others := Others(x.shape.Order(), mode)
	fibers := NewBatch(len(others), len(fractions))
	for i, fraction := range fractions {
		rest := fractionOf(len(x.Data)/x.shape.Rows[mode], fraction)
		for column, other := range slices.Backward(others) {
			fibers.Index[column][i], rest = uint32(rest%x.shape.Rows[other]), rest/x.shape.Rows[other]
		}
	}
	return fibers
}
