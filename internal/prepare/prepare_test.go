package prepare_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/prepare"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// prepared is the outcome of a task, with every cell of the prepared tensor in row-major order.
type prepared struct {
	*prepare.Outcome
	label.Side
	values  []float64
	notices []string
}

// run prepares the tensor in a text on some simulated processes.
func run(t *testing.T, text string, options format.Options, task prepare.Task, processes int) (p prepared, err error) {
	t.Helper()
	path := testkit.File(t, "x.tns", text)
	var mu sync.Mutex
	testkit.Together(processes, func(group cluster.Group) {
		own, o, notices := task, options, []string{}
		o.Group, o.ListsZeros = group, o.ListsZeros || task.Steps.Absent != nil
		own.Pool, own.Notice = par.NewPool(2), func(notice string) { notices = append(notices, notice) }
		own.Source = testkit.Must(tio.OpenAny(own.Pool, tio.Input{Paths: []string{path}}, o))
		testkit.Must(0, own.Source.Sort(own.Pool))
		own.Source.FindLabels(own.Pool, own.Notice)
		outcome, failure := own.Run()
		mu.Lock()
		defer mu.Unlock()
		if err = failure; err != nil {
			return
		}
		dims := own.Source.Dims()
		if p.values == nil {
			p = prepared{outcome, label.Side{Dims: dims, Labels: own.Source.Labels}, make([]float64, int(tensor.Cells(dims))), notices}
			if own.Source.Missing().Unlisted() {
				p.values = slices.Repeat([]float64{math.NaN()}, len(p.values))
			}
		}
		own.Source.Visit(func(entries *tensor.Batch) {
			for i, value := range entries.Value {
				p.values[tensor.Project(dims, linalg.Sequence(len(dims))...).Position(entries, i)] = value
			}
		})
	})
	return p, err
}

func sameCells(got, want []float64) bool {
	return slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 || math.IsNaN(a) && math.IsNaN(b) })
}

// counts draws a tensor of counts in which some fibers of mode 2 are not listed at all. It returns the tensor, its listed cells and its text.
func counts(random *rand.Rand, missing format.Missing) (a *array, listed map[[3]int]bool, text string) {
	a, listed = &array{dims: [3]int{7, 9, 5}, cells: map[[3]int]float64{}}, map[[3]int]bool{}
	for mode, size := range a.dims {
		a.kept[mode] = linalg.Sequence(size)
	}
	a.each(func(cell [3]int) {
		value := float64(random.IntN(20))
		if missing == format.MissingNaN && random.IntN(20) == 0 {
			value = math.NaN()
		}
		if listed[cell] = (cell[0]+2*cell[2])%6 != 1 && random.IntN(9) <= cell[1]+1; listed[cell] {
			a.cells[cell] = value
			text += fmt.Sprintln(cell[0]+1, cell[1]+1, cell[2]+1, value)
		} else if missing == format.MissingUnlisted {
			a.cells[cell] = math.NaN()
		}
	})
	return a, listed, text
}

// drawSteps draws some steps, and applies their plain forms to the array.
func drawSteps(random *rand.Rand, a *array, listed map[[3]int]bool) (task prepare.Task) {
	const leastNonzeros = 12
	draws, s, asRead := func() bool { return random.IntN(2) == 0 }, &task.Steps, maps.Clone(a.cells)
	if draws() {
		s.Keep = []string{"1:2..6", "1:7"}
		a.drop(0, func(slice int) bool { return slice == 0 })
	}
	if draws() {
		s.Drop = []string{"2:3,8", "3:..1"}
		a.drop(1, func(slice int) bool { return slice == 2 || slice == 7 })
		a.drop(2, func(slice int) bool { return slice == 0 })
	}
	if draws() {
		s.Absent = []string{"1,3"}
		measured := map[[2]int]bool{}
		a.each(func(c [3]int) {
			measured[[2]int{c[0], c[2]}] = measured[[2]int{c[0], c[2]}] || listed[c] && !math.IsNaN(a.cells[c])
		})
		a.mask(func(c [3]int) bool { return !measured[[2]int{c[0], c[2]}] })
	}
	if draws() {
		s.Mask = []string{"abs(m2 - 2*m3) < 1", "m1 % 3 == 0 && m2 == 6"}
		a.mask(func(c [3]int) bool { return c[1]+1 == 2*(c[2]+1) || (c[0]+1)%3 == 0 && c[1] == 5 })
	}
	if draws() {
		task.Transform = "sqrt"
		a.change(math.Sqrt)
	}
	if draws() {
		s.CLR = []string{"2"}
		a.change(math.Log1p)
		a.centre(1)
	}
	if draws() {
		s.MinCount = []string{fmt.Sprint("2:", leastNonzeros)}
		nonzeros := map[int]int{}
		for cell, value := range asRead {
			if value > 0 {
				nonzeros[cell[1]]++
			}
		}
		a.drop(1, func(slice int) bool { return nonzeros[slice] < leastNonzeros })
	}
	for _, mode := range random.Perm(3)[:random.IntN(3)] {
		s.Center = append(s.Center, fmt.Sprint(mode+1))
		a.centre(mode)
	}
	for _, mode := range random.Perm(3)[:random.IntN(3)] {
		s.Scale = append(s.Scale, fmt.Sprint(mode+1))
		a.scale(mode)
	}
	return task
}

func TestStepsEqualTheirPlainForms(t *testing.T) {
	for seed := range uint64(testkit.Size(300, 60)) {
		random := rand.New(rand.NewPCG(seed, 1))
		options := format.Options{Dims: []int{7, 9, 5}, Missing: []format.Missing{format.MissingAuto, format.MissingNaN, format.MissingUnlisted}[seed%3]}
		want, listed, text := counts(random, options.Missing)
		task, processes := drawSteps(random, want, listed), 1+random.IntN(3)
		name := fmt.Sprintf("seed %d, %s on %d processes, %v", seed, options.Missing, processes, task.Steps.Flags())
		got, err := run(t, text, options, task, processes)
		if err != nil || !sameCells(got.values, want.values()) {
			t.Fatalf("%s: %v\n%v\nwant\n%v", name, err, got.values, want.values())
		}
		if got.Record == nil {
			continue
		}

		// The stored record alone must prepare the tensor in the same way.
		record := testkit.Must(prepare.Decode(testkit.Must(json.Marshal(got.Record)), got.Dims))
		options.ListsZeros = record.Absent != nil
		again, err := run(t, text, options, prepare.Task{Transform: task.Transform, Model: &prepare.Model{Side: got.Side, Record: record, IndexBase: 1}}, processes)
		if err != nil || !sameCells(again.values, got.values) {
			t.Fatalf("%s, from the record: %v\n%v\nwant\n%v", name, err, again.values, got.values)
		}
	}
}

func TestNewSlicesTakeTheModelsMeansAndScales(t *testing.T) {
	// The columns have the means 2 and 20, and then the root mean squares 1 and 10.
	steps := prepare.Steps{Drop: []string{"1:3", "2:2"}, Center: []string{"1"}, Scale: []string{"2"}}
	own := testkit.Must(run(t, "1 1 1\n1 2 7\n1 3 10\n2 1 3\n2 3 30\n3 1 99\n", format.Options{}, prepare.Task{Steps: steps}, 1))
	m := &prepare.Model{Side: own.Side, Record: own.Record, IndexBase: 1, IsFree: func(mode, _ int) bool { return mode == 0 }}
	got := testkit.Must(run(t, "1 1 5\n1 2 1\n2 3 40\n3 1 2\n3 3 20\n", format.Options{}, prepare.Task{Model: m}, 1))
	if !sameCells(got.values, []float64{3, -2, -2, 2, 0, 0}) {
		t.Errorf("the new slices are %v", got.values)
	}
	if value := own.Record.Restore(-2, []int{label.NoRow, 1}, own.Dims); value != 0 {
		t.Errorf("-2 is restored to %v", value)
	}
	if !slices.Equal(own.Labels[1].Names, []string{"1", "3"}) {
		t.Errorf("the kept slices are labelled %q", own.Labels[1].Names)
	}
}

func TestEachStepSaysWhatItDid(t *testing.T) {
	steps := prepare.Steps{Drop: []string{"1:3"}, Mask: []string{"m1 == m2"}, MinCount: []string{"2:2"}, Center: []string{"2"}, Scale: []string{"1"}}
	got := testkit.Must(run(t, "1 1 1\n1 2 7\n1 3 10\n2 1 3\n2 3 30\n3 1 99\n3 2 1\n3 4 1\n", format.Options{}, prepare.Task{Steps: steps}, 1))
	for _, want := range []string{"kept 2 of the 3 slices", "dropped 1 slices of mode 2, and kept 3", "made 2 cells missing; 4 are observed", "from 2 fibers", "divided 2 slices"} {
		if !strings.Contains(strings.Join(got.notices, "\n"), want) {
			t.Errorf("%q is not in %q", want, got.notices)
		}
	}
}

func TestAStepThatCannotBeTakenIsNamed(t *testing.T) {
	const text = "1 1 -1\n2 1 -1\n1 2 4\n2 2 4\n"
	for cause, steps := range map[string]prepare.Steps{
		`--keep: in mode 1, "7" is no index`:       {Keep: []string{"1:7"}},
		"--drop 2:1.. leaves no slice":             {Drop: []string{"2:1.."}},
		"--mask 'm1 <': unexpected token":          {Mask: []string{"m1 <"}},
		`--mask 'day > 1': there is no mode "day"`: {Mask: []string{"day > 1"}},
		"--mask 'm1 + 1': expected bool":           {Mask: []string{"m1 + 1"}},
		"--mask '1 < 2': it names no mode":         {Mask: []string{"1 < 2"}},
		"--mask 'm1 > 0' leaves no nonzero":        {Mask: []string{"m1 > 0"}},
		"integer divide by zero":                   {Mask: []string{"1 % (m1 - 1) == 1"}},
		`--absent: there is no mode "3"`:           {Absent: []string{"1,3"}},
		"has a negative value, -1":                 {CLR: []string{"1"}},
		"--min-count 1:3 leaves no slice":          {MinCount: []string{"1:3"}},
		`"few" is not a number of nonzeros`:        {MinCount: []string{"1:few"}},
		"--center 1 leaves no nonzero":             {Center: []string{"1"}},
	} {
		for processes := 1; processes <= 2; processes++ {
			if _, err := run(t, text, format.Options{}, prepare.Task{Steps: steps}, processes); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got the error %v, want one with %q", err, cause)
			}
		}
	}
	huge := format.Options{Dims: []int{1e6, 1e6, 1e6}}
	for _, steps := range []prepare.Steps{{Center: []string{"1"}}, {CLR: []string{"1"}}, {Absent: []string{"1,2"}}, {Mask: []string{"m1 == 1"}}} {
		if _, err := run(t, "2 1 1 1\n", huge, prepare.Task{Steps: steps}, 1); err == nil || !strings.HasPrefix(err.Error(), steps.Flags()[0]) || !strings.Contains(err.Error(), "memory") {
			t.Errorf("%v on a huge tensor: %v", steps.Flags(), err)
		}
	}
}

func TestARecordThatDoesNotSuitItsModelIsRefused(t *testing.T) {
	for text, cause := range map[string]string{
		`{"format": 2}`: "newer tensorcp", `{"modes": [{}`: "damaged", `{"modes": [{}]}`: "another model",
		`{"modes": [{}, {"dropped": [4]}]}`:                                "another model",
		`{"modes": [{}, {"dropped": [1], "rare": [1]}]}`:                   "another model",
		`{"modes": [{}, {}], "means": [{"mode": 0, "of_fibers": [1, 2]}]}`: "another model",
		`{"modes": [{}, {}], "scales": [{"of_slices": [1, 0]}]}`:           "another model",
	} {
		if _, err := prepare.Decode([]byte(text), []int{2, 3}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", text, err)
		}
	}
}
