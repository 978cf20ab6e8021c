package rank

import (
	"fmt"
	"slices"
)

// StableHalves is the least score at which the models of two halves of the data count as having the same components.
const StableHalves = 0.9

// heedHalves corrects the advice that goes by the errors. A component that only one half of the data shows may predict held-out cells of
// the same slices well, and still not recur in new slices.
func heedHalves(trials []Trial, advice Advice) Advice {
	chosen := slices.IndexFunc(trials, func(t Trial) bool { return t.Rank == advice.SuggestedRank })
	if trials[chosen].SplitHalf == nil || advice.Verdict == NoStructure {
		return advice
	}
	agree := func(t Trial) bool { return *t.SplitHalf >= StableHalves }
	describe := func(t Trial) string { return fmt.Sprintf("at rank %d (score %.2f)", t.Rank, *t.SplitHalf) }
	highest := chosen
	for highest >= 0 && !agree(trials[highest]) {
		highest--
	}
	disagreeAbove := highest < len(trials)-1 && !slices.ContainsFunc(trials[highest+1:], agree)
	switch {
	case highest < 0:
		advice.Reason += fmt.Sprintf(" But the two halves do not find the same components %s, or at any lower rank that was tried, "+
			"so the components may not recur in other slices.", describe(trials[chosen]))
		if trials[0].Rank > 1 {
			advice.SuggestedRank, advice.Verdict = trials[0].Rank, TryLower
		}
	case highest < chosen || advice.Verdict == TryHigher && disagreeAbove:
		advice = Advice{SuggestedRank: trials[highest].Rank, Verdict: Found, Reason: fmt.Sprintf(
			"The two halves find the same components %s, but not %s. Higher ranks may fit or predict better, but their further components "+
				"do not recur in both halves.", describe(trials[highest]), describe(trials[highest+1]))}
	default:
		advice.Reason += fmt.Sprintf(" The two halves find the same components %s.", describe(trials[chosen]))
	}
	return advice
}
