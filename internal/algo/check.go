package algo

import (
	"math"
	"time"

	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

// check finds the fit of m, the answer after a round of so many samples, records
// it, and says whether to stop. Among noisy rounds it keeps the best model.
func (r *run) check(m model.Model, samples int, noisy bool) (Stop, error) {
	fit, kind, comparable := r.measure(m, noisy)
	if math.IsNaN(fit) || math.IsInf(fit, 0) {
		return "", errNotFinite
	}
	if err := r.record(fit, kind, samples); err != nil {
		return "", err
	}
	first, lastGain := !r.Scored, r.Gain
	r.takeScore(r.penalized(comparable, m))
	r.checked = true
	if r.reachedTarget(m, fit, kind) {
		r.Best = nil
		return StopTargetFit, nil
	}
	if noisy {
		return r.judgeNoisy(m, first), nil
	}
	// From a random start the first rounds can gain next to nothing, but more each time.
	waking := r.Start == nil && r.Round <= 5 && r.Gain > lastGain
	if r.Tol > 0 && !first && r.Gain < r.Tol && !waking {
		return StopConverged, nil
	}
	return "", nil
}

// takeScore notes a new score, and how fast the scores rise.
func (p *Progress) takeScore(score float64) {
	if p.Gain = score; p.Scored {
		p.Gain -= p.Score
	}
	drop := p.Gain * (2 - 2*score + p.Gain)
	if !p.Scored {
		p.Pace = 1
	} else if p.Drop > 0 {
		p.Pace += (max(0, min(1, drop/p.Drop)) - p.Pace) / 4
	}
	p.Drop, p.Score, p.Scored = drop, score, true
}

// measure returns the fit to record, and one that can be compared with those of the run's other checks.
func (r *run) measure(m model.Model, noisy bool) (fit float64, kind FitKind, comparable float64) {
	estimates := noisy && r.estimates()
	if r.residual < 0 && !estimates {
		r.residual = r.squaredResidual(m)
	}
	fit, kind = r.fitOf(r.residual), FitExact
	if !estimates {
		return fit, kind, fit
	}
	if r.estimator == nil {
		r.estimator = r.newEstimator(r.key.For("checks"))
	}
	estimate := r.estimator.Estimate(m, 0).Fit
	if r.residual < 0 {
		return min(1, estimate+r.Bias), FitEstimate, estimate
	}
	r.Bias = fit - estimate
	return fit, kind, estimate
}

func (r *run) newEstimator(key rng.Key) *Estimator {
	kind := EstimatorInner
	if r.x.Shape().MostlyFull() {
		kind = EstimatorUniform
	}
	return NewEstimator(r.Engine, r.x, kind, r.checkSamples(), 0, key)
}

func (r *run) record(fit float64, kind FitKind, samples int) error {
	check := Check{Round: r.Round, Seconds: time.Since(r.began).Seconds(), Fit: fit, Kind: kind, Samples: samples}
	r.Trace = append(r.Trace, check)
	return r.hooks.Checked(check)
}

// penalized returns the fit that the residual and the ridge penalty together would give, which is what the rounds raise.
func (r *run) penalized(fit float64, m model.Model) float64 {
	cp, ok := m.(*model.CP)
	if r.Ridge == 0 || !ok {
		return fit
	}
	norm, penalty := r.x.Shape().Norm, 0.0
	grams := cp.Grams(r.Engine)
	for column, weight := range cp.Weights {
		penalty += float64(len(grams)) * math.Pow(componentNorm(grams, column)*math.Abs(weight), 2/float64(len(grams)))
	}
	return r.fitOf((1-fit)*(1-fit)*norm*norm + r.storedRidge()*penalty)
}

// reachedTarget trusts an estimate only if estimates were asked for.
func (r *run) reachedTarget(m model.Model, fit float64, kind FitKind) bool {
	if r.TargetFit == nil || fit < *r.TargetFit {
		return false
	}
	if kind == FitExact || r.Fit == FitEstimate {
		return true
	}
	r.residual = r.squaredResidual(m)
	r.Bias += r.fitOf(r.residual) - fit
	return r.fitOf(r.residual) >= *r.TargetFit
}

func (r *run) judgeNoisy(m model.Model, first bool) Stop {
	if r.Stalls++; first || r.Score-r.BestScore >= r.Tol && r.Score > r.BestScore {
		r.Stalls = 0
	}
	if first || r.Score > r.BestScore {
		r.BestScore, r.Best = r.Score, model.Copy(r.Engine, r.Best, m)
	}
	r.judgeDash()
	stalled := r.Tol > 0 && r.Stalls >= r.Patience
	if r.mixes && r.SampledRounds > 0 && (stalled || r.samplingHasPaid()) {
		r.Finishing = true
		return ""
	}
	if stalled {
		return StopConverged
	}
	return ""
}
