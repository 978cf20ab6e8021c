package algo

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Best returns the result with the highest score, or else fit, the first if there are several.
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

// Similarity says how alike two arranged models of one kind and shape are, 1 being the
// same. For CP it is the factor match score. A Tucker model's columns are not unique, so
// there it is the product over the modes of the mean squared cosine between the two subspaces.
func Similarity(e linalg.Engine, a, b model.Model) float64 {
	first, isCP := a.(*model.CP)
	if second, alsoCP := b.(*model.CP); isCP && alsoCP {
		score, _ := model.Score(e, first, second)
		return score
	}
	_, factors := a.Parts()
	_, others := b.Parts()
	similarity := 1.0
	for mode, factor := range factors {
		cosines := e.Mul(factor.View().T(), others[mode])
		similarity *= e.Inner(cosines, cosines) / float64(factor.Cols)
	}
	return min(1, similarity)
}
