package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

const (
	// The columns of a start may be nearly parallel for settlingInRounds, and come apart by themselves.
	settlingInRounds = 3
	// Single precision is good enough while the relative residual is above leastResidual, and gains are gainMargin times its rounding.
	leastResidual, gainMargin = 0.1, 10
)

// precision returns that of the next round. An exact one that may be the last ends in double, so that it gives the result's fit.
func (s Tuned) precision(at Position, trend converge.Trend) linalg.Precision {
	mayConverge := !at.Search.Active && trend.Scored && math.Abs(trend.Gain) < s.Tol
	// The first gains say nothing of the next.
	mayReach := s.TargetFit != nil && at.Round >= settlingInRounds && trend.Score+max(0, trend.Gain*trend.Rate) >= *s.TargetFit
	switch {
	case s.Precision != linalg.Auto:
		return s.Precision
	case at.NeedsDouble:
		return linalg.Double
	case !s.Sampling(at) && (mayConverge || mayReach):
		return linalg.Mixed
	}
	return linalg.Single
}

// Closing implements Schedule.
func (s Tuned) Closing(at Position) step.Plan {
	plan := step.Plan{Round: at.Round, Length: 1, Precision: linalg.Double}
	if s.Precision == linalg.Single || s.Precision == linalg.Auto && !at.NeedsDouble {
		plan.Precision = linalg.Mixed
	}
	return plan
}

func nearsRounding(trend converge.Trend) bool {
	residual := 1 - trend.Score
	modelNorm := math.Sqrt(max(0, 1-residual*residual))
	return residual < leastResidual || math.Abs(trend.Gain) < gainMargin*evaluate.SingleRounding*modelNorm/residual
}
