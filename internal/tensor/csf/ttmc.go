package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// TTMc implements tensor.Local. It is a contraction in which the sum of a node is Σ a ⊗ s over the node's children,
// where a is the child's row of its factor and s is the child's sum.
func (x *Tensor) TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix {
	order := len(factors)
	tree := x.tree(e.Pool, mode)
	factorAt := func(level int) linalg.Matrix { return factors[(mode+level)%order] }
	leaf := factorAt(order - 1)
	c := &contraction[float64]{Pool: e.Pool, Rows: e.Rows, tree: tree, leaf: leaf.Data, widths: make([]int, order-1)}
	c.widths[order-2] = leaf.Stride
	for level := order - 2; level > 0; level-- {
		c.widths[level-1] = factorAt(level).Cols * c.widths[level]
	}
	c.fold = func(w *walker[float64], level int, parent, sums []float64, ids []uint32) {
		factor := factorAt(level)
		width := c.widths[level]
		w.scratch = mem.Resize(w.scratch, groupNodes*factor.Stride)
		linalg.Matrix{Stride: factor.Stride, Data: w.scratch}.Pick(factor, ids)
		e.Multiply(kernel.Product[float64]{
			C: parent, A: w.scratch, B: sums, M: factor.Cols, N: width, K: len(ids),
			CStride: width, BStride: width, ARow: 1, ACol: factor.Stride, Add: true,
		})
	}
	rows := x.shape.Rows[mode]
	padded := linalg.Matrix{Rows: rows, Cols: c.widths[0], Stride: c.widths[0], Data: mem.MakeToFill[float64](rows * c.widths[0])}
	c.run(tree.planTasks(e.Pool, 0, rows), padded.Data)
	return removePadding(e, padded, leaf.Cols, leaf.Stride)
}

// removePadding compacts a matrix in place. Each row of padded consists of runs of stride elements, of which only the
// first cols are data, because the rows of the leaf factor are padded to whole cache lines. The result has only the
// data.
func removePadding(e linalg.Engine, padded linalg.Matrix, cols, stride int) linalg.Matrix {
	runs := padded.Cols / stride
	y := linalg.Matrix{Rows: padded.Rows, Cols: runs * cols, Stride: kernel.Pad(runs * cols)}
	y.Data = padded.Data[:y.Rows*y.Stride]
	for done := 0; done < y.Rows && cols < stride; {
		// A range of rows can move in parallel if none of them lands on a row that has yet to move.
		first, end := done, min(y.Rows, max(done+1, done*padded.Stride/y.Stride))
		if y.Stride == padded.Stride {
			end = y.Rows
		}
		e.EachBlock(end-first, func(_, lo, hi int) {
			for i := first + lo; i < first+hi; i++ {
				for run := range runs {
					copy(y.Row(i)[run*cols:], padded.Row(i)[run*stride:][:cols])
				}
				clear(y.Padded(i)[y.Cols:])
			}
		})
		done = end
	}
	return y
}
