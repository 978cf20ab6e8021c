package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/fit"
	"tensorcp/internal/linalg"
)

const (
	// The columns of a start may be nearly parallel for settlingInRounds, and come apart by themselves.
	settlingInRounds = 3
	// Single precision is good enough while the relative residual is above leastResidual, and gains are gainMargin times its rounding.
	leastResidual, gainMargin = 0.1, 10
)

// precision returns that of the next round. One that may be the last is in double, so that it gives the result's fit.
func (s Tuned) precision(at Position, trend converge.Trend) linalg.Precision {
	if s.Precision != linalg.Auto {
		return s.Precision
	}
	mayEnd := !s.Sampling(at) && !at.Search.Active && trend.Scored && math.Abs(trend.Gain) < s.Tol
	if at.NeedsDouble || mayEnd {
		return linalg.Double
	}
	return linalg.Single
}

func nearsRounding(trend converge.Trend) bool {
	residual := 1 - trend.Score
	modelNorm := math.Sqrt(max(0, 1-residual*residual))
	return residual < leastResidual || math.Abs(trend.Gain) < gainMargin*fit.SingleRounding*modelNorm/residual
}
