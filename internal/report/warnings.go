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
	// Two components nearly repeat each other if their congruence is above repeatCongruence, and nearly cancel if it is under
	// cancelCongruence. The congruence is the cosine of the angle between the two rank-one tensors.
	repeatCongruence, cancelCongruence = 0.9, -0.8
	// Components are taken to cancel as a group if the norm of the weights is more than inflation times the norm of the model.
	inflation = 2
	// A component, or a column of a Tucker model, is dead if its weight is at most deadShare times the largest weight.
	deadShare = 1e-6
	// maxListedCases is the greatest number of cases that one warning lists.
	maxListedCases = 6
)

// diagnosis holds the reasons to distrust a model: warnings in whole sentences, and a few words about each doubtful component.
type diagnosis struct {
	warnings []string
	doubts   map[int][]string
}

// warn adds a warning if there are any cases. format has one %s, for the list of cases.
func (r *diagnosis) warn(cases []string, format string) {
	if len(cases) > maxListedCases {
		cases = append(cases[:maxListedCases], fmt.Sprintf("and %d more", len(cases)-maxListedCases))
	}
	if len(cases) > 0 {
		r.warnings = append(r.warnings, fmt.Sprintf(format, strings.Join(cases, "; ")))
	}
}

// doubt adds a few words of caution about a component, which is counted from 0.
func (r *diagnosis) doubt(component int, words string) {
	const most = 3
	if len(r.doubts[component]) < most {
		r.doubts[component] = append(r.doubts[component], words)
	}
}

// Warnings says in plain words what makes the model untrustworthy.
func (s Subject) Warnings(run Run) []string { return s.diagnose(run).warnings }

func (s Subject) diagnose(run Run) *diagnosis {
	r := &diagnosis{doubts: map[int][]string{}}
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

func (r *diagnosis) checkStarts(run Run) {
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
func (r *diagnosis) checkPairs(weights []float64, congruence linalg.Matrix) bool {
	var repeating, cancelling, dead []string
	largest := slices.Max(weights) // with fixed factors, the components are not sorted by weight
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

// checkGroup warns if components cancel as a group, although no pair of them does. It compares ‖λ‖² with ‖M‖² = Σ
// λₐ·λ_b·congruence(a, b), where λ has the weights of the model M.
func (r *diagnosis) checkGroup(weights []float64, congruence linalg.Matrix) {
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
