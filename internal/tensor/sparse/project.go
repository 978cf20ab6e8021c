package sparse

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// Project implements tensor.Local. A node's sum is the Kronecker product of its row with the sums below it.
func (x *Tensor) Project(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix {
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
		e.Multiply(kernel.Product{
			C: parent, A: w.scratch, B: sums, M: factor.Cols, N: width, K: len(ids),
			CStride: width, BStride: width, ARow: 1, ACol: factor.Stride, Add: true,
		})
	}
	rows := x.shape.Rows[mode]
	runs := c.widths[0] / leaf.Stride
	data := mem.Make[float64](rows * c.widths[0])
	c.run(tree.planTasks(e.Pool, 0, rows), data)

	// Close the gaps that the padding of the leaf factor leaves, in place.
	y := linalg.Matrix{Rows: rows, Cols: runs * leaf.Cols, Stride: kernel.Pad(runs * leaf.Cols)}
	y.Data = data[:rows*y.Stride]
	for i := range rows {
		for run := range runs {
			copy(y.Row(i)[run*leaf.Cols:], data[i*c.widths[0]+run*leaf.Stride:][:leaf.Cols])
		}
		clear(y.Padded(i)[y.Cols:])
	}
	return y
}
