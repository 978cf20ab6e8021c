package evaluate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Jacobian is the derivative J of a CP model's values at the fitted cells with respect to its factors. JᵀJ has a block for each pair of
// modes. The diagonal blocks are the Gram matrices of ALS, and a Jacobian multiplies by the other blocks.
//
// Over all cells of a tensor, that product follows from the factors' Gram matrices. With missing cells it needs a list: either of the
// fitted cells, or of the cells whose part is subtracted from the product over all cells, whichever list is shorter.
type Jacobian struct {
	linalg.Engine
	// Share is 1, unless held-out cells are left out of the list. The product then covers them too, and is scaled down by their share.
	Share float64
	// visited is the list, and is nil if no cell is missing. subtracts says that it lists the cells that are not fitted.
	visited   *tensor.Batch
	subtracts bool
}

// NewJacobian returns the Jacobian at the fitted cells. Under MPI every process gets the whole list.
func (c *Cells) NewJacobian() *Jacobian {
	const cellsPerRead = 1 << 16
	shape, stored := c.X.Shape(), c.X.Stored()
	j := &Jacobian{Engine: c.Engine, Share: 1, subtracts: true}
	if !shape.Incomplete() || !c.StoresAll() {
		j.Share = shape.FittedCells() / shape.Observed()
	}
	if !shape.Incomplete() {
		return j
	}
	j.visited = tensor.NewBatch(shape.Order(), 0)
	j.subtracts = !c.StoresAll() || float64(stored) == tensor.Cells(shape.Rows) && 2*shape.FittedCells() > float64(stored)
	for first := 0; first < stored; first += cellsPerRead {
		fractions := make([]float64, min(cellsPerRead, stored-first))
		for i := range fractions {
			fractions[i] = (float64(first+i) + 0.5) / float64(stored)
		}
		cells := c.X.PickCells(c.Pool, fractions, false)
		cells.Keep(func(i int) bool {
			if c.inPattern(cells, 0, i) {
				return j.subtracts && c.StoresAll()
			}
			return tensor.IsMasked(cells.Value[i]) == j.subtracts
		})
		j.visited.Extend(cells)
	}
	return j
}

// Direction is a change to the factors of a model. Its matrix has the rows of one factor after another, without the factors that are fixed.
type Direction struct {
	linalg.Matrix
	// spans has the first row of each factor, and the row after its last.
	spans [][2]int
}

// NewDirection returns a direction of zeros, for factors with that number of columns. rows is 0 for a fixed factor.
func NewDirection(rows []int, columns int) (d Direction) {
	first := 0
	for _, count := range rows {
		d.spans, first = append(d.spans, [2]int{first, first + count}), first+count
	}
	d.Matrix = linalg.New(first, columns)
	return d
}

// Of returns the change to one factor.
func (d Direction) Of(mode int) linalg.Matrix { return d.Slice(d.spans[mode][0], d.spans[mode][1]) }

// Only returns the direction for a model that has only the listed factors. It shares the memory of d.
func (d Direction) Only(factors []int) Direction {
	part := Direction{Matrix: d.Matrix}
	for _, index := range factors {
		part.spans = append(part.spans, d.spans[index])
	}
	return part
}

// Copy returns a direction with its own memory.
func (d Direction) Copy() Direction { return Direction{d.Clone(), d.spans} }

// AddCrossProduct adds to dst the product of the direction v with the off-diagonal blocks of JᵀJ. grams are the factors' Gram matrices.
func (j *Jacobian) AddCrossProduct(dst, v Direction, factors, grams []linalg.Matrix) {
	sign := 1.0
	if j.subtracts {
		sign = -1
		j.addOverAll(dst, v, factors, grams)
	}
	if j.visited != nil {
		j.Blend(dst.Data, j.overVisited(v, factors).Data, 1, sign*j.Share)
	}
}

// addOverAll adds the product over all cells. For mode n, it is Uₙ times the derivative along v of the other modes' Gram matrix.
func (j *Jacobian) addOverAll(dst, v Direction, factors, grams []linalg.Matrix) {
	changes := make([]linalg.Matrix, len(factors))
	for mode, factor := range factors {
		if changes[mode] = linalg.New(v.Cols, v.Cols); v.Of(mode).Rows > 0 {
			j.MulInto(changes[mode], v.Of(mode).Operand().T(), factor)
		}
	}
	for mode, factor := range factors {
		product, derivative := slices.Repeat([]float64{j.Share}, len(grams[0].Data)), linalg.New(v.Cols, v.Cols)
		for _, other := range tensor.Others(len(factors), mode) {
			for i, gram := range grams[other].Data {
				derivative.Data[i] = derivative.Data[i]*gram + product[i]*changes[other].Data[i]
				product[i] *= gram
			}
		}
		part := dst.Of(mode)
		j.EachBlock(part.Rows, func(_, lo, hi int) { j.AddMulBlock(part.Slice(lo, hi), factor.Slice(lo, hi).View(), derivative) })
	}
}

// overVisited returns the product over the visited cells. A cell adds to its row in each mode its Khatri-Rao row, times the change
// that the other modes make to the model's value there.
func (j *Jacobian) overVisited(v Direction, factors []linalg.Matrix) linalg.Matrix {
	// mode has what the product needs of one factor that is not fixed.
	type mode struct {
		number int
		others []linalg.Matrix
		ids    [][]uint32
	}
	var modes []mode
	for number := range factors {
		m := mode{number: number}
		for _, other := range tensor.Others(len(factors), number) {
			m.others, m.ids = append(m.others, factors[other]), append(m.ids, j.visited.Index[other])
		}
		if v.Of(number).Rows > 0 {
			modes = append(modes, m)
		}
	}
	ones := linalg.Ones(v.Cols).Data
	// A thread has a block of Khatri-Rao rows for each mode and one to spare, and the change that each mode makes to each cell of the block.
	blocks := par.NewLocal(j.Pool, func() *linalg.Matrix { return new(linalg.New((len(modes)+1)*linalg.BlockRows, v.Cols)) })
	changes := par.NewLocal(j.Pool, func() *linalg.Matrix { return new(linalg.New(len(modes)+1, linalg.BlockRows)) })
	return j.SumOver(j.visited.Len(), v.Rows, v.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		for ; lo < hi; lo += linalg.BlockRows {
			n, changes := min(linalg.BlockRows, hi-lo), *changes.Get(worker)
			block := func(k int) linalg.Matrix { return blocks.Get(worker).Slice(k*linalg.BlockRows, k*linalg.BlockRows+n) }
			spare, total := block(len(modes)), changes.Row(len(modes))[:n]
			clear(total)
			for k, m := range modes {
				z := j.KhatriRao(block(k), m.others, m.ids, lo, n)
				j.KhatriRao(spare, []linalg.Matrix{v.Of(m.number)}, j.visited.Index[m.number:], lo, n)
				j.RowDots(changes.Row(k)[:n], z.Data, spare.Data, z.Stride)
				floats.Add(total, changes.Row(k)[:n])
			}
			for k, m := range modes {
				j.ScaleRows(spare, block(k), floats.SubTo(changes.Row(k)[:n], total, changes.Row(k)[:n]))
				j.Spread(Direction{sum, v.spans}.Of(m.number).Data, spare.Data, j.visited.Index[m.number][lo:lo+n], ones)
			}
		}
	})
}
