package rank

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
)

// CoreConsistency returns the core consistency diagnostic (CORCONDIA) of Bro and Kiers for an arranged CP model of rank R. With
// the model's weights shared evenly among its factors, it fits a full Tucker core G to the tensor by least squares, and returns
// 100·(1 − ‖G − I‖²/R), where I is the superdiagonal core of ones that CP assumes. It returns nil if the core has too many cells,
// or if the computation would need more than the given bytes of memory.
func CoreConsistency(e linalg.Engine, x tensor.Listed, m *model.CP, memory float64) *float64 {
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
	scales := make([]float64, rank)
	inverses := make([]linalg.Matrix, shape.Order())
	for r, weight := range m.Weights {
		if weight > 0 {
			scales[r] = math.Pow(weight, -1/float64(shape.Order()))
		}
	}
	for k, factor := range m.Factors {
		inverse, _ := e.PseudoInverse(e.Gram(factor))
		inverses[k] = e.Mul(factor.View(), inverse)
		e.ScaleColumns(inverses[k], scales)
	}
	core := e.Mul(inverses[mode].View().T(), projecting.TTMc(e, mode, inverses))
	diagonalStep := 0
	for range shape.Order() - 1 {
		diagonalStep = diagonalStep*rank + 1
	}
	for r := range rank {
		core.Row(r)[r*diagonalStep]--
	}
	return new(100 * (1 - min(1e300, e.Inner(core, core))/float64(rank)))
}
