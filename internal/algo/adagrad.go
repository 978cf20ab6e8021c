package algo

import (
	"math"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/softmax"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// adagradRounds is the default limit on the rounds of adagrad, whose own rule ends a run well before that.
const adagradRounds = 300

// adagrad is the method of package softmax. The user does not name it: auto takes it for the softmax loss, and for no other.
func adagrad() *Method {
	return &Method{Name: "adagrad", Kind: model.KindCP, start: (*assembly).softmaxStart, newSolver: func(a *assembly, start model.Stored) step.Solver {
		c := softmax.Config{Data: a.softmaxData(), Key: a.key, Rank: a.Rank[0], FactorIndices: a.factorIndices(), NeverEnds: a.Tol == 0}
		for _, mode := range a.Reciprocal {
			c.Reciprocal = append(c.Reciprocal, mode-1)
		}
		single, isSingle := start.(*model.Single)
		if !isSingle {
			single = model.Narrowed(a.Engine, start.InDouble(a.Engine))
		}
		return softmax.NewSolver(c, single)
	}}
}

// factorIndices returns the number of each mode's factor, which tied modes share.
func (s *setup) factorIndices() []int {
	firsts := linalg.Sequence(len(s.factors))
	for _, modes := range constraint.Ties(s.factors) {
		for _, mode := range modes {
			firsts[mode] = modes[0]
		}
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(firsts)))
	for mode, first := range firsts {
		firsts[mode] = slices.Index(distinct, first)
	}
	return firsts
}

// softmaxData returns the nonzeros as the softmax loss reads them. They are listed on the first call.
func (a *assembly) softmaxData() *softmax.Data {
	if a.nonzeros == nil {
		a.nonzeros = softmax.NewData(a.Engine, tensor.As[tensor.Whole](a.x), a.TargetMode(a.shape.Order()))
	}
	return a.nonzeros
}

// TargetMode returns the mode, counted from 0, within whose fibers the softmax of a tensor of that order is taken.
func (o *Options) TargetMode(order int) int {
	if o.Target == 0 {
		return order - 1
	}
	return o.Target - 1
}

// softmaxStart returns small noise, or the saved model with the size of each component shared evenly among the factors.
func (a *assembly) softmaxStart() model.Stored {
	if a.Start == nil {
		return a.softmaxData().Start(a.Rank[0], a.factorIndices(), a.key.For("start"))
	}
	start := a.savedStart()
	a.arrange(start)
	weights, factors := start.Parts()
	for r, weight := range weights {
		weights[r] = math.Pow(math.Abs(weight)*a.shape.Scale, 1/float64(len(factors))) // the values of this model do not scale with the data
		if weight < 0 && len(factors)%2 == 1 {
			weights[r] = -weights[r]
		}
	}
	for _, factor := range factors {
		a.ScaleColumns(factor, weights)
	}
	return model.Unweighted(factors)
}

// checkSoftmax refuses the options that the softmax loss does not take.
func (o *Options) checkSoftmax(m Masking) error {
	if !o.Loss.Loss().Normalised {
		return nil
	}
	const ownPenalty, allRows = "it chooses its own penalty, and takes no other", "every row of the target mode competes in each fiber, and it reads only the nonzeros"
	var found *obstacle
	switch {
	case o.Method != Auto:
		found = &obstacle{setting.Method.With(o.Method), "it is fitted by stochastic gradients"}
	case m.Incomplete:
		found = &obstacle{"missing cells", allRows}
	case o.Constraints.Any(constraint.OnFactor.IsFixed):
		found = &obstacle{setting.Fix.String(), "its penalty needs every factor to be free"}
	case o.Constraints.Words() != nil:
		found = &obstacle{setting.Constrain.String(), ownPenalty}
	case o.Nonneg:
		found = &obstacle{setting.Nonneg.String(), "its values are logarithms, which need both signs"}
	case o.RidgeGiven:
		found = &obstacle{setting.Ridge.String(), ownPenalty}
	case o.Spare != nil && *o.Spare > 0:
		found = &obstacle{setting.Spare.String(), "it makes no search with spare components"}
	case o.Precision == linalg.Double:
		found = &obstacle{setting.Precision.With(string(linalg.Double)), "its steps are in single precision"}
	case o.Init != initial.Auto && o.Init != initial.Random && slices.Contains(initial.Names(), o.Init):
		found = &obstacle{setting.Init.With(o.Init), "it starts from small noise or from a saved model"}
	default:
		return nil
	}
	return setting.Errorf("%s does not go with %s, since %s; leave one out", setting.Loss.With(string(o.Loss)), found.feature, found.reason)
}

// unscaleSoftmax divides the weights of a softmax model by the tensor's scale. model.Expand will multiply them by that scale, but the values of
// such a model are logarithms of probabilities, and do not scale with the data.
func (a *assembly) unscaleSoftmax(m model.Model) {
	for i, weights := 0, model.Weights(m); i < len(weights); i++ {
		weights[i] /= a.shape.Scale
	}
}
