package cp

import (
	"cmp"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// A refit makes refitRounds. After the most redundant column is dropped, they follow deflatingRounds, in which each column
// is fitted to the residual of the columns before it.
const refitRounds, deflatingRounds = 6, 4

// reduction is a CP model of fewer columns that stands in for a wider model. Each of its factors is the wider model's factor times
// a matrix in changes. It knows the wider model only by the Gram matrices of its factors, in grams.
type reduction struct {
	linalg.Engine
	grams, changes []linalg.Matrix
	// crosses are the inner products of the wider model's columns with the reduction's columns, and own are the reduction's Gram matrices.
	crosses, own []linalg.Matrix
}

// reduce finds a model of the given rank that stands in for the given number of a model's first columns.
//
// It drops the column whose removal costs least, again and again. But three columns may do the work of two in such a way that no single
// solve makes up for any one of them. So for the last drop it also tries the most redundant column, and compares the two after a refit.
// The result is never worse than keeping the first rank columns as they are.
func reduce(e linalg.Engine, grams []linalg.Matrix, columns, rank int) *reduction {
	// The elimination sees shifted Gram matrices, in which every combination of columns has a norm well above the rounding error.
	corners := make([]linalg.Matrix, len(grams))
	definite := make([]linalg.Matrix, len(grams))
	unchanged := make([]linalg.Matrix, len(grams))
	for mode, gram := range grams {
		corners[mode] = gram.Corner(columns)
		definite[mode] = shifted(gram.Corner(columns))
		unchanged[mode] = linalg.Identity(columns).Columns(0, rank)
	}
	el := newElimination(e, definite)
	for len(el.kept) > rank+1 {
		el.drop(cheapest(el.removals()))
	}
	removals := el.removals()
	tries := []*reduction{
		newReduction(e, definite, el.without(cheapest(removals))),
		newReduction(e, definite, el.without(el.mostRedundant(removals))),
	}
	e.For(len(tries), func(_, try int) {
		tries[try].refit(try*deflatingRounds, 0)
		tries[try].refit(refitRounds, rank)
	})

	best := newReduction(e, corners, unchanged)
	for _, try := range tries {
		if judged := newReduction(e, corners, try.changes); judged.cost() < best.cost() {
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

// refit makes rounds of alternating least squares, with the wider model in place of the tensor. It solves for as many leading columns together as joint says.
func (r *reduction) refit(rounds, joint int) {
	for range rounds {
		for mode := range r.grams {
			inverse, _ := invert(r.Engine, makeTriangular(shifted(linalg.HadamardOf(r.own, mode)), joint), joint)
			r.set(mode, product(r.Engine, linalg.HadamardOf(r.crosses, mode).View(), inverse))
		}
	}
}

// cost is the squared distance between the two models. A sum that rounding has made negative counts against the reduction.
func (r *reduction) cost() float64 {
	return math.Abs(linalg.HadamardOfAll(r.grams).Sum() - 2*linalg.HadamardOfAll(r.crosses).Sum() + linalg.HadamardOfAll(r.own).Sum())
}

// product returns a·b, on the calling thread.
func product(e linalg.Engine, a linalg.View, b linalg.Matrix) linalg.Matrix {
	dst := linalg.New(a.Rows, b.Cols)
	e.MulBlock(dst, a, b)
	return dst
}

// The diagonal of a Gram matrix is raised by the share singularShift. To drop a column that the other columns make up for
// entirely then loses about this share of its squared norm.
const singularShift = 1e-10

// elimination drops columns of a CP model one at a time, knowing only the Gram matrices of its factors.
//
// Dropping column r, and solving factor n again so that the others make up for it, loses Gₙ[r,r]/H⁻¹[r,r] of
// the squared norm, H being the elementwise product of the other modes' Gram matrices. Each step takes the least
// cost over r and n. The solve adds multiples of column r to the factor's other columns.
type elimination struct {
	linalg.Engine
	// The factors have so far been multiplied by changes, and grams are their Gram matrices after that.
	grams, changes []linalg.Matrix
	kept           []int
}

func newElimination(e linalg.Engine, grams []linalg.Matrix) *elimination {
	el := &elimination{Engine: e, grams: slices.Clone(grams), kept: linalg.Sequence(grams[0].Cols)}
	for _, gram := range grams {
		el.changes = append(el.changes, linalg.Identity(gram.Cols))
	}
	return el
}

// removal is one way to drop a column: the column at a place in kept goes, and the factor of one mode is solved for again.
type removal struct {
	place, mode int
	cost        float64
	// inverse is the place's row of H⁻¹.
	inverse []float64
}

// removals lists, for each column that is kept, the best way to drop it.
func (el *elimination) removals() []removal {
	inverses := make([]linalg.Matrix, len(el.grams))
	el.For(len(inverses), func(_, mode int) { inverses[mode] = el.inverse(mode) })

	removals := make([]removal, len(el.kept))
	for place, column := range el.kept {
		for mode, inverse := range inverses {
			if cost := el.grams[mode].At(column, column) / inverse.At(place, place); mode == 0 || cost < removals[place].cost {
				removals[place] = removal{place: place, mode: mode, cost: cost, inverse: inverse.Row(place)}
			}
		}
	}
	return removals
}

// cheapest returns the removal that loses least. Among equal removals it takes the last column, so that the model's own columns stay.
func cheapest(removals []removal) removal {
	return slices.MinFunc(removals, func(a, b removal) int { return cmp.Or(cmp.Compare(a.cost, b.cost), b.place-a.place) })
}

// mostRedundant returns the removal of the column that the others make up for best, however large it is.
func (el *elimination) mostRedundant(removals []removal) removal {
	lostShare := func(r removal) float64 { return math.Sqrt(r.cost) / model.ComponentNorm(el.grams, el.kept[r.place]) }
	return slices.MinFunc(removals, func(a, b removal) int { return cmp.Compare(lostShare(a), lostShare(b)) })
}

// without returns, for each mode, the matrix that turns the original factor into the kept columns after one more removal.
func (el *elimination) without(r removal) []linalg.Matrix {
	other := elimination{Engine: el.Engine, grams: slices.Clone(el.grams), changes: slices.Clone(el.changes), kept: slices.Clone(el.kept)}
	other.drop(r)
	for mode, change := range other.changes {
		other.changes[mode] = linalg.Build(change.Rows, len(other.kept), func(i, j int) float64 { return change.At(i, other.kept[j]) })
	}
	return other.changes
}

func (el *elimination) drop(r removal) {
	change := linalg.Identity(el.grams[r.mode].Cols)
	for place, x := range r.inverse {
		change.Set(el.kept[r.place], el.kept[place], -x/r.inverse[r.place])
	}
	el.changes[r.mode] = product(el.Engine, el.changes[r.mode].View(), change)
	el.grams[r.mode] = product(el.Engine, change.View().T(), product(el.Engine, el.grams[r.mode].View(), change))
	el.kept = slices.Delete(el.kept, r.place, r.place+1)
}

// inverse returns H⁻¹ for a mode, among the columns that are kept.
func (el *elimination) inverse(mode int) linalg.Matrix {
	all := linalg.HadamardOf(el.grams, mode)
	kept := linalg.Build(len(el.kept), len(el.kept), func(i, j int) float64 { return all.At(el.kept[i], el.kept[j]) })
	inverse, _ := el.PseudoInverse(shifted(kept))
	return inverse
}

// shifted makes a Gram matrix invertible, in place.
func shifted(gram linalg.Matrix) linalg.Matrix {
	for r := range gram.Rows {
		gram.Set(r, r, max(deadSquare, gram.At(r, r)*(1+singularShift)))
	}
	return gram
}
