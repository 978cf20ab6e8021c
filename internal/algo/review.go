package algo

import (
	"fmt"
	"math"

	"tensorcp/internal/setting"
)

// review tells the user what a finished run shows about its choice of loss.
func (a *assembly) review(r *Result) {
	switch {
	case r.Stop.Early():
	case a.loss.IsPoisson():
		a.noticeOverdispersion(r)
	case a.loss.Weight != nil && !a.cells.StoresAll():
		a.hooks.Notice(fmt.Sprintf("the tensor is too sparse to store its zeros, so %s counts each unlisted zero by its square, and never as an outlier",
			setting.Loss.With(string(a.Loss))))
	}
}

// noticeOverdispersion compares the squared residual with the sum of the counts, which is what it would be for Poisson counts.
func (a *assembly) noticeOverdispersion(r *Result) {
	// The residual must be leastRatio times as large as it should be, and leastDeviations standard deviations too large.
	const leastRatio, leastDeviations = 1.5, 5
	norm := a.shape.Norm * a.shape.Scale
	residual := (1 - r.Fit) * norm
	squares, total := residual*residual, a.cells.Mean()*a.shape.Scale*a.shape.Observed()
	if squares > leastRatio*total && squares-total > leastDeviations*math.Sqrt(total+2*max(0, norm*norm-squares)) {
		a.hooks.Notice(fmt.Sprintf("the counts are over-dispersed: they vary %.3g times as much about the model as Poisson counts would; %s allows for that",
			squares/total, setting.Loss.With("negative-binomial")))
	}
}
