package algo

import (
	"cmp"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

const beyondNonNegative = "a constraint other than nonneg"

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
		return beyondNonNegative
	case o.Constraints.Any(constraint.OnFactor.IsFixed):
		return setting.Fix.String()
	case m.Holdout:
		return setting.Holdout.String()
	}
	return ""
}

// Check refuses options that do not go with each other or with the masking. It needs no tensor, so it can come before the loading.
func (o *Options) Check(m Masking) error {
	if err := cmp.Or(o.Constraints.Check(), o.checkIndex()); err != nil {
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
	single, searches := o.Precision == linalg.Single, o.Spare != nil && *o.Spare > 0
	type clash struct {
		option, with string
		occurs       bool
	}
	clashes := []clash{
		{setting.Samples.String(), cause, o.Samples > 0},
		{setting.Epoch.String(), cause, o.Epoch != defaults.Epoch},
		{setting.Patience.String(), cause, o.Patience != defaults.Patience},
		{setting.Fit.With(string(evaluate.Estimated)), cause, o.Fit == evaluate.Estimated},
		{setting.Precision.With(string(linalg.Single)), cause, single && !algorithm.SharesGram},
		{setting.Precision.With(string(linalg.Single)), "a constraint that couples rows, such as smooth", single && o.Constraints.Any(constraint.OnFactor.CouplesRows)},
		{setting.Spare.String(), setting.Fix.String(), searches && o.Constraints.Any(constraint.OnFactor.IsFixed)},
		{setting.Spare.String(), l.Title + " with " + cause, searches && !algorithm.CarriesSpare()},
		{setting.Spare.String(), beyondNonNegative, searches && !algorithm.MaySearch(o.Constraints[:])},
		{setting.Ridge.String(), cause, o.Ridge > 0 && l.Rates},
		{beyondNonNegative, cause, o.Constraints.Any(constraint.OnFactor.IsRegularised) && l.Rates},
	}
	if i := slices.IndexFunc(clashes, func(c clash) bool { return c.occurs }); i >= 0 {
		return setting.Errorf("%s is not built for %s; leave it out", clashes[i].option, clashes[i].with)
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
