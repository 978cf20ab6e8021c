package shaped

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"tensorcp/internal/linalg"
)

const (
	// A direction whose eigenvalue is under leastEigenvalue is not determined, and is left at 0.
	leastEigenvalue = 1e-12
	// mostStiffness bounds the penalty, relative to a direction's eigenvalue, to what a factorization in float64 can bear.
	mostStiffness = 1e13
	// Splitting makes at least leastSplits steps, and ends when they move the factor by splitSettled of its squared norm.
	leastSplits, splitSettled = 50, 1e-20
	// coupling is the weight that ties its two copies together, relative to the diagonal of the equations.
	coupling = 0.5
)

// smoother solves U·gram + Smooth·DᵀD·U·size² + pull·U·size² = sides, D taking second differences. With the columns
// scaled by their sizes, the eigenvectors of gram part that into one banded system for each.
type smoother struct {
	linalg.Engine
	// rotation takes rows to those coordinates, and back takes them back.
	rotation, back linalg.Matrix
	systems        []*blas64.TriangularBand
}

func (p *problem) newSmoother(pull float64) *smoother {
	rank := len(p.sizes)
	inverses := make([]float64, rank)
	for r, size := range p.sizes {
		if size*size > linalg.Negligible {
			inverses[r] = 1 / size
		}
	}
	values, vectors := linalg.Eigen(linalg.Build(rank, rank, func(a, b int) float64 { return p.gram.At(a, b) * inverses[a] * inverses[b] }))
	s := &smoother{Engine: p.Engine, systems: make([]*blas64.TriangularBand, rank)}
	s.rotation = linalg.Build(rank, rank, func(a, b int) float64 { return inverses[a] * vectors.At(a, b) })
	s.back = s.rotation.Transposed()
	p.For(rank, func(_, r int) {
		if value := values[r] + pull; value > leastEigenvalue {
			s.systems[r] = factorBanded(p.sides.Rows, value, min(p.Smooth, mostStiffness*value))
		}
	})
	return s
}

// factorBanded returns the Cholesky factor of diagonal·I + stiffness·DᵀD, or nil if it has none.
func factorBanded(n int, diagonal, stiffness float64) *blas64.TriangularBand {
	stencil := [...]float64{1, -2, 1}
	band := blas64.SymmetricBand{N: n, K: 2, Stride: 3, Uplo: blas.Upper, Data: make([]float64, 3*n)}
	for i := range n {
		band.Data[3*i] += diagonal
		for a := 0; a < 3 && i+2 < n; a++ {
			for b := a; b < 3; b++ {
				band.Data[3*(i+a)+b-a] += stiffness * stencil[a] * stencil[b]
			}
		}
	}
	if factor, ok := lapack64.Pbtrf(band); ok {
		return &factor
	}
	return nil
}

func (s *smoother) solve(sides linalg.Matrix) linalg.Matrix {
	columns := s.Mul(sides.View(), s.rotation).Transposed()
	s.For(columns.Rows, func(_, r int) {
		if s.systems[r] == nil {
			clear(columns.Row(r))
			return
		}
		blas64.Tbsv(blas.Trans, *s.systems[r], blas64.Vector{N: columns.Cols, Inc: 1, Data: columns.Row(r)})
		blas64.Tbsv(blas.NoTrans, *s.systems[r], blas64.Vector{N: columns.Cols, Inc: 1, Data: columns.Row(r)})
	})
	return s.Mul(columns.Transposed().View(), s.back)
}

// solveBySplitting is ADMM: a smooth copy and a bounded or sparse one, which is the factor, are drawn together.
func (p *problem) solveBySplitting(factor linalg.Matrix) {
	s := p.newSmoother(coupling)
	ties, thresholds := make([]float64, factor.Cols), p.thresholds()
	for r, size := range p.sizes {
		ties[r] = coupling * size * size
		thresholds[r] /= math.Max(ties[r], linalg.Negligible)
	}
	duals, sides := p.firstDuals(factor, ties), p.Zeros(factor.Rows, factor.Cols)
	for range max(leastSplits, p.sweeps) {
		p.EachBlock(factor.Rows, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				floats.Mul(floats.SubTo(sides.Row(i), factor.Row(i), duals.Row(i)), ties)
				floats.Add(sides.Row(i), p.sides.Row(i))
			}
		})
		if moved := p.bound(factor, s.solve(sides), duals, thresholds); moved <= splitSettled*p.Inner(factor, factor) {
			return
		}
	}
}

// firstDuals returns those at which the smooth copy equals the factor, so that a factor that is already solved stays.
func (p *problem) firstDuals(factor linalg.Matrix, ties []float64) linalg.Matrix {
	duals := p.Mul(factor.View(), p.gram)
	bend := func(i, r int) float64 {
		if i < 1 || i+1 >= factor.Rows {
			return 0
		}
		return factor.At(i-1, r) - 2*factor.At(i, r) + factor.At(i+1, r)
	}
	p.EachBlock(factor.Rows, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			for r, tie := range ties {
				force := p.Smooth * p.sizes[r] * p.sizes[r] * (bend(i-1, r) - 2*bend(i, r) + bend(i+1, r))
				gradient := duals.At(i, r) + force - p.sides.At(i, r)
				// No more than the bound and the penalty can bear is left to the duals.
				most := p.L1 * p.sizes[r] / 2
				if p.Nonneg && factor.At(i, r) == 0 {
					gradient = max(-most, gradient)
				} else {
					gradient = max(-most, min(most, gradient))
				}
				duals.Set(i, r, -gradient/math.Max(tie, linalg.Negligible))
			}
		}
	})
	return duals
}

// bound makes the factor the bounded or sparse copy of a smooth one. It returns the squared size of what is not yet settled.
func (p *problem) bound(factor, smooth, duals linalg.Matrix, thresholds []float64) float64 {
	return p.Sum(factor.Rows, 8*linalg.BlockRows, func(_, lo, hi int) (moved float64) {
		for i := lo; i < hi; i++ {
			u, dual := factor.Row(i), duals.Row(i)
			for r, x := range smooth.Row(i) {
				next := linalg.Shrink(x+dual[r], thresholds[r])
				if p.Nonneg {
					next = max(0, next)
				}
				moved += (next-u[r])*(next-u[r]) + (next-x)*(next-x)
				dual[r] += x - next
				u[r] = next
			}
		}
		return moved
	})
}
