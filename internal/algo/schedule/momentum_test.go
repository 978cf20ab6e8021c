package schedule_test

import (
	"testing"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
)

func TestMomentumGrowsUntilAStepLoses(t *testing.T) {
	s := schedule.Momentum{Tol: 1e-5}
	at, last := s.First(), 0.0
	for round := range 8 {
		plan := s.Next(at, converge.Trend{})
		if (round == 0 || round == 6) != (plan.Length == 1) || plan.Length != 1 && plan.Length <= last || plan.Length >= 2 {
			t.Errorf("round %d has the length %v after %v", round, plan.Length, last)
		}
		last = plan.Length
		at = s.After(at, plan, step.Outcome{Overshot: round == 5})
	}
}

func TestThePoissonSearchEndsSoonerWhenItGainsNothing(t *testing.T) {
	joins := func(gain float64) (count int) {
		s := schedule.Momentum{Spare: 3, Tol: 1e-5}
		at, trend := s.First(), converge.Trend{}
		for at.Search.Active {
			if s.Settling(at) {
				t.Fatal("the run may converge while it searches")
			}
			plan := s.Next(at, trend)
			at = s.After(at, plan, step.Outcome{})
			if plan.Joins {
				count++
			}
			if plan.Joins || plan.Spare == 0 {
				trend = trend.With(-5 + gain*float64(at.Round))
				at = s.Observe(at, trend, false)
			}
		}
		return count
	}
	if idle, paying := joins(0), joins(1e-3); idle < 2 || paying <= idle {
		t.Errorf("%d turns without gain, and %d with", idle, paying)
	}
}
