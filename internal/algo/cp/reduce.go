package cp

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
)

// A refit has refitRounds. To undo a tangle, they follow some in which every column is a scout.
const refitRounds, untanglingRounds = 6, 4

// reduction is a CP model of fewer columns that stands in for another. Its factors are the other's times changes.
// It knows the other model only by the Gram matrices of its factors.
type reduction struct {
	linalg.Engine
	grams, changes []linalg.Matrix
	// crosses are the products of the two models' factors, and own the Gram matrices of this one's.
	crosses, own []linalg.Matrix
}

// reduce finds rank columns that stand in for the first so many of a model.
//
// It drops the cheapest column, again and again. But three columns may do the work of two in such a way that no one
// solve makes up for any of them. So for the last it also tries the most entangled, and judges after a refit.
// The result is never worse than the first columns as they are.
func reduce(e linalg.Engine, grams []linalg.Matrix, columns, rank int) *reduction {
	// The search sees shifted Gram matrices. Every combination of columns then has some norm, and rounding cannot pass for one.
	corners := make([]linalg.Matrix, len(grams))
	firm := make([]linalg.Matrix, len(grams))
	unchanged := make([]linalg.Matrix, len(grams))
	for mode, gram := range grams {
		corners[mode] = gram.Corner(columns)
		firm[mode] = shifted(gram.Corner(columns))
		unchanged[mode] = linalg.Identity(columns).Columns(0, rank)
	}
	el := newElimination(e, firm)
	for len(el.kept) > rank+1 {
		el.drop(cheapest(el.removals()))
	}
	removals := el.removals()
	tries := []*reduction{
		newReduction(e, firm, el.without(cheapest(removals))),
		newReduction(e, firm, el.without(el.mostEntangled(removals))),
	}
	e.For(len(tries), func(_, try int) {
		tries[try].refit(try*untanglingRounds, 0)
		tries[try].refit(refitRounds, rank)
	})

	best := newReduction(e, corners, unchanged)
	for _, try := range tries {
		if judged := newReduction(e, corners, try.changes); judged.loss() < best.loss() {
			best = judged
		}
	}
	return best
}

func newReduction(e linalg.Engine, grams, changes []linalg.Matrix) *reduction {
	r := &reduction{Engine: e, grams: grams, changes: changes, crosses: slices.Clone(changes), own: slices.Clone(changes)}
	for mode, change := range changes {
		r.set(mode, change)
	}
	return r
}

func (r *reduction) set(mode int, change linalg.Matrix) {
	r.changes[mode] = change
	r.crosses[mode] = product(r.Engine, r.grams[mode].View(), change)
	r.own[mode] = product(r.Engine, change.View().T(), r.crosses[mode])
}

// refit makes rounds of alternating least squares, with the larger model for the tensor.
func (r *reduction) refit(rounds, coupled int) {
	for range rounds {
		for mode := range r.grams {
			inverse, _ := newEquations(shifted(linalg.HadamardOf(r.own, mode)), coupled, 0).inverse(r.Engine)
			r.set(mode, product(r.Engine, linalg.HadamardOf(r.crosses, mode).View(), inverse))
		}
	}
}

// loss is the squared distance between the two models. A sum that rounding has made negative counts against the reduction.
func (r *reduction) loss() float64 {
	return math.Abs(linalg.HadamardOfAll(r.grams).Sum() - 2*linalg.HadamardOfAll(r.crosses).Sum() + linalg.HadamardOfAll(r.own).Sum())
}

// product returns a·b, on the calling thread.
func product(e linalg.Engine, a linalg.View, b linalg.Matrix) linalg.Matrix {
	dst := linalg.New(a.Rows, b.Cols)
	e.MulBlock(dst, a, b)
	return dst
}
