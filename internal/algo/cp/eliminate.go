package cp

import (
	"cmp"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// singularShift is added to the diagonal of a Gram matrix of unit columns.
// One that others make up for then costs about this share of itself.
const singularShift = 1e-10

// elimination drops columns of a CP model one at a time, knowing only the Gram matrices of its factors.
//
// Dropping column r, and solving factor n again so that the others make up for it, loses Gₙ[r,r]/H⁻¹[r,r] of
// the squared norm, H being the elementwise product of the other modes' Gram matrices. Each step takes the least
// over r and n. The solve adds multiples of column r to the factor's other columns.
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

// removal is the dropping of the column at a place among those kept, with one mode solved again.
type removal struct {
	place, mode int
	loss        float64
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
			if loss := el.grams[mode].At(column, column) / inverse.At(place, place); mode == 0 || loss < removals[place].loss {
				removals[place] = removal{place: place, mode: mode, loss: loss, inverse: inverse.Row(place)}
			}
		}
	}
	return removals
}

// cheapest returns the removal that loses least. Of equal ones it is the last, so that the model's columns stay.
func cheapest(removals []removal) removal {
	return slices.MinFunc(removals, func(a, b removal) int { return cmp.Or(cmp.Compare(a.loss, b.loss), b.place-a.place) })
}

// mostEntangled returns the removal of the column that the others make up for best, however large it is.
func (el *elimination) mostEntangled(removals []removal) removal {
	lostShare := func(r removal) float64 { return math.Sqrt(r.loss) / model.ComponentNorm(el.grams, el.kept[r.place]) }
	return slices.MinFunc(removals, func(a, b removal) int { return cmp.Compare(lostShare(a), lostShare(b)) })
}

// without returns the changes that give the kept columns, but for one more that is dropped.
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
