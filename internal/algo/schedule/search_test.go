package schedule

import (
	"strings"
	"testing"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// searched returns a letter for each exact round until the search ends: s if it scouts, and J if it joins.
// Each round gains so much in fit, and each swap the next of swapGains.
func searched(promise, roundGain float64, swapGains ...float64) (letters string) {
	s := Tuned{Spare: 3, Tol: 1e-5}
	at := Position{Search: Search{Active: true, Mark: 0.2}}
	trend := converge.Trend{}.With(0.2)
	score := trend.Score
	for at.Search.Active && at.Round < 20 {
		plan := s.Next(at, trend)
		at = s.After(at, plan, step.Outcome{Promise: promise, Swapped: plan.Joins})
		score += roundGain
		if plan.Joins {
			letters += "J"
			if len(swapGains) > 0 {
				score += swapGains[0]
				swapGains = swapGains[1:]
			}
			continue
		}
		letters += "s"
		trend = trend.With(score)
		at = s.Observe(at, trend, false)
	}
	return letters
}

func TestTheSearchGoesOnWhileSwapsPay(t *testing.T) {
	for name, c := range map[string][2]string{
		"no swap pays":                  {searched(0.01, 0), "ssJssJssJs"},
		"the third pays":                {searched(0.01, 0, 0, 0, 0.01), "ssJssJssJssJssJssJs"},
		"one only mends a loss":         {searched(0.01, 0, -0.01, 0.01), "ssJssJssJs"},
		"plain rounds gain more":        {searched(0.001, 0.01), strings.Repeat("s", 20)},
		"a swap leaves nothing to find": {searched(0.01, 0, 0.8), "ssJs"},
	} {
		if c[0] != c[1] {
			t.Errorf("%s: got %s, want %s", name, c[0], c[1])
		}
	}
}
