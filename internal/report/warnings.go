package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/model"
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

// Warnings says in plain words what makes the model untrustworthy. stop is "" if the run is not known.
func (s Subject) Warnings(stop algo.Stop) (warnings []string) {
	warn := func(cases []string, format string) {
		if len(cases) > listedFaults {
			cases = append(cases[:listedFaults], fmt.Sprintf("and %d more", len(cases)-listedFaults))
		}
		if len(cases) > 0 {
			warnings = append(warnings, fmt.Sprintf(format, strings.Join(cases, "; ")))
		}
	}
	if stop == algo.StopMaxIters || stop.Early() {
		warnings = append(warnings, fmt.Sprintf(
			"The run had not converged when it ended (%s), so the components may still change. Take it further with --resume, and a higher "+
				"--iters if it ran out of rounds.",
			stop))
	}
	cp, isCP := s.Model.(*model.CP)
	if !isCP {
		warn(s.deadColumns(), "Some columns are dead, as the core gives them no weight (%s). Those ranks can be lower.")
		return warnings
	}
	var repeating, cancelling, dead []string
	largest := slices.Max(cp.Weights) // with fixed factors, the components keep their first order
	congruence := model.Congruence(s.Engine, cp, cp)
	for b, weight := range cp.Weights {
		if weight <= deadShare*largest {
			dead = append(dead, fmt.Sprint("component ", b+1))
			continue
		}
		for a, c := range congruence.Row(b)[:b] {
			if pair := fmt.Sprintf("%d and %d, congruence %.2f", a+1, b+1, c); c > repeatCongruence {
				repeating = append(repeating, pair)
			} else if c < cancelCongruence {
				cancelling = append(cancelling, pair)
			}
		}
	}
	warn(repeating, "Some components nearly repeat each other (%s). They are one pattern split in two; the rank is probably too high.")
	warn(cancelling,
		"Some components nearly cancel each other (%s). Their weights are inflated, and neither means anything alone; "+
			"try --nonneg, --ridge or a lower rank.")
	// Many components can cancel together though no two do. The weights then add up to far more than the model.
	var apart, together float64
	for a := 0; a < len(cp.Weights) && largest > 0; a++ {
		share := cp.Weights[a] / largest
		apart += share * share
		for b, c := range congruence.Row(a) {
			together += share * c * cp.Weights[b] / largest
		}
	}
	if cancelling == nil && apart > inflation*inflation*together {
		warnings = append(warnings,
			"The heavy components largely cancel each other as a group: their weights come to more than twice the norm of the model. Read "+
				"them as contrasts, not as parts; --nonneg or --ridge gives components that stand alone.")
	}
	warn(dead, "Some components are dead, with next to no weight (%s). The rank can be lower.")
	return warnings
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
				dead = append(dead, fmt.Sprintf("column %d of %s", column+1, s.modeName(mode)))
			}
		}
	}
	return dead
}
