package tucker_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

func TestEverySolverRecoversATensorOfItsRanks(t *testing.T) {
	e := testkit.Engine(2)
	x := testkit.Dense(model.New(model.KindTucker, e.Gaussian(1, 27, 1).Row(0), testkit.Factors([]int{20, 18, 16}, 3, 1)))
	for name, sketch := range map[string]tucker.Sketch{
		"exact": nil, "leverage": tucker.SampledBy(sample.Hybrid{Tau: 1}), "top": tucker.SampledBy(sample.Top{}), "TensorSketch": tucker.TensorSketched,
	} {
		// With 150 rows a solve that is not plain does without the inverse, and with 60 it has the inverse.
		for _, run := range []struct {
			plain           bool
			samples, rounds int
		}{{true, 150, 3}, {false, 60, 3}, {false, 150, 12}} {
			c := tucker.Config{Engine: e, X: x, Key: 1, Ranks: []int{3, 3, 3}, Plain: run.plain}
			start := initial.New(e, x, initial.Spec{Name: initial.Random, Kind: model.KindTucker, Ranks: c.Ranks}, 1)
			s, plan := tucker.NewSketched(tucker.NewHOOI(c, start, false), sketch), step.Plan{Length: 1}
			if sketch != nil {
				plan.Samples = run.samples
			}
			for plan.Round = range run.rounds {
				testkit.Must(s.Round(t.Context(), plan))
			}
			if answer := s.Answer(); testkit.FitByCells(x, answer.Model.InDouble(e)) < 1-1e-8 || (answer.Residual == nil) != plan.Sampled() {
				t.Errorf("%s, %+v: fit %v, residual %v", name, run, testkit.FitByCells(x, answer.Model.InDouble(e)), answer.Residual)
			}
		}
	}
}

// decaying returns a tensor whose unfoldings have singular values that fall at another rate in each mode.
func decaying(e linalg.Engine, dims []int) *dense.Tensor {
	m := &model.Tucker{Core: dense.New(dims, nil)}
	copy(m.Core.Data, e.Gaussian(1, len(m.Core.Data), 1).Row(0))
	for mode, size := range dims {
		m.Factors = append(m.Factors, e.Orthonormal(e.Gaussian(size, size, 2), 3))
		m.ScaleSlices(mode, floats.LogSpan(make([]float64, size), 1, math.Pow(10, -16+3*float64(mode))))
	}
	return testkit.Dense(m)
}

// bySVD is the sequentially truncated HOSVD by gonum's SVD. rankOf chooses each mode's rank from its squared singular values.
func bySVD(e linalg.Engine, x *dense.Tensor, rankOf func(mode int, squares []float64) int) *model.Tucker {
	m := &model.Tucker{Core: x}
	for mode := range x.Shape().Order() {
		var svd mat.SVD
		var left mat.Dense
		unfolded := m.Core.Unfold(mode)
		svd.Factorize(mat.NewDense(unfolded.Rows, unfolded.Stride, unfolded.Data), mat.SVDThinU)
		svd.UTo(&left)
		values := svd.Values(nil)
		m.Factors = append(m.Factors, linalg.Build(unfolded.Rows, rankOf(mode, floats.MulTo(values, values, values)), left.At))
		m.Core = m.Core.TTM(e, mode, m.Factors[mode])
	}
	return m
}

func TestHOSVDIsAsAccurateAsByTheSVD(t *testing.T) {
	e := testkit.Engine(2)
	x := decaying(e, []int{24, 30, 20})
	for _, ranks := range [][]int{{1, 1, 1}, {3, 4, 5}, {12, 20, 15}, {20, 29, 19}} {
		got := testkit.Must(tucker.Config{Engine: e, X: x, Ranks: ranks}.HOSVD(t.Context(), false))
		want := bySVD(e, x, func(mode int, _ []float64) int { return ranks[mode] })
		testkit.Near(t, fmt.Sprint(ranks), []float64{1 - testkit.FitByCells(x, got)}, []float64{1 - testkit.FitByCells(x, want)}, 1e-4)
	}
}

func TestToErrorMeetsItsBoundWithAModelNoLargerThanByTheUsualRule(t *testing.T) {
	e, smaller := testkit.Engine(2), 0
	for _, dims := range [][]int{{24, 30, 20}, {40, 25}, {150, 5, 4}, {9, 8, 10, 7}} {
		x := decaying(e, dims)
		for bound := 0.1; bound > 1e-13; bound /= 10 {
			share := math.Pow(bound*x.Shape().Norm, 2) / float64(len(dims))
			usual := bySVD(e, x, func(_ int, squares []float64) int {
				return slices.IndexFunc(linalg.Sequence(len(squares)+1), func(rank int) bool { return floats.Sum(squares[rank:]) <= share })
			})
			for _, iterates := range []bool{false, true} {
				wanted := tucker.ErrorBound{Relative: bound, Iterates: iterates, Admit: func(float64) error { return nil }, Workspace: func([]int) float64 { return 0 }}
				m := testkit.Must(tucker.Config{Engine: e, X: x}.ToError(t.Context(), wanted))
				numbers, most := tucker.Parameters(m.Ranks(), dims), tucker.Parameters(usual.Ranks(), dims)
				if got := 1 - testkit.FitByCells(x, m); got > bound || numbers > most || !slices.Equal(m.Ranks(), tucker.Feasible(m.Ranks(), dims)) {
					t.Errorf("%v within %v: ranks %v leave %v; the usual rule has %v", dims, bound, m.Ranks(), got, usual.Ranks())
				} else if numbers < most {
					smaller++
				}
			}
		}
	}
	if smaller < 20 {
		t.Errorf("only %d models were smaller than by the usual rule", smaller)
	}
}
