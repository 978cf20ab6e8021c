package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/io/label"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

const (
	// Two components nearly repeat each other if their congruence is above repeatCongruence, and nearly cancel if it is under
	// cancelCongruence. The congruence is the cosine of the angle between the two rank-one tensors. A model.Overlap lists only the
	// pairs beyond ±0.8, so neither limit may be nearer to 0.
	repeatCongruence, cancelCongruence = 0.9, -0.8
	// Components are taken to cancel as a group if the root of the sum of their squared norms is more than inflation times the norm of the model.
	inflation = 2
	// A component is dead if its norm is at most deadShare times the largest. A column of a Tucker model goes by its entries in the core.
	deadShare = model.DeadShare
	// maxListedCases is the greatest number of cases that one warning lists.
	maxListedCases = 6
)

// diagnosis holds the reasons to distrust a model: warnings in whole sentences, and a few words about each doubtful component.
type diagnosis struct {
	warnings []string
	doubts   map[int][]string
	// checks names each fault that has been looked for.
	checks []string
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
	if run.Stop != "" {
		r.checks = append(r.checks, "a run that has not converged")
	}
	if run.Agreement != nil {
		r.checks = append(r.checks, "components that change with the seed")
	}
	r.checkStarts(run)
	if run.BeyondData != nil {
		r.warnings = append(r.warnings, BeyondData(run.BeyondData, s.Labels))
	}
	cp, isCP := s.Model.(*model.CP)
	if !isCP {
		r.checks = append(r.checks, "dead columns")
		r.warn(s.deadColumns(), "Some columns are dead, as the core gives them no weight (%s). Those ranks can be lower.")
		return r
	}
	overlap := run.OnObserved
	if overlap == nil {
		overlap = model.AsCP(s.whole()).Overlap(s.Engine)
	} else {
		r.checks = append(r.checks, "values in the missing cells that are far beyond the data")
	}
	r.checks = append(r.checks, "components that are dead", "components that repeat or cancel each other", "components that differ in only one or two modes")
	if !r.checkPairs(overlap) {
		r.checkGroup(overlap)
	}
	s.checkSharedColumns(r, cp, overlap)
	return r
}

// BeyondData returns the warning that a model is far beyond its data at a cell. labels may be nil.
func BeyondData(extreme *model.Extreme, labels []label.List) string {
	return fmt.Sprintf("The model is %.3g at the cell %s, though no value that it was fitted to exceeds %.3g in magnitude. "+
		"Do not trust its values in the missing cells; a lower rank or a %s holds them down.",
		extreme.Model, label.NameCell(extreme.Index, labels), extreme.LargestValue, setting.Ridge)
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
func (r *diagnosis) checkPairs(overlap *model.Overlap) bool {
	var repeating, cancelling, dead []string
	for component, norm := range overlap.Norms {
		if norm <= deadShare {
			dead = append(dead, fmt.Sprint("component ", component+1))
			r.doubt(component, "dead")
		}
	}
	for _, pair := range overlap.Pairs {
		cases, verb, a, b := &repeating, "repeats ", pair.Components[0], pair.Components[1]
		if pair.Congruence < cancelCongruence {
			cases, verb = &cancelling, "cancels "
		} else if pair.Congruence <= repeatCongruence {
			continue
		}
		if !slices.Contains(r.doubts[a-1], "dead") && !slices.Contains(r.doubts[b-1], "dead") {
			*cases = append(*cases, fmt.Sprintf("%d and %d, congruence %.2f", a, b, pair.Congruence))
			r.doubt(a-1, fmt.Sprint(verb, b))
			r.doubt(b-1, fmt.Sprint(verb, a))
		}
	}
	r.warn(repeating, "Some components nearly repeat each other (%s). They are one pattern split in two; the rank is probably too high.")
	r.warn(cancelling,
		"Some components nearly cancel each other (%s). Their weights are inflated, and neither means anything alone; "+
			"try "+setting.Nonneg.String()+", "+setting.Ridge.String()+" or a lower rank.")
	r.warn(dead, "Some components are dead, and add next to nothing where there are data (%s). The rank can be lower.")
	return cancelling != nil
}

// checkGroup warns if components cancel as a group, although no pair of them does.
func (r *diagnosis) checkGroup(overlap *model.Overlap) {
	if floats.Norm(overlap.Norms, 2) > inflation*overlap.ModelNorm {
		r.warnings = append(r.warnings, fmt.Sprintf(
			"The heavy components largely cancel each other as a group: taken apart, they have more than twice the norm of the model. Read "+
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
