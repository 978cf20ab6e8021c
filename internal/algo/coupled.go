package algo

import (
	"fmt"

	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// Coupling names a matrix whose rows are rows of a mode, which counts from 1.
type Coupling struct {
	Mode int
	Path string
}

// CouplingWords returns the couplings as the user writes them.
func CouplingWords(couplings []Coupling) (words []string) {
	for _, c := range couplings {
		words = append(words, fmt.Sprint(c.Mode, ":", c.Path))
	}
	return words
}

// checkCoupling refuses the options that do not go with coupled matrices.
func (o *Options) checkCoupling() error {
	switch {
	case o.Couplings == nil:
	case !o.Loss.Loss().IsQuadratic():
		return setting.Errorf("%s does not go with %s, since it weighs the squared error of a matrix against the squared error of the tensor; leave one out",
			setting.Couple, setting.Loss.With(string(o.Loss)))
	case Lookup(o.Method).stateKind() != model.KindCP:
		return setting.Errorf("%s does not go with %s, since a matrix shares a factor of a CP model; use %s",
			setting.Couple, setting.Method.With(o.Method), setting.Method.With(Auto))
	}
	return nil
}

// Uncoupled returns the options without any matrix.
func (o Options) Uncoupled() Options {
	o.Couplings, o.Matrices = nil, nil
	return o
}

// presentCoupled is present for a run with matrices.
func (a *assembly) presentCoupled(best model.Model, r *Result) (ofTensor model.Model) {
	r.Model, r.Coupled = a.problem.FinishCoupled(model.AsCP(best), a.mayLearnPenalty(), a.arrangeCP)
	return model.Leading(r.Model, a.shape.Rows)
}
