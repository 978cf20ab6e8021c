package rank

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/dense"
)

// CoreConsistency returns the core consistency diagnostic (CORCONDIA) of Bro and Kiers for an arranged CP model of rank R. With
// the model's weights shared evenly among its factors, it fits a full Tucker core G to the fitted cells by least squares, and returns
// 100·(1 − ‖G − I‖²/R), where I is the superdiagonal core of ones that CP assumes. It returns nil if the core has too many cells,
// or if the computation would need more than the given bytes of memory.
func CoreConsistency(e linalg.Engine, x tensor.Whole, m *model.CP, memory float64) *float64 {
	const mostCoreCells = 1 << 22
	shape := x.Shape()
	rank := len(m.Weights)
	mode := shape.ShortestMode()
	cells := math.Pow(float64(rank), float64(shape.Order()))
	if cells > mostCoreCells || 2*linalg.Bytes(float64(shape.Rows[mode])*cells/float64(rank*rank), float64(rank)) > memory {
		return nil
	}
	projecting, isLocal := x.(tensor.Local)
	if !isLocal {
		// A compact index has no TTMc, so one tree is built for it, from coordinates that are sorted anew.
		const copies = 3
		var err error
		if projecting, err = csf.OneTree(e.Pool, x, mode, func() mem.Store { return &mem.Heap{Limit: int(min(memory/copies, 1<<62))} }); err != nil {
			return nil
		}
	}
	// The core is found for the orthonormal bases U·InverseRoot of the factors U, in which its equations are the best conditioned.
	bases, toFactors, toBases := make([]linalg.Matrix, shape.Order()), make([]linalg.Matrix, shape.Order()), make([]linalg.Matrix, shape.Order())
	shares := make([]float64, rank)
	for r, weight := range m.Weights {
		shares[r] = math.Pow(math.Abs(weight), 1/float64(shape.Order()))
	}
	for k, factor := range m.Factors {
		factor = e.Clone(factor)
		for r := range shares { // the first factor takes the sign of a negative weight
			if shares[r] = math.Abs(shares[r]); k == 0 {
				shares[r] = math.Copysign(shares[r], m.Weights[r])
			}
		}
		e.ScaleColumns(factor, shares)
		spectrum := linalg.Factorize(e.Gram(factor))
		if spectrum.Rank() == 0 {
			return nil
		}
		bases[k], toBases[k], toFactors[k] = e.Mul(factor.View(), spectrum.InverseRoot), spectrum.Root, spectrum.InverseRoot.Transposed()
	}
	modes, identity := linalg.Sequence(shape.Order()), dense.New(slices.Repeat([]int{rank}, shape.Order()), nil)
	for r := range rank {
		identity.Data[r*(len(identity.Data)-1)/max(1, rank-1)] = 1
	}
	core := dense.Fold(model.Columns(model.Unweighted(bases)), mode, e.Mul(bases[mode].View().T(), projecting.TTMc(e, mode, bases)))
	if shape.Mask != nil {
		core = solveCore(evaluate.NewCells(e, x).CoreProduct(bases), identity.TTMs(e, toBases, modes), core)
	}
	distance := floats.Distance(core.TTMs(e, toFactors, modes).Data, identity.Data, 2)
	return new(100 * (1 - min(1e300, distance*distance)/float64(rank)))
}

// solveCore solves times(core) = target by conjugate gradients, from the given core, which it changes and returns.
func solveCore(times func(*dense.Tensor) *dense.Tensor, core, target *dense.Tensor) *dense.Tensor {
	const mostSteps, settled = 200, 1e-16
	residual := floats.SubTo(make([]float64, len(core.Data)), target.Data, times(core).Data)
	direction, squares := dense.New(core.Shape().Rows, slices.Clone(residual)), floats.Dot(residual, residual)
	for step := 0; step < mostSteps && squares > settled*floats.Dot(target.Data, target.Data); step++ {
		product := times(direction).Data
		length := squares / floats.Dot(direction.Data, product)
		if !(length > 0 && length <= math.MaxFloat64) {
			break
		}
		floats.AddScaled(core.Data, length, direction.Data)
		floats.AddScaled(residual, -length, product)
		before := squares
		squares = floats.Dot(residual, residual)
		floats.AddScaledTo(direction.Data, residual, squares/before, direction.Data)
	}
	return core
}
