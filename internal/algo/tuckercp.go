package algo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// tuckerCP compresses the tensor by tucker-lev, decomposes the core by exact ALS, and
// expands that through the Tucker factors: Algorithm 6 of "Fast and Accurate Randomized
// Algorithms for Low-rank Tensor Decompositions". A round is one sweep of the
// compression. The driver's closing round polishes the result on the tensor itself.
func tuckerCP() *Method {
	return &Method{
		Name: "tucker-cp", Summary: "Tucker compression, then CP of the core", Kind: model.KindCP, compresses: true,
		publishedStart: InitRRF, samples: func(r *run) int { return max(sketchSize(r), r.Rank[0]) },
		newSolver: func(r *run, start model.Model) solver {
			return &compressing{solver: tuckerLev().newSolver(r, start), run: r}
		},
	}
}

type compressing struct {
	solver
	run *run
}

// round reports no residual: that of the compression is not the answer's.
func (s *compressing) round(p plan) float64 {
	s.solver.round(p)
	return -1
}

func (s *compressing) answer() model.Model {
	r := s.run
	data, bases := s.state().Parts()
	core := dense.New(r.ranks, data)
	*core.Shape() = tensor.Shape{Dims: r.ranks, Rows: r.ranks, NNZ: len(data), Norm: math.Sqrt(squaredSum(data)), Scale: r.x.Shape().Scale}
	small := &run{problem: &problem{Engine: r.Engine, x: core}, Options: r.Options, method: als(), key: r.key.For("core"), ranks: r.Rank}
	small.Nonneg = false
	factors := small.settle(small.startFactors(InitHOSVD), small.sweeper(r.Rank[0]))
	for mode, basis := range bases {
		factors[mode] = r.Mul(basis.View(), factors[mode])
	}
	if r.Nonneg {
		// The constraint holds in the tensor's own coordinates, so these rounds work on full factors.
		makeNonNegative(r.Engine, factors)
		small.Nonneg = true
		factors = small.settle(factors, &expandingSweeper{small.sweeper(r.Rank[0]), r.Engine, bases})
	}
	return model.Unweighted(factors)
}

// settle runs exact rounds on a core: the paper's 25, or without --plain until they stop gaining.
func (r *run) settle(factors []linalg.Matrix, sweeper tensor.Sweeper) []linalg.Matrix {
	rounds := 200
	if r.Plain || r.Nonneg {
		rounds = 25
	}
	s := newCPSolver(r, model.Unweighted(factors), sweeper, nil)
	for r.Progress = (Progress{}); r.Round < rounds && r.x.Shape().Norm > 0; r.Round, r.ExactRounds = r.Round+1, r.ExactRounds+1 {
		if r.takeScore(r.fitOf(s.round(r.nextPlan()))); !r.Plain && r.Round > 5 && r.Gain < 1e-6 {
			break
		}
	}
	return factors
}

func squaredSum(values []float64) (sum float64) {
	for _, x := range values {
		sum += x * x
	}
	return sum
}

// expandingSweeper makes CP rounds on a Tucker model without forming it: an MTTKRP
// is that of the core with the compressed factors, expanded by the mode's basis.
type expandingSweeper struct {
	tensor.Sweeper
	e     linalg.Engine
	bases []linalg.Matrix
}

func (s *expandingSweeper) Sweep(factors []linalg.Matrix, u tensor.Updater) {
	compressed := make([]linalg.Matrix, len(factors))
	for mode, basis := range s.bases {
		compressed[mode] = s.e.Mul(basis.View().T(), factors[mode])
	}
	s.Sweeper.Sweep(compressed, whole(func(mode int, m linalg.Matrix) {
		tensor.Update(s.e, u, mode, s.e.Mul(s.bases[mode].View(), m))
		s.e.MulInto(compressed[mode], s.bases[mode].View().T(), factors[mode])
	}))
}

// whole is an Updater that waits for each finished MTTKRP.
type whole func(mode int, m linalg.Matrix)

func (whole) Begin(int)                                {}
func (whole) Rows(_, _ int, _ linalg.Matrix, _, _ int) {}
func (w whole) End(mode int, m linalg.Matrix)          { w(mode, m) }
