// Package rank compares finished runs at several ranks, and suggests one. It makes no rounds.
package rank

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/fit"
)

const (
	// elbowRatio is how many times more a component must explain than any later one for the fit to have an elbow there.
	elbowRatio = 20
	// It must also explain leastShare of what was unexplained, and leastGain of the squared norm. A gain of roundingGain is noise.
	leastShare, leastGain, roundingGain = 0.01, 1e-5, 1e-7
	// A rank is sound if its starts agree this well, or without several starts if its core is this consistent.
	soundAgreement, soundConsistency = 0.9, 80
)

// Trial is how one rank did.
type Trial struct {
	Rank int     `json:"rank"`
	Fit  float64 `json:"fit"`
	// Agreement is nil for one start, and Consistency where the core is too large to form.
	Agreement   *float64  `json:"agreement"`
	Consistency *float64  `json:"core_consistency"`
	Rounds      int       `json:"rounds"`
	Stop        algo.Stop `json:"stop"`
	fit.Figures
}

// Suggest picks one of the trials, which are in rising order of rank, and says why.
func Suggest(trials []Trial) (rank int, reason string) {
	// gains[i] is the share of the squared norm that each component added in trial i explains.
	gains := make([]float64, len(trials))
	unexplained := make([]float64, len(trials)+1)
	below := 0
	unexplained[0] = 1
	for i, t := range trials {
		unexplained[i+1] = min(unexplained[i], (1-t.Fit)*(1-t.Fit))
		gains[i] = (unexplained[i] - unexplained[i+1]) / float64(t.Rank-below)
		below = t.Rank
	}
	sharpest := 0.0
	for i, t := range trials[:len(trials)-1] {
		// A later rank that gains nothing has only had bad starts, so it does not make the elbow infinitely sharp.
		later := slices.Max(gains[i+1:])
		sharpness := gains[i] / max(later, unexplained[i+1]*leastShare, roundingGain)
		if gains[i] > max(elbowRatio*later, unexplained[i]*leastShare, leastGain) && sharpness > sharpest {
			rank = t.Rank
			sharpest = sharpness
			reason = fmt.Sprintf(
				"The fit has an elbow there: the last component explains %.3g%% of the squared norm, and no later one more than %.2g%%.",
				100*gains[i], 100*later)
		}
	}
	if rank > 0 {
		return rank, reason
	}
	for i, t := range slices.Backward(trials) {
		switch {
		case t.Agreement != nil && *t.Agreement >= soundAgreement:
			reason = fmt.Sprintf(
				"The fit has no elbow, and this is the highest rank at which the starts find the same components (agreement %.2f).", *t.Agreement)
		case t.Agreement == nil && t.Consistency != nil && *t.Consistency >= soundConsistency:
			reason = fmt.Sprintf("The fit has no elbow, and this is the highest rank with a consistent core (%.0f%%).", *t.Consistency)
		default:
			continue
		}
		if i == len(trials)-1 {
			reason += " It is also the highest that was tried, so try higher ones."
		}
		return t.Rank, reason
	}
	return trials[0].Rank, "No rank stands out: the fit has no elbow, and none gives stable components. This is the lowest that was " +
		"tried; try lower ones, more --starts, or --nonneg."
}
