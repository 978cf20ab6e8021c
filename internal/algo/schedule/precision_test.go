package schedule

import (
	"testing"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

func TestAutoMovesToDoubleForEachOfItsReasons(t *testing.T) {
	s := Schedule{Precision: linalg.Auto, Tol: 1e-5}
	gaining := converge.Trend{Scored: true, Score: 0.3, Gain: 1e-3}
	after := func(trend converge.Trend, found step.Outcome) linalg.Precision {
		at := s.Observe(s.After(Position{Round: 9}, step.Plan{}, found), trend, false)
		return s.Next(at, trend).Precision
	}
	if got := after(gaining, step.Outcome{}); got != linalg.Single {
		t.Errorf("a run that gains is in %s", got)
	}
	if got := after(converge.Trend{Scored: true, Score: 0.3, Gain: 9e-6}, step.Outcome{}); got != linalg.Mixed {
		t.Errorf("a round that may be the last is in %s", got)
	}
	for reason, got := range map[string]linalg.Precision{
		"a small residual":          after(converge.Trend{Scored: true, Score: 0.95, Gain: 1e-3}, step.Outcome{}),
		"a gain near the rounding":  after(converge.Trend{Scored: true, Score: 0.85, Gain: -1e-6}, step.Outcome{}),
		"an ill-conditioned matrix": after(gaining, step.Outcome{IllConditioned: true}),
	} {
		if got != linalg.Double {
			t.Errorf("after %s: %s", reason, got)
		}
	}
}

func TestEarlyGainsDoNotForetellTheTarget(t *testing.T) {
	s := Schedule{Precision: linalg.Auto, TargetFit: new(0.5)}
	steep := converge.Trend{Scored: true, Score: 0.3, Gain: 0.25, Rate: 1}
	early := s.precision(Position{Round: 2}, steep)
	late := s.precision(Position{Round: 6}, steep)
	if early != linalg.Single || late != linalg.Mixed {
		t.Errorf("round 2 is in %s, and round 6 in %s", early, late)
	}
}
