package report_test

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"tensorcp/internal/algo"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/testkit"
)

func subjectOf(weights []float64, first, second [][]float64) report.Subject {
	m := &model.CP{Weights: weights}
	for _, rows := range [][][]float64{first, second} {
		m.Factors = append(m.Factors, linalg.Build(len(rows), len(weights), func(i, j int) float64 { return rows[i][j] }))
	}
	m.Arrange(testkit.Engine(1))
	return report.Subject{Engine: testkit.Engine(1), Model: m, Labels: make([]label.List, 2)}
}

func TestTopEntriesAreThoseOfGreatestMagnitude(t *testing.T) {
	m := model.Unweighted(testkit.Factors([]int{500, 3}, 4, 1))
	subject := report.Subject{Engine: testkit.Engine(2), Model: m, Labels: make([]label.List, 2)}
	for column, component := range subject.Components(5, report.Run{}) {
		values := m.Factors[0].Transposed().Row(column)
		order := linalg.Sequence(len(values))
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(math.Abs(values[b]), math.Abs(values[a])) })
		var want []report.Entry
		for _, row := range order[:5] {
			want = append(want, report.Entry{Index: row + 1, Label: strconv.Itoa(row + 1), Value: values[row]})
		}
		if got := component.Modes[0].Top; !slices.Equal(got, want) {
			t.Errorf("column %d: got %v, want %v", column, got, want)
		}
	}
}

func TestEachFaultGetsItsWarningAndNoOther(t *testing.T) {
	apart := [][]float64{{1, 0}, {0, 1}}
	alike := [][]float64{{1, 1}, {0, 0.1}}
	for want, warnings := range map[string][]string{
		"":              subjectOf([]float64{2, 1}, apart, apart).Warnings(report.Run{Stop: algo.StopConverged}),
		"not converged": subjectOf([]float64{2, 1}, apart, apart).Warnings(report.Run{Stop: algo.StopMaxIters}),
		"repeat":        subjectOf([]float64{2, 1}, alike, alike).Warnings(report.Run{}),
		"cancel":        subjectOf([]float64{2, -1}, alike, alike).Warnings(report.Run{}),
		"dead":          subjectOf([]float64{2, 1e-9}, apart, apart).Warnings(report.Run{}),
	} {
		if len(warnings) != min(1, len(want)) || !strings.Contains(strings.Join(warnings, ""), want) {
			t.Errorf("want %q, got %q", want, warnings)
		}
	}
}

func TestLabelsStayTextInAPage(t *testing.T) {
	apart := [][]float64{{1, 0}, {0, 1}}
	subject := subjectOf([]float64{2, 1}, apart, apart)
	subject.Labels[0] = label.List{Mode: "<blink>", Names: []string{"<blink>", "b"}}
	page := string(testkit.Must(subject.Page(report.Run{Title: "<blink>"}, nil)))
	if strings.Contains(page, "<blink>") || !strings.Contains(page, "&lt;blink&gt;") {
		t.Error("a label became markup, or was lost")
	}
}

func TestAPageOpensWithItsDoubtsAndEndsWithTheRun(t *testing.T) {
	apart := [][]float64{{1, 0}, {1e-7, 1}, {-1e-7, 0}}
	subject := subjectOf([]float64{3, 1}, apart, apart)
	subject.Labels[0] = label.List{Names: []string{"a\u200f", "b\u202e", "c"}}
	run := report.Run{Agreement: new(0.7), Stability: []float64{1, 0.4}, Trace: []algo.Check{{Fit: 0.5}}}
	page := string(testkit.Must(subject.Page(run, nil)))
	rest := page
	for _, want := range []string{"starts disagree", "1 of the 2", "90%", "1.00", "10%", "0.40", "unstable", "1 of 3 hold", "Fit against time"} {
		_, after, found := strings.Cut(rest, want)
		if !found {
			t.Fatalf("%q is missing, or out of its place", want)
		}
		rest = after
	}
	if strings.Contains(page, "0.000") || strings.ContainsAny(page, "\u200f\u202e") || strings.Count(page, "<svg") != strings.Count(page, " download=") {
		t.Error("the page has a row of zeros, a mark of direction, or a chart that cannot be saved")
	}
}

func TestATuckerPageShowsItsCoreAndEachColumnOnce(t *testing.T) {
	m := model.New(model.KindTucker, []float64{4, 1, 1, 2, 3, 1, 1, 1}, testkit.Factors([]int{5, 4, 3}, 2, 1))
	m.Arrange(testkit.Engine(1))
	page := string(testkit.Must(report.Subject{Engine: testkit.Engine(1), Model: m, Labels: make([]label.List, 3)}.Page(report.Run{}, nil)))
	if strings.Count(page, `download="mode-`) != 6 || strings.Count(page, `download="core-`) != 3 {
		t.Error("want six columns and three views of the core")
	}
}

func TestWarningsAndSharesGoByTheObservedCells(t *testing.T) {
	apart := [][]float64{{1, 0}, {0, 1}}
	subject := subjectOf([]float64{3e12, 1}, apart, apart)
	// Nearly all of the first component lies in missing cells.
	run := report.Run{OnObserved: model.NewOverlap([]float64{3e12, 1}, linalg.Build(2, 2, func(r, s int) float64 {
		return [][]float64{{1 / 9e24, 0}, {0, 3}}[r][s]
	}).At)}
	components := subject.Components(1, run)
	testkit.Near(t, "shares", []float64{components[0].Share, components[1].Share}, []float64{0.25, 0.75}, 1e-12)
	if warnings := subject.Warnings(run); warnings != nil {
		t.Errorf("the warnings are %q", warnings)
	}
	run.BeyondData = &model.Extreme{Index: []int{1, 2}, Model: 3e12, LargestValue: 7}
	if warnings := subject.Warnings(run); len(warnings) != 1 || !strings.Contains(warnings[0], "3e+12 at the cell (1, 2)") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestComponentsThatShareAColumnGetAWarningUnlessItIsFlat(t *testing.T) {
	apart := [][]float64{{1, 0}, {0, 1}}
	for want, shared := range map[int][][]float64{
		1: {{0, 0}, {1, 1.05}, {4, 4}, {1, 1}, {0, 0.05}},
		0: {{1, 1.05}, {1.05, 1}, {1, 1}, {1, 1.02}, {0.97, 1}},
	} {
		warnings := subjectOf([]float64{2, 1}, apart, shared).Warnings(report.Run{})
		if len(warnings) != want || want == 1 && !strings.Contains(warnings[0], "1 and 2, alike in mode 2") {
			t.Errorf("want %d warning(s), got %q", want, warnings)
		}
	}
}
