package evaluate

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// patternGrams sums Kronecker products over the cells of the holdout pattern, without a visit to them.
//
// Whether a cell is in the pattern is a periodic function h of the sum of its classes, and so has a Fourier series Σ ĥ(ω)·exp(iω·sum).
// Each term of the series is a product over the modes. The sum of k·kᵀ over the pattern is therefore Σ ĥ(ω)·⊗ Aₙ(ω), where Aₙ(ω) is the
// Gram matrix of factor n with the weight exp(iω·class) on each row. The frequencies above the middle are the conjugates of those below.
type patternGrams struct {
	linalg.Engine
	// weights has ĥ for each frequency up to the middle, doubled where it stands for two.
	weights []complex128
	// real and imaginary have the two parts of Aₙ(ω), by frequency and then by mode.
	real, imaginary [][]linalg.Matrix
}

// wave returns exp(iω·class) for the frequency of that number.
func wave(frequency, class int) complex128 {
	return cmplx.Rect(1, 2*math.Pi*float64(frequency*class%tensor.Classes)/tensor.Classes)
}

// newPatternGrams returns nil if there is no pattern.
func (c *Cells) newPatternGrams(factors []linalg.Matrix) *patternGrams {
	if c.pattern == nil {
		return nil
	}
	const frequencies = tensor.Classes/2 + 1
	g := &patternGrams{Engine: c.Engine, real: make([][]linalg.Matrix, frequencies), imaginary: make([][]linalg.Matrix, frequencies)}
	for frequency := range frequencies {
		var weight complex128
		for sum, isHeld := range c.pattern.HeldOut {
			if isHeld {
				weight += cmplx.Conj(wave(frequency, sum)) / tensor.Classes
			}
		}
		if frequency > 0 && frequency < frequencies-1 {
			weight *= 2
		}
		g.weights = append(g.weights, weight)
	}
	for mode, factor := range factors {
		// overClasses reads only this mode's factor, but takes the width of its sums from the first factor of the list.
		byClass := c.overClasses(Summands{Outer: slices.Repeat([]linalg.Matrix{factor}, len(factors))}, mode)
		for frequency := range frequencies {
			cosines, sines := linalg.New(factor.Cols, factor.Cols), linalg.New(factor.Cols, factor.Cols)
			for _, class := range c.used[mode] {
				w, gram := wave(frequency, int(class)), byClass.of(int(class)).Gram()
				c.Blend(cosines.Data, gram.Data, 1, real(w))
				c.Blend(sines.Data, gram.Data, 1, imag(w))
			}
			cosines.MirrorLower()
			sines.MirrorLower()
			g.real[frequency], g.imaginary[frequency] = append(g.real[frequency], cosines), append(g.imaginary[frequency], sines)
		}
	}
	return g
}

// eachTerm multiplies a core by Aₙ(ω) in each of the listed modes, and returns the real and imaginary parts for each frequency.
func (g *patternGrams) eachTerm(core *dense.Tensor, modes []int) (reals, imaginaries []*dense.Tensor) {
	reals, imaginaries = make([]*dense.Tensor, len(g.weights)), make([]*dense.Tensor, len(g.weights))
	alone := par.NewLocal(g.Pool, func() *linalg.Engine { return new(linalg.NewEngine(g.Set, par.NewPool(1))) })
	g.For(len(g.weights), func(worker, frequency int) {
		e, cosines, sines := *alone.Get(worker), g.real[frequency], g.imaginary[frequency]
		a, b := core.TTM(e, modes[0], cosines[modes[0]]), core.TTM(e, modes[0], sines[modes[0]])
		for _, mode := range modes[1:] {
			nextA, nextB := a.TTM(e, mode, cosines[mode]), a.TTM(e, mode, sines[mode])
			floats.Sub(nextA.Data, b.TTM(e, mode, sines[mode]).Data)
			floats.Add(nextB.Data, b.TTM(e, mode, cosines[mode]).Data)
			a, b = nextA, nextB
		}
		reals[frequency], imaginaries[frequency] = a, b
	})
	return reals, imaginaries
}

// times multiplies a core by the sum of k·kᵀ over the pattern.
func (g *patternGrams) times(core *dense.Tensor) *dense.Tensor {
	product := dense.New(core.Shape().Rows, nil)
	reals, imaginaries := g.eachTerm(core, linalg.Sequence(core.Shape().Order()))
	for frequency, weight := range g.weights {
		floats.AddScaled(product.Data, real(weight), reals[frequency].Data)
		floats.AddScaled(product.Data, -imag(weight), imaginaries[frequency].Data)
	}
	return product
}

// overPatternOfTucker is overPattern for the summands of a Tucker model.
func (c *Cells) overPatternOfTucker(t Summands, mode int) byClass {
	order, m := c.X.Shape().Order(), t.Tucker
	g, transposed := c.newPatternGrams(m.Factors), m.Core.Unfold(mode).Transposed()
	sums, counts := newByClass(t), c.overPattern(Summands{}, mode)
	reals, imaginaries := g.eachTerm(m.Core, tensor.Others(order, mode))
	for frequency, weight := range g.weights {
		a, b := c.Mul(reals[frequency].Unfold(mode).View(), transposed), c.Mul(imaginaries[frequency].Unfold(mode).View(), transposed)
		for _, class := range c.used[mode] {
			w, gram := weight*wave(frequency, int(class)), sums.of(int(class)).Gram()
			c.Blend(gram.Data, a.Data, 1, real(w))
			c.Blend(gram.Data, b.Data, 1, -imag(w))
		}
	}
	for _, class := range c.used[mode] {
		sums.of(int(class)).setCells(counts.of(int(class)).Cells())
	}
	return sums
}
