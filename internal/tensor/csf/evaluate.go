package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// evaluator computes the values of a CP model at the entries of a tree. The elementwise product of the factor rows on
// the path to a fiber is computed once, and each entry of the fiber then needs only a dot product with one row of the
// leaf factor.
type evaluator struct {
	linalg.Engine
	tree *Tree
	// factors are in the order of the tree's levels, with the factor of the leaf mode last.
	factors []linalg.Matrix
	buffers par.Local[evaluatorBuffers]
}

type evaluatorBuffers struct {
	// fibers has the coordinates of some fibers, and products the rows of the Khatri-Rao product for a block of those
	// fibers.
	fibers   *tensor.Batch
	products linalg.Matrix
	bounds   [linalg.BlockRows + 1]uint32
}

func (x *Tensor) newEvaluator(e linalg.Engine, factors []linalg.Matrix, root int) *evaluator {
	return &evaluator{
		Engine: e, tree: x.Trees[root], factors: append(factors[root:len(factors):len(factors)], factors[:root]...),
		buffers: par.NewLocal(e.Pool, func() *evaluatorBuffers {
			return &evaluatorBuffers{fibers: tensor.NewBatch(len(factors)-1, 0), products: linalg.New(linalg.BlockRows, factors[0].Cols)}
		}),
	}
}

// NewEvaluator implements tensor.Evaluating.
func (x *Tensor) NewEvaluator(e linalg.Engine, factors []linalg.Matrix) func(worker int, dst []float64, first int) {
	v := x.newEvaluator(e, factors, 0)
	leaf := len(v.tree.Children)
	return func(worker int, dst []float64, first int) {
		v.evaluate(worker, dst, first, v.tree.parent(leaf, first), v.tree.parent(leaf, first+len(dst)-1)+1)
	}
}

// evaluate fills dst with the model's values at the consecutive entries from position first on. [lo, hi) must be the
// fibers that those entries lie in. The first and the last fiber may be covered only in part.
func (v *evaluator) evaluate(worker int, dst []float64, first, lo, hi int) {
	buffers := v.buffers.Get(worker)
	level := v.tree.fiberLevel()
	offsets := &v.tree.Children[level]
	buffers.fibers.Resize(hi - lo)
	v.tree.readAncestors(buffers.fibers, level, lo, hi)
	if level == 0 {
		tensor.FillDigit(buffers.fibers.Index[0], hi, 1, lo)
	} else {
		copy(buffers.fibers.Index[level], v.tree.IDs[level][lo:hi])
	}
	for from := lo; from < hi; from += linalg.BlockRows {
		to := min(hi, from+linalg.BlockRows)
		y := v.KhatriRao(buffers.products, v.factors[:level+1], buffers.fibers.Index, from-lo, to-from)
		start := max(first, offsets.At(from))
		bounds := buffers.bounds[:copy(buffers.bounds[:], offsets.Low[from:to+1])]
		bounds[0] = uint32(start)
		bounds[to-from] = uint32(min(first+len(dst), offsets.At(to)))
		v.FiberDots(dst[start-first:], y.Stride, bounds, &v.tree.Entries, start, y.Data, v.factors[level+1].Data)
	}
}
