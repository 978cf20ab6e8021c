package constraint_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

// problem is a small subproblem, written out for a solution by brute force.
type problem struct {
	Nonneg, Simplex bool
	L1, Smooth      float64
	// grams has the Gram matrix of each row.
	grams []linalg.Matrix
	rhs   linalg.Matrix
	sizes []float64
}

func (p *problem) mode(t *testing.T) constraint.OnFactor {
	t.Helper()
	words := []string{fmt.Sprint("1:l1=", p.L1), fmt.Sprint("1:smooth=", p.Smooth)}
	if p.Nonneg {
		words = append(words, "1:nonneg")
	}
	if p.Simplex {
		words = append(words, "1:simplex")
	}
	return setOf(t, strings.Join(words, ","))[0]
}

// hessian returns the Hessian of the problem's quadratic part, over the entries of the factor row by row.
func (p *problem) hessian() *mat.Dense {
	rows, rank := p.rhs.Rows, p.rhs.Cols
	h := mat.NewDense(rows*rank, rows*rank, nil)
	add := func(a, b int, x float64) { h.Set(a, b, h.At(a, b)+x) }
	stencil := []float64{1, -2, 1}
	for entry := range rows * rank {
		i, r := entry/rank, entry%rank
		for other := range rank {
			add(entry, i*rank+other, p.grams[i].At(r, other))
		}
		for k := 0; k < 9 && i+2 < rows; k++ {
			add(entry+k/3*rank, entry+k%3*rank, p.Smooth*p.sizes[r]*p.sizes[r]*stencil[k/3]*stencil[k%3])
		}
	}
	return h
}

// withSigns returns the stationary point among factors whose entries have these signs, and its value, or +Inf if it has others.
func (p *problem) withSigns(h *mat.Dense, signs []float64) (u []float64, value float64) {
	n, rank := len(signs), p.rhs.Cols
	size := n
	if p.Simplex {
		size += p.rhs.Rows
	}
	system, side := mat.NewDense(size, size, nil), mat.NewVecDense(size, nil)
	for a, sign := range signs {
		system.Set(a, a, 1)
		for b := 0; b < n && sign != 0; b++ {
			system.Set(a, b, h.At(a, b))
			side.SetVec(a, p.rhs.At(a/rank, a%rank)-sign*p.L1*p.sizes[a%rank]/2)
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
		value += p.L1*p.sizes[a%rank]*math.Abs(x) - 2*x*p.rhs.At(a/rank, a%rank)
	}
	return u, value
}

// bruteForce tries every pattern of signs.
func (p *problem) bruteForce() linalg.Matrix {
	choices := []float64{0, 1, -1}
	if p.Nonneg || p.Simplex {
		choices = choices[:2]
	}
	h, signs := p.hessian(), make([]float64, p.rhs.Rows*p.rhs.Cols)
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
	return linalg.Build(p.rhs.Rows, p.rhs.Cols, func(i, r int) float64 { return best[i*p.rhs.Cols+r] })
}

// solve improves a factor with the solver that suits the mode and the Gram matrices.
func (p *problem) solve(e linalg.Engine, mode constraint.OnFactor, factor linalg.Matrix, shared bool) {
	subproblem := mode.Subproblem(p.sizes, 2000)
	switch {
	case mode.ActsOnColumns():
		subproblem.SolveWhole(e, factor, constraint.Equations{GramOf: func(row int) linalg.Matrix { return p.grams[row] }, RHS: p.rhs})
	case shared && !mode.IsFree():
		subproblem.Blocks(e, p.grams[0])(factor, p.rhs, linalg.NewDescentScratch(factor.Cols))
	default:
		for i := range factor.Rows {
			subproblem.SolveRow(factor.Row(i), p.grams[i].Clone(), p.rhs.Clone().Row(i))
		}
	}
}

func TestEachSolverAgreesWithBruteForce(t *testing.T) {
	e := testkit.Engine(2)
	for _, p := range []problem{
		{}, {Nonneg: true}, {L1: 1}, {L1: 0.5, Nonneg: true}, {Simplex: true}, {Smooth: 3},
		{Smooth: 2, Nonneg: true}, {Smooth: 2, L1: 0.4}, {Smooth: 0.5, L1: 0.3, Nonneg: true}, {Smooth: 1e5, Nonneg: true},
		{Smooth: 3, Simplex: true},
	} {
		for seed := range 4 {
			rows, rank, key, shared := 4, 2, rng.Seed(uint64(seed)), seed < 2
			if p.Smooth == 0 {
				rows, rank = 1+seed%2, 4
			}
			p.grams, p.rhs, p.sizes = nil, e.Gaussian(rows, rank, key.At(1)), e.Uniform(1, rank, key.At(3)).Row(0)
			for row := range rows {
				if shared {
					row = 0
				}
				p.grams = append(p.grams, e.Gram(e.Gaussian(8, rank, key.At(4+row))))
			}
			e.Blend(p.rhs.Data, p.rhs.Data, 3, 0)
			mode, factor := p.mode(t), e.Gaussian(rows, rank, key.At(2))
			mode.MakeFeasible(e, factor)
			for range 30 {
				p.solve(e, mode, factor, shared)
			}
			what := fmt.Sprintf("nonneg %v, simplex %v, l1 %v, smooth %v, seed %d", p.Nonneg, p.Simplex, p.L1, p.Smooth, seed)
			testkit.Near(t, what, append(factor.Data, 1), append(p.bruteForce().Data, 1), 1e-6)
		}
	}
}

func TestSmoothingFillsInRowsThatHaveNoData(t *testing.T) {
	e := testkit.Engine(1)
	one, none := linalg.Identity(1), linalg.New(1, 1)
	factor, rhs := linalg.New(5, 1), linalg.Build(5, 1, func(i, _ int) float64 { return []float64{1, 0, 0, 7, 0}[i] })
	gramOf := func(row int) linalg.Matrix { return []linalg.Matrix{one, none, none, one, none}[row] }
	setOf(t, "1:smooth=1")[0].Subproblem([]float64{1}, 10).SolveWhole(e, factor, constraint.Equations{GramOf: gramOf, RHS: rhs})
	testkit.Near(t, "the line through the two known rows", factor.Transposed().Row(0), []float64{1, 3, 5, 7, 9}, 1e-9)
}

func TestPenaltiesAreWeightedSumsOverEachColumn(t *testing.T) {
	factor := linalg.Build(4, 2, func(i, r int) float64 { return [][]float64{{1, -1}, {2, 0}, {3, 4}, {4, 0}}[i][r] })
	// On data divided by 4, the L1 penalty is a quarter, and the smoothness penalty is the same.
	penalties := setOf(t, "1:l1=8,1:smooth=10,1:nonneg")[0].AtScale(4, 2).Penalties(testkit.Engine(1), factor)
	if got := fmt.Sprint(penalties); got != "[{[20 10] 1} {[0 730] 2}]" {
		t.Errorf("got %s", got)
	}
}
