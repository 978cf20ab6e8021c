package csf

import (
	"unsafe"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

// TTMc implements tensor.Local.
func (x *Tensor) TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix {
	return ttmc(e, e.Rows, x.tree(e.Pool, mode), mode, factors, new([]float64))
}

// EachTTMc implements tensor.Local.
func (x *Tensor) EachTTMc(e linalg.Engine, factors []linalg.Matrix, precision linalg.Precision, use tensor.UseTTMc) error {
	if precision == linalg.Single {
		return eachTTMc(e, e.InSingle(), x, factors, use)
	}
	return eachTTMc(e, e.InDouble(), x, factors, use)
}

func eachTTMc[T kernel.Float](e linalg.Engine, arithmetic linalg.Arithmetic[T], x *Tensor, factors []linalg.Matrix, use tensor.UseTTMc) error {
	converted, elements := make([]linalg.Of[T], len(factors)), 0.0
	for mode, factor := range factors {
		arithmetic.Convert(e, &converted[mode], factor)
	}
	for mode, rows := range x.shape.Rows {
		elements = max(elements, float64(rows)*float64(sumWidths(converted, mode)[0]))
	}
	// Every mode's result lies in the same memory, which is kept for the next round.
	x.ttmcSpace = mem.ResizeToFill(x.ttmcSpace, int(elements)*int(unsafe.Sizeof(T(0))))
	space := mem.View[T](x.ttmcSpace)
	for mode := range factors {
		if err := use(mode, ttmc(e, arithmetic.Rows, x.tree(e.Pool, mode), mode, converted, &space).Operand()); err != nil {
			return err
		}
		if mode+1 < len(factors) {
			arithmetic.Convert(e, &converted[mode], factors[mode])
		}
	}
	return nil
}

// sumWidths returns the length of the sum of a node in each level of a mode's tree.
func sumWidths[T kernel.Float](factors []linalg.Of[T], mode int) []int {
	order := len(factors)
	widths := make([]int, order-1)
	widths[order-2] = factors[(mode+order-1)%order].Stride
	for level := order - 2; level > 0; level-- {
		widths[level-1] = factors[(mode+level)%order].Cols * widths[level]
	}
	return widths
}

// ttmc is a contraction in which the sum of a node is Σ a ⊗ s over the node's children, where a is the child's row of its factor and
// s is the child's sum. The result lies in space, which grows if it must.
func ttmc[T kernel.Float](e linalg.Engine, kernels kernel.Rows[T], tree *Tree, mode int, factors []linalg.Of[T], space *[]T) linalg.Of[T] {
	order := len(factors)
	leaf := factors[(mode+order-1)%order]
	c := &contraction[T]{Pool: e.Pool, Rows: kernels, tree: tree, leaf: leaf.Data, widths: sumWidths(factors, mode)}
	c.fold = func(w *walker[T], level int, parent, sums []T, ids []uint32) {
		factor, width := factors[(mode+level)%order], c.widths[level]
		w.scratch = mem.Resize(w.scratch, groupNodes*factor.Stride)
		linalg.Of[T]{Stride: factor.Stride, Data: w.scratch}.Pick(factor, ids)
		kernels.Multiply(kernel.Product[T]{
			C: parent, A: w.scratch, B: sums, M: factor.Cols, N: width, K: len(ids),
			CStride: width, BStride: width, ARow: 1, ACol: factor.Stride, Add: true,
		})
	}
	rows := factors[mode].Rows
	*space = mem.ResizeToFill(*space, rows*c.widths[0])
	c.run(tree.planTasks(e.Pool, 0, rows), *space)
	return removePadding(e, linalg.Of[T]{Rows: rows, Cols: c.widths[0], Stride: c.widths[0], Data: *space}, leaf.Cols, leaf.Stride)
}

// removePadding compacts a matrix in place. Each row of padded consists of runs of stride elements, of which only the
// first cols are data, because the rows of the leaf factor are padded to whole cache lines. The result has only the
// data.
func removePadding[T kernel.Float](e linalg.Engine, padded linalg.Of[T], cols, stride int) linalg.Of[T] {
	runs := padded.Cols / stride
	y := linalg.Of[T]{Rows: padded.Rows, Cols: runs * cols, Stride: kernel.PadOf[T](runs * cols)}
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
