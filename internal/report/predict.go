package report

import (
	"errors"
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Errors accumulates the differences between predictions and observed values. The sums of their magnitudes and squares are scaled by
// the largest difference, so that they cannot overflow.
type Errors struct {
	Cells                        int
	largest, magnitudes, squares float64
}

func (e *Errors) add(other Errors) {
	largest := max(e.largest, other.largest)
	e.Cells += other.Cells
	if largest > 0 {
		own, theirs := e.largest/largest, other.largest/largest
		e.magnitudes = own*e.magnitudes + theirs*other.magnitudes
		e.squares = own*own*e.squares + theirs*theirs*other.squares
		e.largest = largest
	}
}

// Total returns the errors of all the parts together.
func Total(parts []Errors) (total Errors) {
	for _, part := range parts {
		total.add(part)
	}
	return total
}

// RMSE returns the root mean squared error. Cells must not be 0.
func (e Errors) RMSE() float64 { return e.largest * math.Sqrt(e.squares/float64(e.Cells)) }

// MAE returns the mean absolute error. Cells must not be 0.
func (e Errors) MAE() float64 { return e.largest * (e.magnitudes / float64(e.Cells)) }

// Predict replaces the values of cells by the model's predictions, on the calling thread. It returns the errors of the predictions
// at the cells whose value was not NaN. toDataUnits, unless it is nil, turns the model's values into the predictions.
func (s Subject) Predict(cells *tensor.Batch, toDataUnits func(values []float64, cells *tensor.Batch)) (e Errors, err error) {
	predictions := make([]float64, cells.Len())
	s.Model.Evaluate(s.Engine, predictions, cells)
	if toDataUnits != nil {
		toDataUnits(predictions, cells)
	}
	for i, value := range cells.Value {
		if !math.IsNaN(value) {
			e.add(Errors{Cells: 1, largest: math.Abs(value - predictions[i]), magnitudes: 1, squares: 1})
		}
	}
	copy(cells.Value, predictions)
	if linalg.FirstNonFinite(append(predictions, e.largest)) >= 0 {
		err = errors.New("a prediction, or its error, is beyond the range of float64")
	}
	return e, err
}
