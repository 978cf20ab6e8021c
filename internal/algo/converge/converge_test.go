package converge

import (
	"math"
	"testing"
)

func TestRateFindsTheRatioOfLinearConvergence(t *testing.T) {
	var trend Trend
	for round := range 40 {
		trend = trend.With(1 - math.Sqrt(0.25+0.5*math.Pow(0.8, float64(round))))
	}
	if math.Abs(trend.Rate-0.8) > 1e-3 {
		t.Errorf("the rate is %v", trend.Rate)
	}
}

// settlesAt returns the round at which exact scores end a run, or 0.
func settlesAt(c Converger, scores ...float64) int {
	var trend Trend
	for i, score := range scores {
		before := trend
		trend = trend.With(score)
		if c.Settled(before, trend, i+1) {
			return i + 1
		}
	}
	return 0
}

func TestExactRoundsStopAtASmallGain(t *testing.T) {
	usual := Converger{Tol: 0.01}
	for name, rounds := range map[string][2]int{
		"levelling off":    {settlesAt(usual, 0.3, 0.5, 0.52, 0.521, 0.6), 4},
		"a fall":           {settlesAt(usual, 0.3, 0.5, 0.499, 0.6, 0.601), 5},
		"no tolerance":     {settlesAt(Converger{}, 0.3, 0.3, 0.3), 0},
		"gathering speed":  {settlesAt(usual, 0.0001, 0.001, 0.005, 0.2, 0.201), 5},
		"from a saved one": {settlesAt(Converger{Tol: 0.01, WarmStart: true}, 0.0001, 0.001), 2},
	} {
		if rounds[0] != rounds[1] {
			t.Errorf("%s: stopped at round %d, want %d", name, rounds[0], rounds[1])
		}
	}
}

func TestNoisyRoundsStopAfterPatienceChecksWithoutGain(t *testing.T) {
	c := Converger{Tol: 0.01, Patience: 2}
	var plateau Plateau
	for i, check := range []struct {
		score         float64
		best, stalled bool
	}{{-0.1, true, false}, {0.4, true, false}, {0.3, false, false}, {0.5, true, false}, {0.505, true, false}, {0.49, false, true}} {
		if best := c.Observe(&plateau, i == 0, check.score); best != check.best || c.Stalled(plateau, check.score) != check.stalled {
			t.Errorf("check %d: best %v, %+v", i+1, best, plateau)
		}
	}
	c.AwaitsRecovery = true
	if !c.Stalled(plateau, 0.5) || c.Stalled(plateau, 0.3) {
		t.Error("a fall is not told from noise")
	}
}
