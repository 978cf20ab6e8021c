package evaluate

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// FitKind says whether a fit is exact, or is estimated from a sample of cells.
type FitKind string

// The kinds of fit. Auto is a request to choose between the other two, and no result has it.
const (
	Auto      FitKind = "auto"
	Exact     FitKind = "exact"
	Estimated FitKind = "estimate"
)

// FitOf returns the fit, 1 − ‖X − M‖/‖X‖, for a squared residual.
func FitOf(shape *tensor.Shape, squaredResidual float64) float64 {
	return 1 - math.Sqrt(max(0, squaredResidual))/shape.Norm
}

// Residual is the squared residual ‖X − M‖², as a rule computed as ‖X‖² − 2⟨X, M⟩ + ‖M‖².
type Residual struct {
	Squared float64
	// magnitude is the sum of the magnitudes of the terms of ‖M‖². The rounding error of Squared is proportional to it.
	magnitude float64
	// Rough says that ⟨X, M⟩ is from a pass in single precision.
	Rough bool
	// precise says that Squared was found by a method that does not suffer from cancellation.
	precise bool
}

const (
	// SingleRounding is about the relative error of ⟨X, M⟩ from a pass in single precision.
	SingleRounding = 1e-7
	// RoughAccuracy is the greatest error that a fit from a pass in single precision may have and still be used.
	RoughAccuracy = 1e-6
)

// Accurate reports whether there is a residual, and it is from a pass in double precision.
func (r *Residual) Accurate() bool { return r != nil && !r.Rough }

// NewResidual returns the residual from ⟨X, M⟩ and what model.Model.SquaredNorm returns.
func NewResidual(shape *tensor.Shape, inner, squaredNorm, magnitude float64) *Residual {
	return &Residual{Squared: max(0, shape.Norm*shape.Norm-2*inner+squaredNorm), magnitude: magnitude}
}

// Stored turns a model of the tensor as the user knows it into a model of the tensor as it is stored, which is scaled and has no
// rows for empty slices. It also returns the squared norm of the part of the model that lies in the empty slices.
func Stored(e linalg.Engine, m model.Model, shape *tensor.Shape) (stored model.Model, outside float64) {
	stored = model.Restrict(e, m, shape)
	core, inside := stored.Parts()
	_, whole := m.Parts()
	for mode, factor := range whole {
		if shape.Kept[mode] == nil {
			continue
		}
		// Cells are counted by the first mode in which their slice is empty, so nothing cancels.
		dropped := e.Clone(factor)
		for _, slice := range shape.Kept[mode] {
			clear(dropped.Row(int(slice)))
		}
		factors := append(append(append([]linalg.Matrix{}, inside[:mode]...), dropped), whole[mode+1:]...)
		part, _ := model.New(m.Kind(), core, factors).SquaredNorm(e)
		outside += max(0, part)
	}
	return stored, outside
}
