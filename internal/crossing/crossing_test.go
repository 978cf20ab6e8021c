package crossing

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/cli"
	"tensorcp/internal/testkit"
)

var (
	drawCount = flag.Int("draws", 0, "run this many draws, in place of those that cover every pair of choices")
	firstSeed = flag.Uint64("first", 1, "the seed of the first of those draws")
)

func TestMain(m *testing.M) {
	testkit.PrepareForManyRuns()
	m.Run()
}

// candidates is the number of draws among which the covering ones are chosen. It is enough for every pair that is allowed.
const candidates = 12000

// coveringDraws returns the draws that cover every pair of choices. Each has a tensor that suits a run.
var coveringDraws = sync.OnceValue(func() []draw {
	for draws := allowed(1, candidates); ; {
		chosen := covering(draws)
		unsuited := slices.IndexFunc(chosen, func(d draw) bool { return !d.newData().suitsARun(d) })
		if unsuited < 0 {
			return chosen
		}
		draws = slices.DeleteFunc(draws, func(d draw) bool { return d.seed == chosen[unsuited].seed })
	}
})

func TestCrossedFeatures(t *testing.T) {
	var draws []draw
	switch {
	case *drawCount > 0:
		draws = allowed(*firstSeed, *drawCount)
	case testing.Short():
		draws = allowed(1, 10)
	default:
		draws = coveringDraws()
	}
	for _, d := range draws {
		t.Run(fmt.Sprint("seed ", d.seed), d.check)
	}
}

// Only the choices below may rule another choice out. Each refusal says why, or names what the method needs.
func TestEveryPairOfChoicesIsRunOrHasAReasonNotTo(t *testing.T) {
	rulesOut := func(name string) bool {
		return slices.Contains([]string{"method", "index", "max-error", "softmax", "orthogonal", "couple", "all"}, name)
	}
	all, isRun := features(), map[[4]string]bool{}
	for _, d := range coveringDraws() {
		for _, pair := range d.pairs() {
			isRun[pair] = true
		}
	}
	for seed := range uint64(candidates) {
		d := newDraw(seed, all)
		for _, pair := range d.pairs() {
			if !isRun[pair] && (d.refusal() == nil || !slices.ContainsFunc(pair[:], rulesOut)) {
				t.Fatalf("%q is never run", pair)
			}
		}
		if err := d.refusal(); err != nil && !regexp.MustCompile(`, since |, so |, which |, but |: non-negative columns|none can carry`).MatchString(err.Error()) {
			t.Fatalf("a refusal gives no reason: %v", err)
		}
	}
}

// runner runs the command of one draw in several ways.
type runner struct {
	draw
	t     *testing.T
	flags []string
}

// run decomposes a tensor into a folder, and returns the result. A run that stops for --max-time has one too.
func (r runner) run(tensor, folder string, more ...string) result {
	r.t.Helper()
	var stderr bytes.Buffer
	args := slices.Concat([]string{"decompose", "--quiet", tensor, "--out", folder}, r.flags, more)
	if code := cli.Main(args, cli.System{Stdout: io.Discard, Stderr: &stderr}); code != 0 && !slices.Contains(more, "--max-time") || code != 0 && code != 75 {
		r.t.Fatalf("exit code %d with %q: %s", code, more, &stderr)
	}
	found := readResult(r.t, folder, len(r.dims))
	found.notices = stderr.String()
	return found
}

func (d draw) check(t *testing.T) {
	x := d.newData()
	if !x.suitsARun(d) {
		t.Skip("the tensor has nothing to fit, or nothing to hold out")
	}
	start := d.positiveModel(rand.New(rand.NewPCG(d.seed, 3)), d.rank)
	floats.Scale(d.number("scale"), start.Weights)
	r, path := runner{d, t, d.flags(writeModel(t, start), d.writeMatrix(t))}, x.write(t)
	t.Log(strings.Join(slices.Concat(r.flags, d.limit()), " "))
	whole := r.run(path, t.TempDir(), append(d.limit(), "--threads", "1")...)
	d.checkFigures(t, x, whole)
	if whole.tucker != nil {
		d.checkTucker(t, x, whole)
	} else {
		d.checkConstraints(t, whole, start)
	}
	d.checkTrace(t, x, whole)
	restore := testkit.UseAllCores()
	threaded := r.run(path, t.TempDir(), append(d.limit(), "--threads", "3")...)
	if restore(); threaded.withoutResources() != whole.withoutResources() {
		t.Error("three threads give another model, or other figures")
	}
	r.checkResuming(x, path, whole)
	if whole.Holdout == nil || d.loss().Odds {
		return
	}
	other := x.withOtherHeldValues()
	changed := r.run(other.write(t), t.TempDir(), append(d.limit(), "--threads", "1")...)
	if changed.text != whole.text {
		t.Error("other values in the held-out cells give another model")
	}
	d.checkFigures(t, other, changed)
}

// checkResuming stops the run and resumes it. Where the stop comes after a check, the model there may not be better than the last.
func (r runner) checkResuming(x data, path string, whole result) {
	t, folder := r.t, r.t.TempDir()
	rounds := fmt.Sprint(1 + int(r.seed/7)%min(99, max(1, whole.Rounds-1)))
	// The limit on rounds decides where a sampled run makes its closing round, and where an opening ends.
	// It ends each of several starts for good.
	if r.isSampled() || whole.Starts != nil || r.hasOpening() {
		for range 3 {
			r.run(path, folder, append(r.limit(), "--threads", "1", "--resume", "--max-time", "1ns")...)
		}
	} else {
		early := r.run(path, folder, "--threads", "1", "--iters", rounds)
		r.checkFigures(t, x, early)
		wasChecked := slices.ContainsFunc(whole.trace, func(row map[string]string) bool { return row["round"] == rounds })
		fitted, _ := r.totalsOf(x, whole.model, r.parameter())
		before, after := r.objective(x, early), r.objective(x, whole)
		if wasChecked && r.hasPlainObjective(x) && !(after <= before+1e-6*(math.Abs(before)+fitted.squares)) {
			t.Errorf("the objective was %v after %s rounds, and is %v at the end", before, rounds, after)
		}
	}
	if r.run(path, folder, append(r.limit(), "--threads", "1", "--resume")...).text != whole.text {
		t.Errorf("a run that is stopped after round %s and resumed gives another model", rounds)
	}
}
