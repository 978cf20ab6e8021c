package algo

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Masking says how a run's tensor differs from one whose every cell is known and fitted.
type Masking struct{ Incomplete, Holdout bool }

func maskingOf(shape *tensor.Shape) Masking {
	return Masking{Incomplete: shape.Incomplete(), Holdout: shape.Holdout() != nil}
}

// family is a kind of problem, with the solver and the objective that go with it.
type family int

const (
	// ordinary is least squares on every cell, perhaps with a ridge and with non-negative modes. Every method is for it.
	ordinary family = iota
	// heldOut is that with some cells held out.
	heldOut
	shapedFactors
	completion
	counts
)

// familyOf also returns what puts a run in the family, as the user would say it.
func familyOf(o *Options, m Masking) (f family, cause string) {
	switch {
	case o.Loss == Poisson:
		return counts, "--loss poisson"
	case m.Incomplete:
		return completion, "missing cells"
	case o.Constraints.Any(constraint.Mode.Shaped):
		return shapedFactors, "an l1, smooth or simplex constraint"
	case o.Constraints.Any(constraint.Mode.IsFixed):
		return shapedFactors, "--fix"
	case m.Holdout:
		return heldOut, "--holdout"
	}
	return ordinary, ""
}

// CheckPairings refuses options that do not go with each other, or with the masking, and names some that do.
func (o *Options) CheckPairings(m Masking) error {
	if err := o.Constraints.Check(); err != nil {
		return &setting.Error{Message: err.Error()}
	}
	method := Lookup(o.Method)
	f, cause := familyOf(o, m)
	constrained := o.Constraints != constraint.Set{}
	switch {
	case f == ordinary && constrained && (method.Kind != model.KindCP || method.compresses):
		return &setting.Error{Message: "--method " + o.Method + " is not built for --constrain; use --method auto or als"}
	case f == ordinary:
		return nil
	case o.Method != Auto && o.Method != als().Name:
		return &setting.Error{Message: "--method " + o.Method + " is not built for " + cause + "; use --method auto or als"}
	case f != shapedFactors && o.Constraints.Any(constraint.Mode.Shaped):
		return &setting.Error{Message: "l1, smooth and simplex are not built for " + cause + "; nonneg and --fix are"}
	}
	if flag := o.idleFlag(f); flag != "" {
		return &setting.Error{Message: flag + " is not built for " + cause + "; leave it out"}
	}
	return nil
}

// idleFlag names one that has been set and that a run of the family would not heed, or is "".
func (o *Options) idleFlag(f family) string {
	defaults := Defaults(o.Method)
	searches := f == heldOut || f == counts && !o.Constraints.Any(constraint.Mode.IsFixed)
	switch {
	case o.Samples > 0:
		return "--samples"
	case o.Epoch != defaults.Epoch:
		return "--epoch"
	case o.Patience != defaults.Patience:
		return "--patience"
	case o.Fit == evaluate.Estimated:
		return "--fit estimate"
	case o.Precision == linalg.Single && f != heldOut:
		return "--precision single"
	case o.Spare != nil && *o.Spare > 0 && !searches:
		return "--spare"
	case o.Ridge > 0 && f == counts:
		return "--ridge"
	}
	return ""
}

// ForHoldout returns the options of the same model for a tensor with held cells, which only exact rounds are built for.
func (o Options) ForHoldout() Options {
	exact := Defaults(als().Name)
	if o.Tol == Defaults(o.Method).Tol {
		o.Tol = exact.Tol
	}
	o.Method = exact.Method
	o.Samples = exact.Samples
	o.Epoch = exact.Epoch
	o.Patience = exact.Patience
	o.Fit = exact.Fit
	o.Tau = exact.Tau
	return o
}

// checkModes refuses constraints that do not suit a tensor of that order.
func (o *Options) checkModes(order int) error {
	for mode, c := range o.Constraints[order:] {
		flag := "--constrain"
		if c.Fixed {
			flag = "--fix"
		}
		if !c.IsFree() {
			return &setting.Error{Message: fmt.Sprintf("%s names mode %d, but the tensor has %d modes", flag, order+mode+1, order)}
		}
	}
	switch modes := o.Constraints[:order]; {
	case !slices.ContainsFunc(modes, func(c constraint.Mode) bool { return !c.Fixed }):
		return &setting.Error{Message: "--fix names every mode, which leaves nothing to fit; to judge a model, use tensorcp fit-estimate"}
	case !slices.ContainsFunc(modes, func(c constraint.Mode) bool { return !c.Simplex }):
		return &setting.Error{Message: "with every mode on the simplex none can carry the size of the data; make one nonneg instead"}
	}
	return nil
}
