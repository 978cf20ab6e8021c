package rank

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// advice returns the Advice for the trial at the index chosen. Its reason is made of the sentences that are not empty, each of
// which states something that was measured.
func (c comparison) advice(chosen int, verdict Verdict, sentences ...string) Advice {
	if !c.heldOut {
		sentences = append(sentences, "No cells were held out, so this goes by the fit, which rises even with components that fit noise.")
	}
	sentences = slices.DeleteFunc(sentences, func(sentence string) bool { return sentence == "" })
	return Advice{SuggestedRank: c.trials[chosen].Rank, Verdict: verdict, Reason: strings.Join(sentences, " ")}
}

func (c comparison) errorName() string {
	switch {
	case c.areDeviances:
		return "the deviance on held-out cells"
	case c.heldOut:
		return "the squared error on held-out cells"
	}
	return "the squared residual"
}

// percent formats a fraction as a percentage with two or three significant digits. It never rounds a fraction below 1 up to 100%.
func percent(share float64) string {
	if share > 0.9995 && share <= 1 {
		return "over 99.9%"
	}
	digits := 2
	if share > 0.99 {
		digits = 3
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(100*share, 'g', digits, 64), 64) // it is a number
	return strconv.FormatFloat(rounded, 'f', -1, 64) + "%"
}

// describeGain returns a sentence on how much trial i lowers the error of the previous trial, or of the baseline if it is the
// first. It returns "" if the error does not fall.
func (c comparison) describeGain(i int) string {
	t := c.trials[i]
	if i == 0 && !c.heldOut {
		return fmt.Sprintf("Rank %d explains %s of the squared norm.", t.Rank, percent(1-t.Misfit.total()))
	}
	before, name := c.baseline, "the mean"
	if i > 0 {
		before = c.trials[i-1].Misfit
		name = fmt.Sprint("rank ", c.trials[i-1].Rank)
	}
	if t.Misfit.total() >= before.total() {
		return ""
	}
	return fmt.Sprintf("At rank %d %s is %s under that of %s.", t.Rank, c.errorName(), percent(1-t.Misfit.total()/before.total()), name)
}

// describeHigherRanks returns a sentence on how much the trials of higher rank improve on trial i.
func (c comparison) describeHigherRanks(i int) string {
	t, best := c.trials[i], c.trials[c.least()]
	switch {
	case best.Rank <= t.Rank:
		return fmt.Sprintf("No higher rank, up to %d, lowers %s.", c.trials[len(c.trials)-1].Rank, c.errorName())
	case c.heldOut && !best.Misfit.significantlyBelow(t.Misfit):
		return "No higher rank does better by more than chance would."
	}
	share := (t.Misfit.total() - best.Misfit.total()) / c.explained()
	if share < convergenceNoise {
		return "Higher ranks add next to nothing."
	}
	return fmt.Sprintf("Higher ranks do better, but add only %s to what is explained.", percent(share))
}

// describeAgreement returns a sentence on whether the different starts of trial i found the same components.
func (c comparison) describeAgreement(i int) string {
	switch t := c.trials[i]; {
	case t.Agreement == nil:
		return "Whether other starts find the same components was not measured."
	case t.stable():
		return fmt.Sprintf("The starts find the same components (agreement %.2f).", *t.Agreement)
	default:
		return fmt.Sprintf("The starts do not find the same components (agreement %.2f), so do not read much into any one.", *t.Agreement)
	}
}

func (c comparison) found(i int) Advice {
	skipped := ""
	if rank := c.trials[i].Rank; c.trials[i+1].Rank > rank+1 || i > 0 && c.trials[i-1].Rank < rank-1 {
		skipped = "The ranks next to it were not all tried."
	}
	return c.advice(i, Found, c.describeGain(i), c.describeHigherRanks(i), c.describeAgreement(i), skipped)
}

func (c comparison) lowestSuffices() Advice {
	return c.advice(0, TryLower, fmt.Sprintf("Rank %d is the lowest that was tried, and is enough.", c.trials[0].Rank), c.describeHigherRanks(0),
		c.describeAgreement(0), "Try lower ranks.")
}

func (c comparison) allOverfit() Advice {
	return c.advice(0, TryLower, "None of these ranks predicts the held-out cells clearly better than the mean does, but rank 1 does.",
		"Try lower ranks.")
}

func (c comparison) noStructure() Advice {
	return c.advice(0, NoStructure, "No rank that was tried predicts the held-out cells clearly better than the mean does.",
		"The components may be noise.")
}

func (c comparison) stillFalling() Advice {
	last := len(c.trials) - 1
	if last == 0 {
		return c.advice(0, TryHigher, c.describeGain(0), c.describeAgreement(0), "No other rank was tried.")
	}
	trend := fmt.Sprintf("Up to rank %d, %s falls at every rank.", c.trials[last].Rank, c.errorName())
	for i, t := range c.trials[1:] {
		if t.Misfit.total() >= c.trials[i].Misfit.total() {
			trend = fmt.Sprintf("Up to rank %d, %s falls unevenly, and may fall further.", c.trials[last].Rank, c.errorName())
		}
	}
	for i, t := range slices.Backward(c.trials) {
		if t.stable() {
			return c.advice(i, TryHigher, trend, fmt.Sprintf(
				"Rank %d is the highest at which the starts find the same components (agreement %.2f).", t.Rank, *t.Agreement),
				"For better predictions, try higher ranks.")
		}
	}
	return c.advice(last, TryHigher, trend, c.describeAgreement(last), "For better predictions, try higher ranks.")
}
