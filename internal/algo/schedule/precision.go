package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

const (
	// In the first settlingInRounds the columns may be nearly parallel, and still come apart by themselves.
	settlingInRounds = 3
	// Single precision is good enough while the relative residual is above leastResidual, and a round gains
	// at least gainMargin times the rounding error of its fit.
	leastResidual, gainMargin = 0.1, 10
)

// precision returns the precision of the next round. An exact round that may be the last of the run makes its last pass in
// double precision, so that the pass gives the fit of the result.
func (s Schedule) precision(at Position, trend converge.Trend) linalg.Precision {
	mayConverge := !at.Searching && trend.Scored && math.Abs(trend.Gain) < s.Tol
	// The gains of the first rounds do not foretell the next gain.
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

// Closing returns the plan of the exact round that ExactLast asks for.
func (s Schedule) Closing(at Position) step.Plan {
	plan := step.Plan{Round: at.Round, Length: 1, Precision: linalg.Double}
	if s.Precision == linalg.Single || s.Precision == linalg.Auto && !at.NeedsDouble {
		plan.Precision = linalg.Mixed
	}
	return plan
}

// nearsRounding reports whether the residual or the gains have become too small for single precision.
func nearsRounding(trend converge.Trend) bool {
	residual := 1 - trend.Score
	modelNorm := math.Sqrt(max(0, 1-residual*residual))
	return residual < leastResidual || math.Abs(trend.Gain) < gainMargin*evaluate.SingleRounding*modelNorm/residual
}
