package tucker

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor/dense"
)

// improveNonNegativeCore lowers ⟨G, G × grams⟩ − 2⟨G, target⟩ over the cores G ≥ 0, where G × grams is G multiplied in each mode by that
// mode's matrix. It makes sweeps of coordinate descent, none of which makes the core worse.
//
// The matrix of this problem is the Kronecker product of the grams, and a plain sweep would cost the square of the core's size. Here a
// sweep goes slice by slice. The problem of one slice has the same form, with one mode less, so a sweep costs only a few mode products.
func improveNonNegativeCore(e linalg.Engine, core *dense.Tensor, grams []linalg.Matrix, target *dense.Tensor, sweeps int) {
	d := coreDescent{grams: grams}
	for size := len(core.Data); len(d.negativeGradient) < len(grams); size /= grams[len(d.negativeGradient)-1].Rows {
		d.negativeGradient, d.changes = append(d.negativeGradient, make([]float64, size)), append(d.changes, make([]float64, size))
	}
	floats.SubTo(d.negativeGradient[0], target.Data, core.TTMs(e, grams, linalg.Sequence(len(grams))).Data)
	for range sweeps {
		if !d.sweep(0, core.Data) {
			return
		}
		floats.Sub(d.negativeGradient[0], d.changes[0])
	}
}

// coreDescent is the workspace of the sweeps. Level l works on a part of the core in which the indices of the modes before l are fixed.
type coreDescent struct {
	grams []linalg.Matrix
	// negativeGradient[l] is half the negative gradient of the level's problem when its sweep begins. changes[l] is the change of the part in the sweep
	// so far, multiplied by the grams of the modes from l on.
	negativeGradient, changes [][]float64
}

// sweep updates each cell of a part once, and reports whether any has changed.
func (d *coreDescent) sweep(l int, part []float64) (changed bool) {
	gram, negativeGradient, changes := d.grams[l], d.negativeGradient[l], d.changes[l]
	size := len(part) / gram.Rows
	clear(changes)
	for a := range gram.Rows {
		curvature := gram.At(a, a)
		switch {
		case curvature <= linalg.Negligible:
		case l == len(d.grams)-1:
			if next := max(0, part[a]+(negativeGradient[a]-changes[a])/curvature); next != part[a] {
				floats.AddScaled(changes, next-part[a], gram.Row(a))
				part[a], changed = next, true
			}
		default:
			floats.SubTo(d.negativeGradient[l+1], negativeGradient[a*size:][:size], changes[a*size:][:size])
			floats.Scale(1/curvature, d.negativeGradient[l+1])
			if d.sweep(l+1, part[a*size:][:size]) {
				for b, overlap := range gram.Row(a) {
					floats.AddScaled(changes[b*size:][:size], overlap, d.changes[l+1])
				}
				changed = true
			}
		}
	}
	return changed
}
