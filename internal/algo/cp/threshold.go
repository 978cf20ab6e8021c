package cp

import "math"

// A threshold δ is learned as in Huber's "Robust Estimation of a Location Parameter", proposal 2. The run minimises
//
//	(loss + penalties)/δ + clippedShare·n·δ
//
// over the factors and δ, where n is the number of informative cells less the number of the model's unknowns.
const (
	// clippedShare is the mean of min(z², k²)/k² for a standard normal z and k = 1.345, so that δ becomes k standard deviations of
	// Gaussian noise. With that threshold, the loss has 95% of the efficiency of least squares on such noise.
	clippedShare = 0.3926
	// n is at least the share leastFreedom of the cells.
	leastFreedom = 0.5
	// δ is at least leastThreshold times the typical magnitude of the data.
	leastThreshold = 1e-7
)

// thresholdCoefficient returns clippedShare·n.
func (t *rowwise) thresholdCoefficient() float64 {
	unknowns := 0
	for index, factor := range t.s.Constraints {
		if !factor.Fixed {
			unknowns += t.s.Rank * t.s.factors.Matrices[index].Rows
		}
	}
	return clippedShare * max(leastFreedom*t.InformativeCells(), t.InformativeCells()-float64(unknowns))
}

// thresholdPenalty returns clippedShare·n·δ², in the units of the stored values.
func (t *rowwise) thresholdPenalty() float64 {
	return t.thresholdCoefficient() * math.Pow(t.Loss.Parameter/t.X.Shape().Scale, 2)
}

// endReweighted ends a round of reweighted least squares. A learned prior and a learned threshold go by the clipped residuals, so
// that outliers move neither.
func (t *rowwise) endReweighted() {
	t.fitted = t.Measure(t.model(), t.Loss)
	if t.prior == nil && !t.s.LearnsParameter {
		return
	}
	scale := t.X.Shape().Scale
	clipped := t.Clipped(t.model(), t.Loss.Parameter/scale)
	if t.prior != nil {
		t.fitted.Penalty = t.prior.learnNoise(clipped+t.spread) - clipped
	}
	if t.s.LearnsParameter {
		t.nextThreshold = scale * max(leastThreshold*t.Typical(), math.Sqrt((clipped+t.fitted.Penalty+t.s.penalty())/t.thresholdCoefficient()))
		t.fitted.Penalty += t.thresholdPenalty()
	}
}
