package algo

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/algo/initial"
	"tensorcp/internal/linalg"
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
	t.Run("from an exact round", func(t *testing.T) { testAutoSamples(t, 200_000, 0) })
	t.Run("from some cells", func(t *testing.T) { testAutoSamples(t, 20_000_000, 500) })
}

// testAutoSamples runs auto as if on so many nonzeros, and expects a first check after a round of so many samples.
func testAutoSamples(t *testing.T, nnz, firstSamples int) {
	e := testkit.Engine(2)
	dims := []int{900, 800, 700}
	small := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 5000, true, 1))
	x := &inflated{small, *small.Shape()}
	x.shape.NNZ = nnz
	options := Defaults(Auto)
	options.Rank = []int{3}
	options.Samples = 500
	options.Iters = 46
	options.Tol = 0
	if f := testkit.Must(ForecastRun(1, small.Shape(), tensor.IndexAll, options)); f.Method != "als" {
		t.Errorf("auto chose %s for a small tensor", f.Method)
	}
	var states []State
	want := testkit.Must(Decompose(t.Context(), e, x, options, nil, Hooks{Save: func(s *State, _ Stop) error {
		saved := State{Progress: s.Progress, Current: model.CopyInto(e, nil, s.Current), Solver: s.Solver}
		saved.Trace = slices.Clone(s.Trace)
		if s.Best != nil {
			saved.Best = model.CopyInto(e, nil, s.Best)
		}
		states = append(states, saved)
		return nil
	}}))
	if last := want.Trace[len(want.Trace)-3:]; want.Method != "arls-norm" || want.Trace[1].Samples != 500 ||
		want.Trace[0].Samples != firstSamples || last[0].Samples+last[1].Samples+last[2].Samples != 0 {
		t.Errorf("%s made the trace %+v", want.Method, want.Trace)
	}
	for _, state := range states {
		if got := testkit.Must(Decompose(t.Context(), e, x, options, &state, Hooks{})); got.Fit != want.Fit || len(got.Trace) != len(want.Trace) {
			t.Errorf("from round %d: fit %v, want %v", state.Round, got.Fit, want.Fit)
		}
	}
}

func TestAutoSamplesOnlyIfThatPaysForTheIndexOfEveryMode(t *testing.T) {
	for _, c := range []struct {
		order  int
		asked  tensor.Index
		method string
	}{{3, tensor.IndexAuto, "arls-norm"}, {5, tensor.IndexAuto, "als"}, {5, tensor.IndexAll, "arls-norm"}} {
		sizes := slices.Repeat([]int{10_000}, c.order)
		options := Defaults(Auto)
		options.Rank, options.Index = []int{50}, c.asked
		if f := testkit.Must(ForecastRun(2, &tensor.Shape{Dims: sizes, Rows: sizes, NNZ: 1e8, Scale: 1}, tensor.IndexAll, options)); f.Method != c.method {
			t.Errorf("%+v: auto chose %s", c, f.Method)
		}
	}
}

func TestExtrapolationNeverLosesFitAndGetsThroughASwamp(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{30, 30, 30}
	x := model.Full(e, testkit.Must(synth.Lookup("collinear").Make(e, synth.Spec{Dims: dims, Rank: []int{4}, Collinearity: 0.9})).Truth)
	x.Shape().NNZ = x.Survey(e.Pool).Shape.NNZ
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
		options.Spare = new(0)
		result := testkit.Must(Decompose(t.Context(), e, x, options, nil, Hooks{}))
		rounds[plain] += result.Rounds
		if !slices.IsSortedFunc(result.Trace, func(a, b Check) int { return int(math.Round(1e10 * (a.Fit - b.Fit))) }) {
			t.Errorf("plain %v: the fit fell", plain)
		}
	}
	if 2*rounds[false] > rounds[true] {
		t.Errorf("%d rounds with extrapolation, %d without", rounds[false], rounds[true])
	}
}

func TestARunGoesOnWithTheMethodThatItsStateNames(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{40, 30, 20}
	x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 900, true, 1))
	options := Defaults(Auto)
	options.Rank = []int{3}
	state := &State{Progress: Progress{Method: "arls-lev"}, Current: model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))}
	if r := testkit.Must(Decompose(t.Context(), e, x, options, state, Hooks{})); r.Method != "arls-lev" || r.Trace[1].Samples == 0 {
		t.Errorf("%s made the trace %+v", r.Method, r.Trace)
	}
}

func TestTheForecastCountsSpareColumns(t *testing.T) {
	e := testkit.Engine(1)
	// A thread's own memory is small beside so many rows.
	dims := []int{40_000, 30_000, 20_000}
	x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 90_000, true, 1))
	bytes := func(spare int) float64 {
		options := Defaults("als")
		options.Rank = []int{8}
		options.Spare = &spare
		options.Precision = linalg.Double
		return testkit.Must(ForecastRun(1, x.Shape(), tensor.IndexAll, options)).Bytes
	}
	// They lie in the model and in the MTTKRP, which is smaller.
	columns := linalg.Bytes(float64(x.Shape().TotalRows()), 16)
	if more := bytes(16) - bytes(0); more < columns || more > 2*columns {
		t.Errorf("spare columns of %v bytes add %v", columns, more)
	}
}

// nearlyParallel returns a tensor with two components that differ by little, and those components.
func nearlyParallel() (tensor.Tensor, model.Model) {
	factors := testkit.Factors([]int{200, 190, 180}, 3, 1)
	for _, factor := range factors {
		for i := range factor.Rows {
			factor.Set(i, 1, factor.At(i, 0))
		}
		factor.Set(0, 1, factor.At(0, 1)+1)
	}
	truth := model.Unweighted(factors)
	return testkit.Dense(truth), truth
}

func TestPoorDrawsByNormAreNoticedOnce(t *testing.T) {
	x, truth := nearlyParallel()
	options := Defaults("arls-norm")
	options.Rank = []int{3}
	options.Start = truth
	options.Spare = new(0)
	options.Tol = 0
	options.Iters = 40
	var notices []string
	testkit.Must(Decompose(t.Context(), testkit.Engine(2), x, options, nil, Hooks{Notice: func(message string) { notices = append(notices, message) }}))
	if len(notices) != 1 || !strings.Contains(notices[0], "sts-cp") {
		t.Errorf("got the notices %q", notices)
	}
}

func TestACancelledRunEndsWithTheContextsError(t *testing.T) {
	e, dims := testkit.Engine(2), []int{40, 30, 20}
	x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 900, true, 1))
	for _, method := range Methods() {
		ctx, cancel := context.WithCancel(t.Context())
		options, checks := Defaults(method.Name), 0
		if method.IsDirect {
			checks++
			cancel() // its only check comes when its work is done
		}
		options.Rank = []int{3}
		var x tensor.Tensor = x
		if method.Kind == model.KindParafac2 {
			options.Unfolding = tensor.NewUnfolding([]int{10, 4, 30}, 0, 1, func(int) []uint32 { return []uint32{0, 1, 2, 3} })
			x = testkit.Dense(model.Unweighted(testkit.Factors(dims[:2], 5, 1)))
		}
		_, err := Decompose(ctx, e, x, options, nil, Hooks{Checked: func(Check) error {
			checks++
			cancel()
			return nil
		}})
		if cancel(); !errors.Is(err, context.Canceled) || checks != 1 {
			t.Errorf("%s: %v after %d checks", method.Name, err, checks)
		}
	}
}
