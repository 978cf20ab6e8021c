package evaluate

import (
	"math"

	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// OnHeld returns how a model does on a tensor's held cells: its log-likelihood if they are counts, and otherwise its RMSE.
func OnHeld(x tensor.Tensor, cells *Cells, m *model.CP, counts bool) *Held {
	shape := x.Shape()
	if counts {
		likelihood := unscaled(shape, cells.HeldLikelihood(m), cells.Total(shape.Holdout().Stored))
		return &Held{Cells: shape.Holdout().Cells, LogLikelihood: &likelihood}
	}
	return heldRMSE(shape, cells.HeldSquares(m))
}

func heldRMSE(shape *tensor.Shape, squares float64) *Held {
	cells := shape.Holdout().Cells
	return &Held{Cells: cells, RMSE: new(shape.Scale * math.Sqrt(squares/cells))}
}
