package model

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Contraction evaluates a Tucker model at a list of cells, on one thread. It contracts the core with the cells' rows of the factors one
// mode after another, and consecutive cells that agree in their first indices share those contractions. In a sorted list, the cost of
// a cell is therefore the rank of the last mode, and not the size of the core.
//
// Level l is the contraction with mode l. It turns an array over the modes from l on into one over the later modes. In all those arrays,
// the last mode is padded to whole cache lines.
type Contraction struct {
	e       linalg.Engine
	factors []linalg.Matrix
	// core has a row for each fiber of the core's last mode.
	core   linalg.Matrix
	levels []level
}

// level is the workspace of one level, for a group of runs. A run is some consecutive cells with the same index in the level's mode.
type level struct {
	// bounds has the first cell of each run and the end of the last, and ids has each run's index.
	bounds []int
	ids    []uint32
	// picked has each run's row of the factor, and partials has each run's array over the later modes.
	picked, partials linalg.Matrix
}

// NewContraction returns a Contraction, which holds a copy of the model's core.
func (m *Tucker) NewContraction(e linalg.Engine) *Contraction {
	last := m.Factors[len(m.Factors)-1].Cols
	core := linalg.New(len(m.Core.Data)/last, last)
	for i := range core.Rows {
		copy(core.Row(i), m.Core.Data[i*last:])
	}
	c := NewKronecker(e, m.Factors[:len(m.Factors)-1], core)
	c.factors = m.Factors
	return c
}

// NewKronecker returns a Contraction whose Coefficients are rows of the product of a Kronecker product of factors and a matrix.
// The matrix takes the place of the core, and there is no last factor.
func NewKronecker(e linalg.Engine, factors []linalg.Matrix, matrix linalg.Matrix) *Contraction {
	ranks, last := columnsOf(factors), len(factors)
	c := &Contraction{e: e, factors: factors, core: matrix, levels: make([]level, last)}
	for l := range c.levels {
		c.levels[l].picked.Reshape(0, ranks[l])
		c.levels[l].partials.Reshape(0, int(tensor.Cells(ranks[l+1:last]))*c.core.Stride)
	}
	return c
}

// nextRuns fills the workspace of a level with the first runs of the cells [lo, hi).
func (c *Contraction) nextRuns(l int, ids []uint32, lo, hi int) *level {
	const cachedFloats = 1 << 14
	w := &c.levels[l]
	most := max(c.e.TileRows, min(linalg.BlockRows, cachedFloats/w.partials.Stride))
	w.bounds, w.ids = append(w.bounds[:0], lo), w.ids[:0]
	for lo < hi && len(w.ids) < most {
		id := ids[lo]
		for lo++; lo < hi && ids[lo] == id; {
			lo++
		}
		w.bounds, w.ids = append(w.bounds, lo), append(w.ids, id)
	}
	w.picked.Resize(len(w.ids))
	w.partials.Resize(len(w.ids))
	w.picked.Pick(c.factors[l], w.ids)
	return w
}

// descend contracts an array from level l on, for the cells [lo, hi). It calls use for each run of cells in one fiber of the last mode,
// with the vector whose dot product with a row of the last factor is the model's value.
func (c *Contraction) descend(l int, array []float64, ids [][]uint32, lo, hi int, use func(vector []float64, lo, hi int)) {
	if l == len(c.levels) {
		use(array, lo, hi)
		return
	}
	for lo < hi {
		w := c.nextRuns(l, ids[l], lo, hi)
		c.e.MulBlock(w.partials, w.picked.View(), linalg.Matrix{Stride: w.partials.Stride, Data: array})
		for run := range w.ids {
			c.descend(l+1, w.partials.Padded(run), ids, w.bounds[run], w.bounds[run+1], use)
		}
		lo = w.bounds[len(w.ids)]
	}
}

// Values writes the model's value at each cell to dst.
func (c *Contraction) Values(dst []float64, cells *tensor.Batch) {
	last := len(c.levels)
	c.descend(0, c.core.Data, cells.Index, 0, cells.Len(), func(vector []float64, lo, hi int) {
		c.e.PickDots(dst[lo:hi], c.factors[last].Data, cells.Index[last][lo:hi], vector)
	})
}

// Coefficients finds, for the fibers [first, first+n) of the last mode, the vector by which the last factor is multiplied to give the
// model's values along the fiber. ids has the fibers' indices in the other modes. The vectors go to the top of dst, which it returns.
func (c *Contraction) Coefficients(dst linalg.Matrix, ids [][]uint32, first, n int) linalg.Matrix {
	c.descend(0, c.core.Data, ids, first, first+n, func(vector []float64, lo, hi int) {
		for i := lo; i < hi; i++ {
			copy(dst.Padded(i-first), vector)
		}
	})
	return dst.Slice(0, n)
}

// AddProjection is the transpose of Values. For each cell it adds to sum the cell's value times the outer product of its rows of the
// factors. sum has a row for each fiber of the core's last mode.
func (c *Contraction) AddProjection(sum linalg.Matrix, cells *tensor.Batch) {
	last := len(c.levels)
	c.ascend(0, sum.Data, cells.Index, 0, cells.Len(), func(vector []float64, i int) {
		c.e.Blend(vector, c.factors[last].Padded(int(cells.Index[last][i])), 1, cells.Value[i])
	})
}

// AddFiberProjection is the transpose of Coefficients. It is AddProjection for whole fibers of the last mode, given the product of each
// fiber with the last factor.
func (c *Contraction) AddFiberProjection(sum linalg.Matrix, fibers *tensor.Batch, products linalg.Matrix) {
	c.ascend(0, sum.Data, fibers.Index, 0, fibers.Len(), func(vector []float64, i int) { c.e.Blend(vector, products.Padded(i), 1, 1) })
}

// ascend is the transpose of descend. add adds the part of one item to a vector over the last mode of the core.
func (c *Contraction) ascend(l int, sum []float64, ids [][]uint32, lo, hi int, add func(vector []float64, i int)) {
	if l == len(c.levels) {
		for i := lo; i < hi; i++ {
			add(sum, i)
		}
		return
	}
	for lo < hi {
		w := c.nextRuns(l, ids[l], lo, hi)
		clear(w.partials.Data)
		for run := range w.ids {
			c.ascend(l+1, w.partials.Padded(run), ids, w.bounds[run], w.bounds[run+1], add)
		}
		width := w.partials.Stride
		c.e.Multiply(kernel.Product[float64]{
			C: sum, A: w.picked.Data, B: w.partials.Data, M: w.picked.Cols, N: width, K: len(w.ids),
			CStride: width, BStride: width, ARow: 1, ACol: w.picked.Stride, Add: true,
		})
		lo = w.bounds[len(w.ids)]
	}
}

// CoreOf returns the core whose fibers of the last mode are the rows of a matrix, as AddProjection has them.
func CoreOf(ranks []int, fibers linalg.Matrix) *dense.Tensor {
	core := dense.New(ranks, nil)
	for i := range fibers.Rows {
		copy(core.Data[i*fibers.Cols:], fibers.Row(i))
	}
	return core
}
