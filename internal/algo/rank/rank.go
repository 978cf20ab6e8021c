// Package rank compares finished runs at several ranks, and suggests one. It makes no rounds.
package rank

import (
	"math"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/evaluate"
)

const (
	// StableAgreement is that from which starts count as finding the same components.
	StableAgreement = 0.9
	// A gain under unconverged times the baseline's error may be only where the rounds stopped.
	convergenceNoise = 1e-5
	// A gain is slight if it is under slightShare of all that is explained, unless each component cuts the error by steepCut.
	slightShare, steepRatio = 0.002, 0.5
)

// Trial is how one rank did.
type Trial struct {
	Rank int     `json:"rank"`
	Fit  float64 `json:"fit"`
	// Agreement is nil without starts that differ, and Consistency where the core is too large to form.
	Agreement   *float64  `json:"agreement"`
	Consistency *float64  `json:"core_consistency"`
	Rounds      int       `json:"rounds"`
	Stop        algo.Stop `json:"stop"`
	evaluate.Figures
	// Misfit is at the held cells, or nil.
	Misfit Misfit `json:"-"`
}

func (t Trial) stable() bool { return t.Agreement != nil && *t.Agreement >= StableAgreement }

// Baselines are the misfits at the held cells of two models that need not be among the trials.
type Baselines struct {
	Mean, RankOne Misfit
	// Counts says that a misfit is a Poisson deviance.
	Counts bool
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

// Advice is a rank among those that were tried, and why.
type Advice struct {
	SuggestedRank int     `json:"suggested_rank"`
	Verdict       Verdict `json:"verdict"`
	Reason        string  `json:"reason"`
}

// comparison is trials in rising order of rank, each with a misfit.
type comparison struct {
	trials []Trial
	// baseline is the misfit of the mean, or without held cells that of zeros.
	baseline        Misfit
	heldOut, counts bool
}

// Suggest picks one of the trials, which are in rising order of rank. Without baselines no cells were held out, and it goes by the fit.
func Suggest(trials []Trial, baselines *Baselines) Advice {
	if baselines == nil {
		return byFit(trials).advise()
	}
	c := comparison{trials: trials, baseline: baselines.Mean, heldOut: true, counts: baselines.Counts}
	switch {
	case slices.ContainsFunc(trials, func(t Trial) bool { return c.beats(t.Misfit, c.baseline) }):
		return c.advise()
	case c.beats(baselines.RankOne, c.baseline):
		return c.allOverfit()
	}
	return c.noStructure()
}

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
	// Weak components count where the error turns up after them, and the starts agree on them.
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

// longestStall returns the most trials in a row that gain nothing, before one at which the error falls again, but not steeply.
// On sparse tensors many a component predicts nothing, and so few ranks beyond that one prove no end.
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

// firstUnbeaten returns the first trial that no later one beats.
func (c comparison) firstUnbeaten(beats func(higher, lower Trial) bool) int {
	for i, lower := range c.trials {
		if !slices.ContainsFunc(c.trials[i+1:], func(higher Trial) bool { return beats(higher, lower) }) {
			return i
		}
	}
	panic("no trials")
}

// least returns the trial with the least misfit.
func (c comparison) least() (least int) {
	for i, t := range c.trials {
		if t.Misfit.total() < c.trials[least].Misfit.total() {
			least = i
		}
	}
	return least
}

func (c comparison) explained() float64 {
	return c.baseline.total() - c.trials[c.least()].Misfit.total()
}

func (c comparison) beats(a, b Misfit) bool {
	const rounding = 1e-14
	return a.significantlyBelow(b) && b.total()-a.total() > max(rounding, convergenceNoise*c.baseline.total())
}

func (c comparison) beatsTrial(higher, lower Trial) bool { return c.beats(higher.Misfit, lower.Misfit) }

func (c comparison) beatsByMuch(higher, lower Trial) bool {
	gain := lower.Misfit.total() - higher.Misfit.total()
	return c.beatsTrial(higher, lower) && (fallsSteeply(higher, lower) || gain > slightShare*c.explained())
}

func fallsSteeply(higher, lower Trial) bool {
	return higher.Misfit.total() < lower.Misfit.total()*math.Pow(steepRatio, float64(higher.Rank-lower.Rank))
}
