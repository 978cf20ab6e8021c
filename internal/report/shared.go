package report

import (
	"fmt"
	"math"
	"strings"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

const (
	// Two columns are alike if the magnitude of their cosine is over alikeCosine.
	alikeCosine = 0.98
	// Any two nearly constant columns are alike, and so are many pairs of short ones. Their likeness is telling only if they
	// have at least leastRows, and if they are still alike once their means are taken out.
	leastRows = 5
)

// likeness compares the columns of one factor.
type likeness struct {
	gram linalg.Matrix
	sums []float64
	rows float64
}

// compare reports whether two columns are alike, and whether that is telling.
func (l likeness) compare(a, b int) (alike, telling bool) {
	isAlike := func(product func(a, b int) float64) bool {
		return math.Abs(product(a, b)) > alikeCosine*math.Sqrt(product(a, a)*product(b, b))
	}
	centred := func(a, b int) float64 { return l.gram.At(a, b) - l.sums[a]*l.sums[b]/l.rows }
	const leastVariation = 1e-6 // under this share of a column's square, what is left without the mean may be rounding
	varies := centred(a, a) > leastVariation*l.gram.At(a, a) && centred(b, b) > leastVariation*l.gram.At(b, b)
	return isAlike(l.gram.At), l.rows >= leastRows && varies && isAlike(l.gram.At) && isAlike(centred)
}

// checkSharedColumns warns of components that are alike in all modes but one or two. Over the modes in which they differ, the two form a matrix of rank 2,
// which many other pairs of components would give as well.
func (s Subject) checkSharedColumns(r *diagnosis, m *model.CP, overlap *model.Overlap) {
	var modes []likeness
	for _, factor := range m.Factors {
		modes = append(modes, likeness{s.Gram(factor), s.ColumnSums(factor).Row(0), float64(factor.Rows)})
	}
	var cases []string
	shifting := -1
	for b := range m.Weights {
		for a := range b {
			var shared []string
			anyTelling := false
			for mode, columns := range modes {
				if alike, telling := columns.compare(a, b); alike {
					shared, anyTelling = append(shared, s.modeTitle(mode)), anyTelling || telling
				}
			}
			differing := len(modes) - len(shared)
			if anyTelling && (differing == 1 || differing == 2) && min(overlap.Norms[a], overlap.Norms[b]) > deadShare {
				cases = append(cases, fmt.Sprintf("%d and %d, alike in %s", a+1, b+1, strings.Join(shared, ", ")))
				if mode := shiftingMode(m, modes, a, b); mode >= 0 && s.Varying == nil {
					shifting = mode
				}
				r.doubt(a, fmt.Sprint("alike ", b+1))
				r.doubt(b, fmt.Sprint("alike ", a+1))
			}
		}
	}
	r.warn(cases, "Some components are alike in all modes but one or two (%s). They may be one pattern that shifts or changes its shape, "+
		"which CP needs several components to follow. Read them together; the data cannot tell how to split them.")
	if shifting >= 0 {
		r.warnings[len(r.warnings)-1] += fmt.Sprintf(" They look like shifts of one another along %s. %s %s lets each slice of mode 1 have its own curve there.",
			s.modeTitle(shifting), setting.Method.With("parafac2"), setting.Varying.With(fmt.Sprint(shifting+1)))
	}
}

// shiftingMode returns the mode along which two components of a model of order 3 look like one pattern that shifts from one slice of mode 1
// to the next, or −1. They are then alike in the remaining mode, and are curves in this one.
func shiftingMode(m *model.CP, modes []likeness, a, b int) int {
	for mode := 1; len(modes) == 3 && mode < len(modes); mode++ {
		sharesOther, _ := modes[tensor.ThirdMode(0, mode)].compare(a, b)
		isAlike, _ := modes[mode].compare(a, b)
		pair := linalg.Build(m.Factors[mode].Rows, 2, func(i, column int) float64 { return m.Factors[mode].At(i, []int{a, b}[column]) })
		if sharesOther && !isAlike && isSmooth(pair, make([]bool, pair.Rows)) {
			return mode
		}
	}
	return -1
}
