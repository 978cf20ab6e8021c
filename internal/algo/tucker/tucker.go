// Package tucker finds Tucker models. A solver makes one round at a time, as it is told by a plan: it does not choose the plan, judge
// the model or stop a run.
//
//   - HOOI (hooi.go) fits orthonormal factors to a complete tensor, and Sketched (sketched.go) does so from sketches. Both can carry
//     spare columns for a while, to find a better local optimum (search.go).
//   - Alternating (alternating.go) fits a non-negative model, or a model of a tensor with missing or held-out cells.
//   - HOSVD (hosvd.go) needs no rounds, and ToError (maxerror.go) chooses the ranks that reach a given error.
package tucker

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/scan"
)

// Config is what every solver of this package works with.
type Config struct {
	linalg.Engine
	X tensor.Local
	// Key is the key of the run's random streams.
	Key rng.Key
	// Ranks are the ranks of the result.
	Ranks []int
	// Plain follows the papers: singular vectors are found in full, every solve is sketched, and missing cells bring no prior.
	Plain bool
	// InDouble keeps the Gram matrices of an HOSVD out of single precision.
	InDouble bool
}

// project returns the tensor multiplied in every mode by the transpose of the model's factor, given the TTMc y of one mode.
func project(e linalg.Engine, m *model.Tucker, mode int, y linalg.Operand) *dense.Tensor {
	return dense.Fold(m.Ranks(), mode, e.Times(y.T(), m.Factors[mode]).Transposed())
}

// leadingPart returns a copy of the model's first columns, as many as ranks says, with their corner of the core.
func leadingPart(m *model.Tucker, ranks []int) *model.Tucker {
	part := &model.Tucker{Core: m.Core.Corner(ranks)}
	for mode, factor := range m.Factors {
		part.Factors = append(part.Factors, factor.Columns(0, ranks[mode]))
	}
	return part
}

func squaredNorm(core *dense.Tensor) float64 { return scan.SquaredNorm(par.NewPool(1), core) }
