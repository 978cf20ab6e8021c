package algo

import (
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// Masking says whether a run's tensor has missing cells, and whether some of its cells are held out.
type Masking struct{ Incomplete, Holdout bool }

// beyondOrdinary names what makes a problem more than ordinary least squares, as the user would say it, or returns "".
// Ordinary least squares fits every cell, perhaps with a ridge and with non-negative factors. Only it has sampled and Tucker methods.
func (o *Options) beyondOrdinary(m Masking) string {
	switch {
	case !o.Loss.Loss().IsQuadratic():
		return setting.Loss.With(string(o.Loss))
	case m.Incomplete:
		return "missing cells"
	case o.Constraints.Any(constraint.OnFactor.IsRegularised):
		return "a constraint other than nonneg"
	case o.Constraints.Any(constraint.OnFactor.IsFixed):
		return setting.Fix.String()
	case m.Holdout:
		return setting.Holdout.String()
	}
	return ""
}

// Check refuses options that do not go with each other or with the masking. It needs no tensor, so it can come before the loading.
func (o *Options) Check(m Masking) error {
	if err := o.Constraints.Check(); err != nil {
		return err
	}
	method, cause := Lookup(o.Method), o.beyondOrdinary(m)
	if cause == "" && o.Constraints.Words() != nil && method.stateKind() != model.KindCP {
		cause = setting.Constrain.String()
	}
	if cause == "" {
		return nil
	}
	if o.Method != Auto && o.Method != als().Name {
		return setting.Errorf("%s is not built for %s; use %s or als", setting.Method.With(o.Method), cause, setting.Method.With(Auto))
	}

	defaults, l := Defaults(o.Method), o.Loss.Loss()
	algorithm := cp.AlgorithmFor(l, m.Incomplete)
	type use struct {
		what   string
		unused bool
	}
	uses := []use{
		{setting.Samples.String(), o.Samples > 0},
		{setting.Epoch.String(), o.Epoch != defaults.Epoch},
		{setting.Patience.String(), o.Patience != defaults.Patience},
		{setting.Fit.With(string(evaluate.Estimated)), o.Fit == evaluate.Estimated},
		{setting.Precision.With(string(linalg.Single)), o.Precision == linalg.Single && (!algorithm.SharesGram || o.Constraints.Any(constraint.OnFactor.CouplesRows))},
		{setting.Spare.String(), o.Spare != nil && *o.Spare > 0 && (algorithm.MostSpare == 0 || !algorithm.MaySearch(o.Constraints[:]))},
		{setting.Ridge.String(), o.Ridge > 0 && l.Rates},
		{"a constraint other than nonneg", o.Constraints.Any(constraint.OnFactor.IsRegularised) && l.Rates},
	}
	if i := slices.IndexFunc(uses, func(u use) bool { return u.unused }); i >= 0 {
		return setting.Errorf("%s is not built for %s; leave it out", uses[i].what, cause)
	}
	return nil
}

// ForHoldout returns the options of the same model for a tensor with held-out cells, which only exact rounds can leave out.
func (o Options) ForHoldout() Options {
	exact := Defaults(als().Name)
	if o.Tol == Defaults(o.Method).Tol {
		o.Tol = exact.Tol
	}
	o.Method, o.Samples, o.Epoch, o.Patience, o.Fit, o.Tau = exact.Method, exact.Samples, exact.Epoch, exact.Patience, exact.Fit, exact.Tau
	return o
}
