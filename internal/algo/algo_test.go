package algo

import (
	"math"
	"slices"
	"testing"

	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/synth"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/testkit"
)

// inflated claims to have far more nonzeros than it has, which makes auto sample and the checks estimate.
type inflated struct {
	tensor.Local
	shape tensor.Shape
}

func (x *inflated) Shape() *tensor.Shape { return &x.shape }

func TestAutoSamplesThenFinishesExactAndResumesAnywhere(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{900, 800, 700}
	small := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 5000, true, 1))
	x := &inflated{small, *small.Shape()}
	x.shape.NNZ = 20_000_000
	options := Defaults(Auto)
	options.Rank = []int{3}
	options.Samples = 500
	options.Iters = 46
	options.Tol = 0
	if f := testkit.Must(Foresee(e, small, options)); f.Method != "als" {
		t.Errorf("auto chose %s for a small tensor", f.Method)
	}
	var states []State
	want := testkit.Must(Decompose(e, x, options, nil, Hooks{Save: func(s *State, _ Stop) error {
		saved := State{Progress: s.Progress, Current: model.Copy(e, nil, s.Current)}
		saved.Trace = slices.Clone(s.Trace)
		if s.Best != nil {
			saved.Best = model.Copy(e, nil, s.Best)
		}
		states = append(states, saved)
		return nil
	}}))
	if last := want.Trace[len(want.Trace)-3:]; want.Method != "arls-lev" || want.Trace[1].Samples != 500 ||
		last[0].Samples+last[1].Samples+last[2].Samples != 0 {
		t.Errorf("%s made the trace %+v", want.Method, want.Trace)
	}
	for _, state := range states {
		if got := testkit.Must(Decompose(e, x, options, &state, Hooks{})); got.Fit != want.Fit || len(got.Trace) != len(want.Trace) {
			t.Errorf("from round %d: fit %v, want %v", state.Round, got.Fit, want.Fit)
		}
	}
}

func TestExtrapolationNeverLosesFitAndGetsThroughASwamp(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{30, 30, 30}
	x := model.Full(e, testkit.Must(synth.Lookup("collinear").Make(e, synth.Spec{Dims: dims, Rank: []int{4}, Collinearity: 0.9})).Truth)
	x.Survey(e.Pool)
	testkit.Check(t, scan.Measure(e.Pool, x, nil))
	rounds := map[bool]int{}
	for trial := range uint64(6) {
		options := Defaults("als")
		plain := trial%2 == 0
		options.Seed = trial / 2
		options.Rank = []int{4}
		options.Iters = 500
		options.Tol = 0
		options.TargetFit = new(0.9999)
		options.Plain = plain
		options.Init = initial.Random
		result := testkit.Must(Decompose(e, x, options, nil, Hooks{}))
		rounds[plain] += result.Rounds
		if !slices.IsSortedFunc(result.Trace, func(a, b Check) int { return int(math.Round(1e10 * (a.Fit - b.Fit))) }) {
			t.Errorf("plain %v: the fit fell", plain)
		}
	}
	if 2*rounds[false] > rounds[true] {
		t.Errorf("%d rounds with extrapolation, %d without", rounds[false], rounds[true])
	}
}
