package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Best returns the result with the highest score, or with the highest fit if the results have no score. Among equals it returns the first.
func Best(results []*Result) *Result {
	best := results[0]
	for _, result := range results {
		if result.merit() > best.merit() {
			best = result
		}
	}
	return best
}

func (r *Result) merit() float64 {
	if r.Score != nil {
		return *r.Score
	}
	return r.Fit
}

// StartsDiffer reports whether runs of different seeds begin from different models. If they do not, their agreement shows nothing.
func (o *Options) StartsDiffer(shape *tensor.Shape) bool {
	start := o.Init
	if s := (setup{Options: *o, shape: shape, method: Lookup(o.Method)}); s.method.Kind == model.KindTucker {
		start = s.startName()
	}
	return o.Start == nil && start != initial.HOSVD
}

// Similarity says how alike two arranged models of one kind and shape are, 1 being the same. For CP it is the factor match
// score, and pairs has the match of each component of a. A Tucker model's columns are not unique, so its similarity is the product over
// the modes of the mean squared cosine between the two subspaces.
func Similarity(e linalg.Engine, a, b model.Model) (similarity float64, pairs []model.Pair) {
	first, isCP := a.(*model.CP)
	if second, alsoCP := b.(*model.CP); isCP && alsoCP {
		return model.Score(e, first, second)
	}
	_, factors := a.Parts()
	_, others := b.Parts()
	similarity = 1
	for mode, factor := range factors {
		cosines := e.Mul(e.Orthonormal(factor, 0).View().T(), e.Orthonormal(others[mode], 0))
		similarity *= e.Inner(cosines, cosines) / float64(factor.Cols)
	}
	return min(1, similarity), nil
}
