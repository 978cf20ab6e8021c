package algo

import (
	"cmp"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// Masking says whether a run's tensor has missing cells, and whether some of its cells are held out.
type Masking struct{ Incomplete, Holdout bool }

// obstacle is a feature of a problem that rules a method out, as the user would say it, with the reason why.
type obstacle struct{ feature, reason string }

// beyondCompleteSquares returns what makes a problem other than least squares on every cell, or nil. Sampled methods and the HOSVD
// solve least-squares problems in which all rows of a factor have the same design matrix.
func (o *Options) beyondCompleteSquares(m Masking) *obstacle {
	const ownMatrix = "each row of a factor then has a design matrix of its own"
	switch {
	case !o.Loss.Loss().IsQuadratic():
		return &obstacle{setting.Loss.With(string(o.Loss)), "an update is then no least-squares problem"}
	case m.Incomplete:
		return &obstacle{"missing cells", ownMatrix}
	case m.Holdout:
		return &obstacle{setting.Holdout.String(), ownMatrix}
	}
	return nil
}

// needsSearch returns what makes a problem need the search and the opening rounds that only exact rounds have, or nil.
func (o *Options) needsSearch() *obstacle {
	const trapped = "sampled rounds then mostly end at a poor local optimum"
	switch {
	case o.Couplings != nil:
		return &obstacle{setting.Couple.String(), trapped}
	case o.Constraints.Any(constraint.OnFactor.ConstrainsColumns):
		return &obstacle{"a constraint on the shape of the columns", trapped}
	}
	return nil
}

// Check refuses options that do not go with each other or with the masking. It needs no tensor, so it can come before the loading.
func (o *Options) Check(m Masking) error {
	if err := cmp.Or(o.Constraints.Check(), o.checkOrthogonal(), o.checkCoupling(), o.checkParafac2(), o.checkIndex(), o.checkMaxError(m), o.checkSoftmax(m)); err != nil {
		return err
	}
	beyond := o.beyondCompleteSquares(m)
	if o.Method == Auto || o.Method == als().Name || o.Method == parafac2Method().Name {
		return o.checkSampling(beyond)
	}
	if o.Method == hooi().Name && o.Loss.Loss().IsQuadratic() {
		beyond = nil
	}
	if o.Method == hosvd().Name && o.Init != initial.Auto && o.Init != initial.HOSVD {
		return setting.Errorf("%s takes no %s, since it does not iterate from a start; use %s",
			setting.Method.With(o.Method), setting.Init, setting.Method.With(hooi().Name))
	}
	if beyond == nil && Lookup(o.Method).stateKind() != model.KindCP {
		const rotates = "its rounds fit a Tucker model, whose factors are orthonormal bases that any rotation may replace"
		switch {
		case o.Constraints.Any(constraint.OnFactor.IsFixed):
			beyond = &obstacle{setting.Fix.String(), rotates}
		case o.Constraints.Words() != nil:
			beyond = &obstacle{setting.Constrain.String(), rotates}
		case o.Constraints.TiedModes() != nil:
			beyond = &obstacle{setting.Tie.String(), rotates}
		}
	}
	if beyond == nil && Lookup(o.Method).Sampled() {
		beyond = o.needsSearch()
	}
	if beyond == nil {
		return nil
	}
	remedy := setting.Method.With(Auto) + " or als"
	if Lookup(o.Method).Kind == model.KindTucker && o.Loss.Loss().IsQuadratic() && (m.Incomplete || m.Holdout) {
		remedy = setting.Method.With(hooi().Name)
	}
	return setting.Errorf("%s does not go with %s, since %s; use %s", setting.Method.With(o.Method), beyond.feature, beyond.reason, remedy)
}

// checkOrthogonal refuses orthogonal columns if every factor is to be non-negative.
func (o *Options) checkOrthogonal() error {
	modes, cause := o.Constraints.Where(constraint.OnFactor.IsOrthogonal), setting.Nonneg.String()
	if o.Loss.Loss().Rates {
		cause = setting.Loss.With(string(o.Loss))
	} else if !o.Nonneg {
		return nil
	}
	if modes == nil {
		return nil
	}
	return setting.Errorf("mode %d cannot be orthogonal under %s, which makes every factor non-negative: %s", modes[0], cause, constraint.OrthogonalAndNonNegative)
}

// checkMaxError refuses a bound on the error where the singular values of the unfoldings do not tell the error.
func (o *Options) checkMaxError(m Masking) error {
	feature := ""
	switch {
	case o.MaxError == 0:
		return nil
	case m.Incomplete:
		feature = "missing cells"
	case m.Holdout:
		feature = setting.Holdout.String()
	case o.Nonneg:
		feature = setting.Nonneg.String()
	case o.Init != initial.Auto && o.Init != initial.HOSVD:
		feature = setting.Init.With(o.Init)
	default:
		return nil
	}
	return setting.Errorf("%s does not go with %s, since it takes the ranks and the factors from the singular vectors of the complete tensor; give %s",
		setting.MaxError, feature, setting.Rank)
}

// checkSampling refuses the settings of sampled rounds for a problem that can have none.
func (o *Options) checkSampling(beyond *obstacle) error {
	defaults, option := Defaults(o.Method), ""
	switch {
	case beyond == nil:
		return nil
	case o.Samples > 0:
		option = setting.Samples.String()
	case o.Epoch != defaults.Epoch:
		option = setting.Epoch.String()
	case o.Patience != defaults.Patience:
		option = setting.Patience.String()
	case o.Fit == evaluate.Estimated:
		option = setting.Fit.With(string(evaluate.Estimated))
	default:
		return nil
	}
	return setting.Errorf("%s is for sampled rounds, which do not go with %s, since %s; leave it out", option, beyond.feature, beyond.reason)
}

// WithExactALS returns the options of the same model, fitted by exact rounds. Only exact rounds can leave held-out cells out.
func (o Options) WithExactALS() Options {
	exact := Defaults(als().Name)
	if o.Method == parafac2Method().Name {
		return o
	}
	if o.Tol == Defaults(o.Method).Tol {
		o.Tol = exact.Tol
	}
	o.Method, o.Samples, o.Epoch, o.Patience, o.Fit, o.Tau = exact.Method, exact.Samples, exact.Epoch, exact.Patience, exact.Fit, exact.Tau
	return o
}
