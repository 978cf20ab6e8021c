package shaped

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

// hessian returns that of the problem's quadratic part, over the entries of the factor row by row.
func (p *problem) hessian() *mat.Dense {
	rows, rank := p.sides.Rows, p.sides.Cols
	h := mat.NewDense(rows*rank, rows*rank, nil)
	add := func(a, b int, x float64) { h.Set(a, b, h.At(a, b)+x) }
	stencil := []float64{1, -2, 1}
	for entry := range rows * rank {
		i, r := entry/rank, entry%rank
		for other := range rank {
			add(entry, i*rank+other, p.gram.At(r, other))
		}
		for k := 0; k < 9 && i+2 < rows; k++ {
			add(entry+k/3*rank, entry+k%3*rank, p.Smooth*p.sizes[r]*p.sizes[r]*stencil[k/3]*stencil[k%3])
		}
	}
	return h
}

// withSigns returns the stationary point among factors whose entries have these signs, and its value, or +Inf if it has others.
func (p *problem) withSigns(h *mat.Dense, signs []float64) (u []float64, value float64) {
	n, rank := len(signs), p.sides.Cols
	size := n
	if p.Simplex {
		size += p.sides.Rows
	}
	system, side := mat.NewDense(size, size, nil), mat.NewVecDense(size, nil)
	for a, sign := range signs {
		system.Set(a, a, 1)
		for b := 0; b < n && sign != 0; b++ {
			system.Set(a, b, h.At(a, b))
			side.SetVec(a, p.sides.At(a/rank, a%rank)-sign*p.L1*p.sizes[a%rank]/2)
		}
		if p.Simplex {
			system.Set(a, n+a/rank, sign)
			system.Set(n+a/rank, a, sign)
			side.SetVec(n+a/rank, 1)
		}
	}
	var solution mat.VecDense
	if solution.SolveVec(system, side) != nil {
		return nil, math.Inf(1)
	}
	u = solution.RawVector().Data[:n]
	value = mat.Inner(mat.NewVecDense(n, u), h, mat.NewVecDense(n, u))
	for a, x := range u {
		if x*signs[a] < 0 {
			return nil, math.Inf(1)
		}
		value += p.L1*p.sizes[a%rank]*math.Abs(x) - 2*x*p.sides.At(a/rank, a%rank)
	}
	return u, value
}

// bruteForce tries every pattern of signs.
func (p *problem) bruteForce() linalg.Matrix {
	choices := []float64{0, 1, -1}
	if p.Nonneg || p.Simplex {
		choices = choices[:2]
	}
	h, signs := p.hessian(), make([]float64, p.sides.Rows*p.sides.Cols)
	var best []float64
	least := math.Inf(1)
	for pattern := range int(math.Pow(float64(len(choices)), float64(len(signs)))) {
		for a := range signs {
			signs[a] = choices[pattern%len(choices)]
			pattern /= len(choices)
		}
		if u, value := p.withSigns(h, signs); value < least {
			best, least = u, value
		}
	}
	return linalg.Build(p.sides.Rows, p.sides.Cols, func(i, r int) float64 { return best[i*p.sides.Cols+r] })
}

func TestEachSolveAgreesWithBruteForce(t *testing.T) {
	e := testkit.Engine(2)
	for _, c := range []constraint.Mode{
		{}, {Nonneg: true}, {L1: 1}, {L1: 0.5, Nonneg: true}, {Simplex: true}, {Smooth: 3},
		{Smooth: 2, Nonneg: true}, {Smooth: 2, L1: 0.4}, {Smooth: 0.5, L1: 0.3, Nonneg: true},
	} {
		for seed := range 4 {
			rows, rank, key := 4, 2, rng.Seed(uint64(seed))
			if c.Smooth == 0 {
				rows, rank = 1+seed%2, 4
			}
			p := &problem{Engine: e, Mode: c, gram: e.Gram(e.Gaussian(6, rank, key)), sides: e.Gaussian(rows, rank, key.At(1)), sweeps: 2000}
			for r := range rank {
				p.sizes = append(p.sizes, math.Sqrt(p.gram.At(r, r)))
			}
			e.Blend(p.sides.Data, p.sides.Data, 3, 0)
			factor := e.Uniform(rows, rank, key.At(2))
			OntoSimplex(e, factor)
			p.solve(factor, 1)
			testkit.Near(t, fmt.Sprintf("%+v, seed %d", c, seed), append(factor.Data, 1), append(p.bruteForce().Data, 1), 1e-7)
		}
	}
}
