package evaluate

import (
	"tensorcp/internal/rng"
)

const (
	// An estimated fit during a run rests on this many sampled cells. The cells of a dense tensor vary less, so it needs fewer.
	sparseCheckSamples, denseCheckSamples = 1 << 18, 1 << 14
	// An estimate saves time when the tensor stores more than leastCellsToEstimate cells, and leastCellsPerSample for each sampled cell.
	leastCellsToEstimate, leastCellsPerSample = 4 << 20, 32
)

// Memory is what the Squares objective learns during a run. It is stored in checkpoints: a key may be added, but none renamed.
type Memory struct {
	// Bias is how far the estimate lay under the exact fit when both were last known.
	Bias float64 `json:"bias"`
}

// Squares is the objective of least squares on all cells: the squared residual, plus the model's penalty.
// Unlike Observed, it can be estimated from a sample, and it takes Tucker models too.
type Squares struct {
	*Meter
	// Checks says how the checks of noisy rounds are to be made.
	Checks FitKind
	Key    rng.Key
	Memory *Memory

	estimator *Estimator
}

// Check implements Objective.
func (s *Squares) Check(c *Measured, noisy bool) Reading {
	if !noisy || !s.Estimates() {
		exact := s.Rough(c)
		return Reading{Fit: exact, Kind: Exact, Score: s.penalized(exact, c)}
	}
	if s.estimator == nil {
		s.estimator = s.newEstimator(s.Key.For("checks"))
	}
	estimate := s.estimator.Estimate(c, 0).Fit
	score := s.penalized(estimate, c)
	if c.Residual == nil {
		return Reading{Fit: min(1, estimate+s.Memory.Bias), Kind: Estimated, Score: score}
	}
	exact := s.Rough(c)
	s.Memory.Bias = exact - estimate
	return Reading{Fit: exact, Kind: Exact, Score: score}
}

// Confirm implements Objective. It trusts an estimate only if estimates were asked for.
func (s *Squares) Confirm(c *Measured, checked Reading) float64 {
	if checked.Kind == Exact {
		return s.Accurate(c, 0)
	}
	if s.Checks == Estimated {
		return checked.Fit
	}
	exact := s.Quick(c)
	s.Memory.Bias += exact - checked.Fit
	return exact
}

// Final implements Objective.
func (s *Squares) Final(c *Measured) Reading {
	if s.Checks == Estimated && c.Residual == nil {
		// The run's own sample chose this model, so it would flatter it.
		return Reading{Fit: s.newEstimator(s.Key.For("final")).Estimate(c, 0).Fit, Kind: Estimated}
	}
	return Reading{Fit: s.Accurate(c, 0), Kind: Exact}
}

// Estimates implements Objective. Unless the user has chosen, checks are estimated when an exact check would cost far more.
func (s *Squares) Estimates() bool {
	pays := s.X.Stored() > max(leastCellsToEstimate, leastCellsPerSample*s.checkSamples())
	return s.Checks == Estimated || s.Checks == Auto && pays
}

func (s *Squares) checkSamples() int {
	if s.X.Shape().MostlyFull() {
		return denseCheckSamples
	}
	return sparseCheckSamples
}

func (s *Squares) newEstimator(key rng.Key) *Estimator {
	kind := EstimatorInner
	if s.X.Shape().MostlyFull() {
		kind = EstimatorUniform
	}
	return NewEstimator(s.Engine, s.X, kind, s.checkSamples(), 0, key)
}

// penalized returns the fit that the residual and the penalty together would give.
func (s *Squares) penalized(plain float64, c *Measured) float64 {
	if c.Penalty == 0 {
		return plain
	}
	norm := s.X.Shape().Norm
	return FitOf(s.X.Shape(), (1-plain)*(1-plain)*norm*norm+c.Penalty)
}
