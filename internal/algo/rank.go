package algo

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

const (
	// elbowRatio is how many times more a component must explain than any later one for the fit to have an elbow there.
	elbowRatio = 20
	// A rank is sound if its starts agree this well, or without several starts if its core is this consistent.
	soundAgreement, soundConsistency = 0.9, 80
)

// Trial is how one rank did.
type Trial struct {
	Rank int     `json:"rank"`
	Fit  float64 `json:"fit"`
	// Agreement is nil for one start, and Consistency where the core is too large to form.
	Agreement   *float64 `json:"agreement"`
	Consistency *float64 `json:"core_consistency"`
	Rounds      int      `json:"rounds"`
	Stop        Stop     `json:"stop"`
}

// CoreConsistency is the diagnostic of Bro and Kiers. It fits a full Tucker core to the
// tensor with the factors of an arranged CP model, and says in percent how near that core
// is to the diagonal one that CP assumes. It is nil if it would need more than the given memory.
func CoreConsistency(e linalg.Engine, x tensor.Local, m *model.CP, memory float64) *float64 {
	const mostCoreCells = 1 << 22
	shape, rank := x.Shape(), len(m.Weights)
	mode, cells := cheapestProjection(shape), math.Pow(float64(rank), float64(shape.Order()))
	if cells > mostCoreCells || 2*linalg.Bytes(float64(shape.Rows[mode])*cells/float64(rank*rank), float64(rank)) > memory {
		return nil
	}
	shares, inverses := make([]float64, rank), make([]linalg.Matrix, shape.Order())
	for r, weight := range m.Weights {
		if weight > 0 {
			shares[r] = math.Pow(weight, -1/float64(shape.Order()))
		}
	}
	for k, factor := range m.Factors {
		inverse, _ := e.PseudoInverse(e.Gram(factor))
		inverses[k] = e.Mul(factor.View(), inverse)
		e.ScaleColumns(inverses[k], shares)
	}
	core, diagonalStep := e.Mul(inverses[mode].View().T(), x.Project(e, mode, inverses)), 0
	for range shape.Order() - 1 {
		diagonalStep = diagonalStep*rank + 1
	}
	for r := range rank {
		core.Row(r)[r*diagonalStep]--
	}
	return new(100 * (1 - min(1e300, e.Inner(core, core))/float64(rank)))
}

// SuggestRank picks one of the trials, which are in rising order of rank, and says why.
func SuggestRank(trials []Trial) (rank int, reason string) {
	// gains[i] is the share of the squared norm that each component added in trial i explains.
	gains, unexplained, below := make([]float64, len(trials)), make([]float64, len(trials)+1), 0
	unexplained[0] = 1
	for i, t := range trials {
		unexplained[i+1] = min(unexplained[i], (1-t.Fit)*(1-t.Fit))
		gains[i], below = (unexplained[i]-unexplained[i+1])/float64(t.Rank-below), t.Rank
	}
	sharpest := 0.0
	for i, t := range trials[:len(trials)-1] {
		// A later rank that gains nothing has only had bad starts, so it does not make the elbow infinitely sharp.
		later := slices.Max(gains[i+1:])
		sharpness := gains[i] / max(later, unexplained[i+1]/100, 1e-7)
		if gains[i] > max(elbowRatio*later, unexplained[i]/100, 1e-5) && sharpness > sharpest {
			rank, sharpest = t.Rank, sharpness
			reason = fmt.Sprintf("The fit has an elbow there: the last component explains %.3g%% of the squared norm, and no later one more than %.2g%%.", 100*gains[i], 100*later)
		}
	}
	if rank > 0 {
		return rank, reason
	}
	for i, t := range slices.Backward(trials) {
		switch {
		case t.Agreement != nil && *t.Agreement >= soundAgreement:
			reason = fmt.Sprintf("The fit has no elbow, and this is the highest rank at which the starts find the same components (agreement %.2f).", *t.Agreement)
		case t.Agreement == nil && t.Consistency != nil && *t.Consistency >= soundConsistency:
			reason = fmt.Sprintf("The fit has no elbow, and this is the highest rank with a consistent core (%.0f%%).", *t.Consistency)
		default:
			continue
		}
		if i == len(trials)-1 {
			reason += " It is also the highest that was tried, so try higher ones."
		}
		return t.Rank, reason
	}
	return trials[0].Rank, "No rank stands out: the fit has no elbow, and none gives stable components. This is the lowest that was tried; try lower ones, more --starts, or --nonneg."
}
