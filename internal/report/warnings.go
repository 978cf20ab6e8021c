package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

const (
	// Two components nearly repeat each other above repeatCongruence, and nearly cancel under cancelCongruence.
	repeatCongruence, cancelCongruence = 0.9, -0.8
	// inflation is the ratio of the norm of the weights to that of the model above which components cancel as a group.
	inflation = 2
	// deadShare is the size, relative to the largest, under which a component does nothing.
	deadShare = 1e-6
	// listedFaults is how many cases one warning names.
	listedFaults = 6
)

// review is what makes a model untrustworthy: as sentences, and as a few words for each component.
type review struct {
	warnings []string
	doubts   map[int][]string
}

// warn adds a sentence that lists some cases, if there are any.
func (r *review) warn(cases []string, format string) {
	if len(cases) > listedFaults {
		cases = append(cases[:listedFaults], fmt.Sprintf("and %d more", len(cases)-listedFaults))
	}
	if len(cases) > 0 {
		r.warnings = append(r.warnings, fmt.Sprintf(format, strings.Join(cases, "; ")))
	}
}

// doubt notes one of a component, which counts from 0.
func (r *review) doubt(component int, words string) {
	const most = 3
	if len(r.doubts[component]) < most {
		r.doubts[component] = append(r.doubts[component], words)
	}
}

// Warnings says in plain words what makes the model untrustworthy.
func (s Subject) Warnings(run Run) []string { return s.review(run).warnings }

func (s Subject) review(run Run) *review {
	r := &review{doubts: map[int][]string{}}
	if run.Stop == algo.StopMaxIters || run.Stop.Early() {
		further := fmt.Sprintf("Run it again with a higher %s.", setting.Iters)
		if run.Resumable {
			further = fmt.Sprintf("Take it further with %s, and a higher %s if it ran out of rounds.", setting.Resume, setting.Iters)
		}
		r.warnings = append(r.warnings,
			fmt.Sprintf("The run had not converged when it ended (%s), so the components may still change. %s", run.Stop, further))
	}
	r.checkStarts(run)
	if cp, isCP := s.Model.(*model.CP); isCP {
		congruence := model.Congruence(s.Engine, cp, cp)
		if !r.checkPairs(cp.Weights, congruence) {
			r.checkGroup(cp.Weights, congruence)
		}
	} else {
		r.warn(s.deadColumns(), "Some columns are dead, as the core gives them no weight (%s). Those ranks can be lower.")
	}
	return r
}

func (r *review) checkStarts(run Run) {
	var unstable []string
	for component, stability := range run.Stability {
		if stability < rank.StableAgreement {
			unstable = append(unstable, fmt.Sprint(component+1))
			r.doubt(component, "unstable")
		}
	}
	switch {
	case run.Agreement != nil && *run.Agreement < rank.StableAgreement:
		which := "another seed gives another model"
		if unstable != nil {
			which = fmt.Sprintf("%d of the %d components change with the seed", len(unstable), len(run.Stability))
		}
		r.warnings = append(r.warnings, fmt.Sprintf(
			"The starts disagree (agreement %.2f): %s. Draw no conclusion from what is unstable; a lower rank may be steadier.", *run.Agreement, which))
	default:
		r.warn(unstable, "Some components change with the seed (%s). Draw no conclusion from them alone.")
	}
}

// checkPairs finds the components that are dead, or that repeat or cancel another. It reports whether any cancel.
func (r *review) checkPairs(weights []float64, congruence linalg.Matrix) bool {
	var repeating, cancelling, dead []string
	largest := slices.Max(weights) // with fixed factors, the components keep their first order
	for b, weight := range weights {
		if weight <= deadShare*largest {
			dead = append(dead, fmt.Sprint("component ", b+1))
			r.doubt(b, "dead")
			continue
		}
		for a, c := range congruence.Row(b)[:b] {
			cases, verb := &repeating, "repeats "
			if c < cancelCongruence {
				cases, verb = &cancelling, "cancels "
			} else if c <= repeatCongruence {
				continue
			}
			*cases = append(*cases, fmt.Sprintf("%d and %d, congruence %.2f", a+1, b+1, c))
			r.doubt(a, fmt.Sprint(verb, b+1))
			r.doubt(b, fmt.Sprint(verb, a+1))
		}
	}
	r.warn(repeating, "Some components nearly repeat each other (%s). They are one pattern split in two; the rank is probably too high.")
	r.warn(cancelling,
		"Some components nearly cancel each other (%s). Their weights are inflated, and neither means anything alone; "+
			"try "+setting.Nonneg.String()+", "+setting.Ridge.String()+" or a lower rank.")
	r.warn(dead, "Some components are dead, with next to no weight (%s). The rank can be lower.")
	return cancelling != nil
}

// checkGroup finds components that cancel together though no two do. The weights then add up to far more than the model.
func (r *review) checkGroup(weights []float64, congruence linalg.Matrix) {
	var apart, together float64
	largest := slices.Max(weights)
	for a := 0; a < len(weights) && largest > 0; a++ {
		share := weights[a] / largest
		apart += share * share
		for b, c := range congruence.Row(a) {
			together += share * c * weights[b] / largest
		}
	}
	if apart > inflation*inflation*together {
		r.warnings = append(r.warnings, fmt.Sprintf(
			"The heavy components largely cancel each other as a group: their weights come to more than twice the norm of the model. Read "+
				"them as contrasts, not as parts; %s or %s gives components that stand alone.", setting.Nonneg, setting.Ridge))
	}
}

func (s Subject) deadColumns() (dead []string) {
	core, factors := s.Model.Parts()
	largest, step := 0.0, len(core)
	for _, x := range core {
		largest = max(largest, math.Abs(x))
	}
	for mode, factor := range factors {
		step /= factor.Cols
		peaks := make([]float64, factor.Cols)
		for i, x := range core {
			peaks[i/step%factor.Cols] = max(peaks[i/step%factor.Cols], math.Abs(x))
		}
		for column, peak := range peaks {
			if peak <= deadShare*largest {
				dead = append(dead, fmt.Sprintf("column %d of %s", column+1, s.modeTitle(mode)))
			}
		}
	}
	return dead
}
