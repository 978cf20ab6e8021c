package evaluate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// CoreProduct returns the function that multiplies a core by the matrix of the normal equations of the core: Σ k·kᵀ over the fitted
// cells, where k is the Kronecker product of a cell's rows of the factors. The tensor must be held by one process.
func (c *Cells) CoreProduct(factors []linalg.Matrix) func(core *dense.Tensor) *dense.Tensor {
	if x, isDense := c.X.(*dense.Tensor); isDense && x.Shape().Incomplete() {
		return func(core *dense.Tensor) *dense.Tensor {
			return c.projectArray(x, &model.Tucker{Core: core, Factors: factors})
		}
	}
	if !c.mostlyFitted() {
		return func(core *dense.Tensor) *dense.Tensor {
			return c.projectCells(&model.Tucker{Core: core, Factors: factors}, false)
		}
	}
	grams, inPattern := (&model.CP{Factors: factors}).Grams(c.Engine), c.newPatternGrams(factors)
	return func(core *dense.Tensor) *dense.Tensor {
		product := core.TTMs(c.Engine, grams, linalg.Sequence(len(grams)))
		if c.pattern != nil {
			floats.Sub(product.Data, inPattern.times(core).Data)
		}
		if c.X.Shape().Incomplete() {
			floats.Sub(product.Data, c.projectCells(&model.Tucker{Core: core, Factors: factors}, true).Data)
		}
		return product
	}
}

// projectCells returns Σ m·k over the stored cells outside the holdout pattern that are masked, or that are not. m is the model's value.
func (c *Cells) projectCells(m *model.Tucker, masked bool) *dense.Tensor {
	type workspace struct {
		*model.Contraction
		cells *tensor.Batch
	}
	x, ranks := tensor.As[tensor.Whole](c.X), m.Ranks()
	last := ranks[len(ranks)-1]
	spaces := par.NewLocal(c.Pool, func() *workspace { return &workspace{m.NewContraction(c.Engine), tensor.NewBatch(len(ranks), 0)} })
	return model.CoreOf(ranks, c.SumOver(x.Stored(), len(m.Core.Data)/last, last, func(worker int, sum linalg.Matrix, lo, hi int) {
		for w := spaces.Get(worker); lo < hi; lo += cellsPerRead {
			x.ReadCells(w.cells, lo, min(hi, lo+cellsPerRead))
			w.cells.Keep(func(i int) bool { return tensor.IsMasked(w.cells.Value[i]) == masked && !c.inPattern(w.cells, 0, i) })
			w.Values(w.cells.Value, w.cells)
			w.AddProjection(sum, w.cells)
		}
	}))
}

// projectArray is projectCells for the fitted cells of a dense tensor, by matrix products on blocks of fibers of the last mode.
func (c *Cells) projectArray(x *dense.Tensor, m *model.Tucker) *dense.Tensor {
	type workspace struct {
		reader         *model.Reader
		contraction    *model.Contraction
		fibers         *tensor.Batch
		values, fitted []float64
	}
	ranks, last := m.Ranks(), len(m.Factors)-1
	factor, array, products := m.Factors[last], model.NewArray(c.Engine, m), c.Scratch(ranks[last])
	length := factor.Rows
	height := max(1, min(linalg.BlockRows, model.CellsPerRead/length))
	spaces := par.NewLocal(c.Pool, func() *workspace {
		return &workspace{array.NewReader(), m.NewContraction(c.Engine), tensor.NewBatch(last, 0), make([]float64, height*length), make([]float64, height*length)}
	})
	return model.CoreOf(ranks, c.SumOver(x.Len()/length, len(m.Core.Data)/ranks[last], ranks[last], func(worker int, sum linalg.Matrix, lo, hi int) {
		for w := spaces.Get(worker); lo < hi; lo += height {
			count := min(height, hi-lo)
			values, fitted := w.values[:count*length], linalg.Matrix{Rows: count, Cols: length, Stride: length, Data: w.fitted[:count*length]}
			w.reader.Read(values, lo*length)
			x.MarkFitted(fitted, last, w.fibers, lo, c.pattern)
			floats.Mul(fitted.Data, values)
			c.MulBlock(*products.Get(worker), fitted.View(), factor)
			w.contraction.AddFiberProjection(sum, w.fibers, *products.Get(worker))
		}
	}))
}

// eachSliceOfArray is EachSlice for the summands of a Tucker model on a dense tensor. A cell's z depends only on the cell's fiber of the
// mode. The sums of all slices are therefore one matrix product: of the unfolding of the zeros and ones that mark the fitted cells, and
// of a matrix with a row for each fiber, which holds the products of the pairs of the elements of z.
func (c *Cells) eachSliceOfArray(x *dense.Tensor, t Summands, use func(worker, row int, sums Sums)) {
	type workspace struct {
		contraction      *model.Contraction
		fibers           *tensor.Batch
		z, pairs, fitted linalg.Matrix
	}
	order, mode := x.Shape().Order(), t.Mode
	m := t.of(slices.Delete(linalg.Sequence(order), mode, mode+1)...).Tucker
	length, rank := t.Tucker.Factors[mode].Rows, t.Tucker.Factors[mode].Cols
	height, width := max(1, min(linalg.BlockRows, linalg.PartialFloats/length)), rank*(rank+1)/2
	spaces := par.NewLocal(c.Pool, func() *workspace {
		return &workspace{m.NewContraction(c.Engine), tensor.NewBatch(order-1, 0), linalg.New(height, rank), linalg.New(height, width), linalg.New(height, length)}
	})
	products := c.SumOver(x.Len()/length, length, width, func(worker int, sum linalg.Matrix, lo, hi int) {
		for w := spaces.Get(worker); lo < hi; lo += height {
			fitted := w.fitted.Slice(0, min(height, hi-lo))
			x.MarkFitted(fitted, mode, w.fibers, lo, c.pattern)
			z := w.contraction.Coefficients(w.z, w.fibers.Index, 0, fitted.Rows)
			for i := range z.Rows {
				appendPairs(w.pairs.Row(i)[:0], z.Row(i))
			}
			c.AddMulBlock(sum, fitted.View().T(), w.pairs)
		}
	})
	counts, all := c.FittedBySlice(mode), par.NewLocal(c.Pool, func() *Sums { return new(t.newSums()) })
	c.Ranges(length, mostRowsPerTask, func(worker, lo, hi int) {
		for sums, row := *all.Get(worker), lo; row < hi; row++ {
			sums.setPairs(products.Row(row))
			sums.setCells(counts[row])
			use(worker, row, sums)
		}
	})
}
