// Package rank compares finished decompositions of one tensor at several ranks, and suggests a rank. It fits no models itself.
package rank

import (
	"math"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/evaluate"
)

const (
	// StableAgreement is the least agreement at which different starts count as finding the same components.
	StableAgreement = 0.9
	// A reduction of the error by less than convergenceNoise times the baseline's error is ignored, since it may reflect only
	// when each run stopped.
	convergenceNoise = 1e-5
	// A reduction of the error is slight if it is less than slightShare of what the best trial explains. It is steep, and then
	// never counts as slight, if each added component multiplies the error by less than steepRatio.
	slightShare, steepRatio = 0.002, 0.5
)

// Trial is the result of the decomposition at one rank.
type Trial struct {
	Rank int     `json:"rank"`
	Fit  float64 `json:"fit"`
	// Agreement measures how well the components from different starts match, and is nil if there were no different starts.
	// Consistency is the core consistency, and is nil if the core is too large to compute.
	Agreement   *float64 `json:"agreement"`
	Consistency *float64 `json:"core_consistency"`
	// SplitHalf is the score between the models of two halves of one mode, on the other modes. It is nil unless the tensor was split.
	SplitHalf *float64  `json:"split_half,omitempty"`
	Rounds    int       `json:"rounds"`
	Stop      algo.Stop `json:"stop"`
	evaluate.Figures
	// Misfit is the error on the held-out cells, or nil if no cells were held out.
	Misfit Misfit `json:"-"`
}

func (t Trial) stable() bool { return t.Agreement != nil && *t.Agreement >= StableAgreement }

// Baselines holds the errors on the held-out cells of two reference models: the constant that is the mean of the data, and the
// model of rank 1, which need not be among the trials.
type Baselines struct {
	Mean, RankOne Misfit
	// AreDeviances is true if the errors are the deviances of another loss than least squares.
	AreDeviances bool
}

// Verdict says what to make of a suggested rank.
type Verdict string

// The verdicts.
const (
	Found       Verdict = "found"
	TryLower    Verdict = "try-lower"
	TryHigher   Verdict = "try-higher"
	NoStructure Verdict = "no-structure"
)

// Advice is the suggested rank, which is one of those that were tried, with a verdict and an explanation for the user.
type Advice struct {
	SuggestedRank int     `json:"suggested_rank"`
	Verdict       Verdict `json:"verdict"`
	Reason        string  `json:"reason"`
}

// comparison holds the trials in rising order of rank, each with its Misfit set.
type comparison struct {
	trials []Trial
	// baseline is the error of predicting the mean. If no cells were held out, it is the error of predicting zero.
	baseline              Misfit
	heldOut, areDeviances bool
}

// Suggest picks one of the trials, which must be in rising order of rank. It suggests the lowest rank that no higher rank
// improves on by more than a slight amount. If baselines is nil, no cells were held out, and the trials are compared by their
// fit.
//
// If the tensor was split, the suggested rank is lowered until the two halves find the same components.
func Suggest(trials []Trial, baselines *Baselines) Advice {
	return heedHalves(trials, byError(trials, baselines))
}

func byError(trials []Trial, baselines *Baselines) Advice {
	if baselines == nil {
		return byFit(trials).advise()
	}
	c := comparison{trials: trials, baseline: baselines.Mean, heldOut: true, areDeviances: baselines.AreDeviances}
	switch {
	case slices.ContainsFunc(trials, func(t Trial) bool { return c.beats(t.Misfit, c.baseline) }):
		return c.advise()
	case c.beats(baselines.RankOne, c.baseline):
		return c.allOverfit()
	}
	return c.noStructure()
}

// byFit returns a comparison in which the error of a trial is its relative squared residual, (1 − fit)².
func byFit(trials []Trial) comparison {
	c := comparison{trials: slices.Clone(trials), baseline: Misfit{1}}
	for i, t := range trials {
		c.trials[i].Misfit = Misfit{(1 - t.Fit) * (1 - t.Fit)}
	}
	return c
}

func (c comparison) advise() Advice {
	last := len(c.trials) - 1
	chosen := c.firstUnbeaten(c.beatsByMuch)
	// Slight improvements count after all if they lead to a minimum of the error before the highest rank, and the starts agree on
	// the components at that minimum.
	if minimum := c.firstUnbeaten(c.beatsTrial); minimum < last && minimum == c.least() && c.trials[minimum].stable() {
		chosen = minimum
	}
	switch {
	case last-chosen <= c.longestPlateau(chosen):
		return c.stillFalling()
	case chosen == 0 && c.trials[0].Rank > 1:
		return c.lowestSuffices()
	}
	return c.found(chosen)
}

// longestPlateau returns the length of the longest run of consecutive trials, up to the chosen one, that gave no improvement and
// were followed by a trial that did. A steep improvement resets the length to 0. On sparse tensors many components predict
// nothing, so a plateau after the chosen trial shows that the error has stopped falling only if it is longer than the earlier
// plateaus.
func (c comparison) longestPlateau(chosen int) (longest int) {
	best := 0
	for i := 1; i <= chosen; i++ {
		if !c.beatsTrial(c.trials[i], c.trials[best]) {
			continue
		}
		longest = max(longest, i-best-1)
		if fallsSteeply(c.trials[i], c.trials[best]) {
			longest = 0
		}
		best = i
	}
	return longest
}

// firstUnbeaten returns the index of the first trial that no trial of higher rank beats.
func (c comparison) firstUnbeaten(beats func(higher, lower Trial) bool) int {
	for i, lower := range c.trials {
		if !slices.ContainsFunc(c.trials[i+1:], func(higher Trial) bool { return beats(higher, lower) }) {
			return i
		}
	}
	panic("no trials")
}

// least returns the index of the trial with the least error.
func (c comparison) least() (least int) {
	for i, t := range c.trials {
		if t.Misfit.total() < c.trials[least].Misfit.total() {
			least = i
		}
	}
	return least
}

// explained returns how far the error of the best trial is below the baseline's.
func (c comparison) explained() float64 {
	return c.baseline.total() - c.trials[c.least()].Misfit.total()
}

// beats reports whether the error a is below the error b by more than chance, rounding or incomplete convergence would explain.
func (c comparison) beats(a, b Misfit) bool {
	const rounding = 1e-14
	return a.significantlyBelow(b) && b.total()-a.total() > max(rounding, convergenceNoise*c.baseline.total())
}

func (c comparison) beatsTrial(higher, lower Trial) bool { return c.beats(higher.Misfit, lower.Misfit) }

// beatsByMuch reports whether the trial of higher rank beats the other by more than a slight amount.
func (c comparison) beatsByMuch(higher, lower Trial) bool {
	gain := lower.Misfit.total() - higher.Misfit.total()
	return c.beatsTrial(higher, lower) && (fallsSteeply(higher, lower) || gain > slightShare*c.explained())
}

func fallsSteeply(higher, lower Trial) bool {
	return higher.Misfit.total() < lower.Misfit.total()*math.Pow(steepRatio, float64(higher.Rank-lower.Rank))
}
