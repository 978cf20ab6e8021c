package algo

import (
	"math"
	"slices"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// What a run may spend beyond the usual, in seconds of one core as the cost model has them.
const (
	// The default limit on rounds rises, up to mostDefaultRounds, until the rounds together cost roundsBudget.
	roundsBudget, mostDefaultRounds = 2.0, 1000
	// A run makes Gauss-Newton steps if a round with one costs less than cheapStep.
	cheapStep = 0.02
	// ALS crawls most on data like spectra, where up to fewComponents overlap and the share denseShare of the cells are nonzeros.
	// There a round with a step may cost denseStep, as long as a plain round costs less than denseRound.
	fewComponents, denseShare, denseStep, denseRound = 16, 0.25, 0.5, 0.04
	// With missing cells, such a step costs as much as many plain rounds. It then waits for a score of closeScore, since
	// Gauss-Newton steps converge quickly only where the residual is small.
	closeScore = 0.8
)

// gaussNewtonPays reports whether the run's exact rounds go over to Gauss-Newton steps. They need least squares and two factors to fit.
func (s *setup) gaussNewtonPays() bool {
	if s.Plain || s.Method != Auto && s.Method != als().Name || !s.loss.IsQuadratic() || s.hasOneFreeFactor() {
		return false
	}
	if s.Precision == linalg.Single || s.storesSingle() {
		return false
	}
	if s.Rank[0] <= fewComponents && float64(s.shape.Nonzeros()) >= denseShare*tensor.Cells(s.shape.Rows) {
		return s.gaussNewtonCost() <= denseStep && s.exactCost() <= denseRound
	}
	return s.gaussNewtonCost() <= cheapStep
}

// gaussNewtonFrom returns the score that a run must have reached before it makes Gauss-Newton steps, or nil if it makes none.
func (s *setup) gaussNewtonFrom() *float64 {
	switch {
	case !s.gaussNewtonPays():
		return nil
	case s.shape.Incomplete() && s.gaussNewtonCost() > cheapStep:
		return new(closeScore)
	}
	return new(math.Inf(-1))
}

// defaultRounds returns the limit on the rounds of a run whose user has set none.
func (s *setup) defaultRounds() int {
	cost := s.exactCost()
	switch isSampled := s.method.Sampled() && s.Method != Auto; {
	case s.loss.Normalised:
		return adagradRounds
	case s.method.stateKind() == model.KindTucker && isSampled:
		return cp.UsualRounds
	case s.method.stateKind() == model.KindTucker:
		cost = s.tuckerCost()
	case isSampled:
		// A solve takes all rows of the Khatri-Rao product if they are fewer than its draws.
		_, cost = s.roundCostsWith(min(float64(s.usualSamples), tensor.Cells(s.shape.Rows)/float64(slices.Max(s.shape.Rows))))
	}
	return int(max(cp.UsualRounds, min(mostDefaultRounds, roundsBudget/cost)))
}
