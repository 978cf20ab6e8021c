package parafac2

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// The factors of the compressed problem, in the order of the modes of the projected slices.
const modeA, modeH, modeC = 0, 1, 2

// compressed is the PARAFAC2 problem of square slices Lᵢ, with the model Pᵢ·H·diag(aᵢ)·Fᵀ. F is C in an orthonormal basis of its columns.
// An iteration finds the best rotation Pᵢ for each slice, and then makes a round of CP-ALS on the projected slices PᵢᵀLᵢ.
type compressed struct {
	*Constraint
	// slices has the Lᵢ one below another, and projected has the PᵢᵀLᵢ.
	slices    linalg.Matrix
	projected *dense.Tensor
	plan      tensor.MTTKRPPlan
	// factors has A, H and F. isNonNegative says that A is held non-negative.
	factors       []linalg.Matrix
	isNonNegative bool
}

func newCompressed(p *Constraint) *compressed {
	rank := p.a.Cols
	return &compressed{Constraint: p, slices: p.Zeros(p.Slices()*rank, rank), projected: dense.New([]int{p.Slices(), rank, rank}, nil)}
}

// begin starts a round from H, and from the constraint's own A.
func (s *compressed) begin(h linalg.Matrix) { s.factors = []linalg.Matrix{s.a, h, {}} }

func (s *compressed) slice(slice int) linalg.Matrix {
	return s.slices.Slice(slice*s.a.Cols, (slice+1)*s.a.Cols)
}

// compress makes the problem whose objective is, but for a constant, the sum of w·gram·wᵀ − 2·w·rhsᵀ over the rows w of W·mixing.
// It returns the inverse of the root of gram that it has used.
func (s *compressed) compress(gram, rhs, mixing linalg.Matrix) (inverseRoot linalg.Matrix) {
	spectrum := linalg.Factorize(gram)
	inverseRoot = s.WithColumns(spectrum.InverseRoot, gram.Rows)
	s.factors[modeC] = s.Mul(mixing.View(), s.WithColumns(spectrum.Root, gram.Rows)).Transposed()
	s.eachSlice(func(own *room, slice, lo, hi int) {
		own.QR(s.bases.Slice(lo, hi), own.first, rhs.Slice(lo, hi))
		s.MulBlock(s.slice(slice), own.first.View(), inverseRoot)
	})
	return inverseRoot
}

// eachRotation calls use with each slice's best rotation, which is the one nearest to Lᵢ·F·diag(aᵢ)·Hᵀ.
func (s *compressed) eachRotation(use func(own *room, slice, lo, hi int, rotation linalg.Matrix)) {
	transposed := s.factors[modeH].Transposed()
	s.eachSlice(func(own *room, slice, lo, hi int) {
		s.MulBlock(own.first, s.slice(slice).View(), s.factors[modeC])
		for r := range own.first.Rows {
			floats.Mul(own.first.Row(r), s.a.Row(slice))
		}
		s.MulBlock(own.second, own.first.View(), transposed)
		own.Rotation(own.second)
		use(own, slice, lo, hi, own.second)
	})
}

// project finds the projected slices. It returns their MTTKRP for A, and the objective less the squared norm of the slices.
func (s *compressed) project() (mttkrp linalg.Matrix, objective float64) {
	rank := s.a.Cols
	s.eachRotation(func(own *room, slice, _, _ int, rotation linalg.Matrix) {
		s.MulBlock(own.first, rotation.View().T(), s.slice(slice))
		for r := range rank {
			copy(s.projected.Data[(slice*rank+r)*rank:], own.first.Row(r))
		}
	})
	s.plan = s.projected.PlanMTTKRP(s.Engine) // a plan remembers products with the old values
	mttkrp = s.plan.MTTKRP(s.factors, modeA)
	norm, _ := model.Unweighted(s.factors).SquaredNorm(s.Engine)
	return mttkrp, norm - 2*s.Inner(mttkrp, s.a)
}

// updateAll makes a round of CP-ALS on the projected slices, given the MTTKRP for A. Unless it mixes, F stays as it is.
func (s *compressed) updateAll(mttkrp linalg.Matrix, mixes bool) {
	for mode := range s.factors {
		if mode == modeC && !mixes {
			break
		} else if mode != modeA {
			mttkrp = s.plan.MTTKRP(s.factors, mode)
		}
		s.solve(mode, linalg.HadamardOf(model.Unweighted(s.factors).Grams(s.Engine), mode), mttkrp)
	}
}

// solve solves the normal equations of one factor.
func (s *compressed) solve(mode int, gram, mttkrp linalg.Matrix) {
	if mode != modeA || !s.isNonNegative {
		inverse, _ := s.PseudoInverse(gram)
		s.MulInto(s.factors[mode], mttkrp.Operand(), inverse)
		return
	}
	const sweeps = 10
	held := constraint.OnFactor{}.WithNonNegative()
	held.Project(s.a.Data)
	solve := held.Subproblem(make([]float64, gram.Cols), sweeps).Blocks(s.Engine, gram)
	s.EachBlock(s.a.Rows, func(_, lo, hi int) {
		solve(s.a.Slice(lo, hi), mttkrp.Slice(lo, hi), linalg.NewDescentScratch(gram.Cols))
	})
}

// iterate makes at most the given number of iterations, and returns the objective as project does. Each iteration begins from a point
// that is extrapolated as in Nesterov's method. If the objective has risen there, the iteration is made again from the last solution.
func (s *compressed) iterate(iterations int, mixes bool) (objective float64) {
	// The iterations have settled when a plain one gains less than that share of what the model explains.
	const settled = 1e-12
	last, previous := model.Unweighted(s.copyOfFactors()), model.Unweighted(s.copyOfFactors())
	objective = math.Inf(1)
	for streak := 0; iterations > 0; iterations-- {
		mttkrp, now := s.project()
		if gain := objective - now; streak > 1 && !(gain > 0) {
			s.setFactors(last.Factors)
			streak = 0
			continue
		} else if objective = now; streak > 0 && gain < -settled*now {
			break
		}
		s.updateAll(mttkrp, mixes)
		last, previous = previous, last
		model.Copy(s.Engine, last, model.Unweighted(s.factors))
		momentum := float64(streak) / float64(streak+3)
		for mode, factor := range s.factors {
			s.Blend(factor.Data, previous.Factors[mode].Data, 1+momentum, -momentum)
		}
		streak++
	}
	s.setFactors(last.Factors)
	return objective
}

func (s *compressed) copyOfFactors() []linalg.Matrix {
	_, factors := model.Copy(s.Engine, nil, model.Unweighted(s.factors)).Parts()
	return factors
}

func (s *compressed) setFactors(factors []linalg.Matrix) {
	for mode, factor := range factors {
		s.Copy(s.factors[mode], factor)
	}
}

// chooseStart tries a few random starts of the compressed problem beside the present factors, and keeps the best.
func (s *compressed) chooseStart(iterations int) {
	const tries = 3
	least := s.iterate(iterations, true)
	best, rank := s.copyOfFactors(), s.a.Cols
	for try := range tries {
		s.eachSlice(func(_ *room, slice, _, _ int) { copy(s.a.Row(slice), linalg.Ones(rank).Data) })
		s.setFactors([]linalg.Matrix{s.a, linalg.Identity(rank), s.Gaussian(rank, rank, s.Key.For("compressed").At(s.starts).At(try))})
		if objective := s.iterate(iterations, true); objective < least {
			least, best = objective, s.copyOfFactors()
		}
	}
	s.setFactors(best)
}

// expand sets the Bᵢ to the best for the compressed model. It first gives H columns of unit norm.
func (s *compressed) expand() {
	s.ScaleColumns(s.a, s.Normalize(s.factors[modeH]))
	s.eachRotation(func(own *room, _, lo, hi int, rotation linalg.Matrix) {
		s.MulBlock(own.first, rotation.View(), s.factors[modeH])
		s.MulBlock(s.b.Slice(lo, hi), s.bases.Slice(lo, hi).View(), own.first)
	})
}
