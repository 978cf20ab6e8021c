package evaluate_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

// sumsByCells returns the loss of a model and its squared residual, over the fitted cells and over the held-out ones.
func (s *sample) sumsByCells(l *loss.Loss, m *model.CP) (losses, squares [2]float64) {
	for i, value := range model.Full(s.Engine, m).Data {
		x, part := s.cells.Value[i], 0
		if s.isHeld(i) {
			part = 1
		}
		if !math.IsNaN(x) {
			losses[part] += l.Value(x, value)
			squares[part] += (x - l.Mean(value)) * (x - l.Mean(value))
		}
	}
	return losses, squares
}

// slopeOf returns the central difference of the fitted cells' loss in one entry of a factor.
func (s *sample) slopeOf(l *loss.Loss, m *model.CP, mode, row, column int) float64 {
	const step = 1e-6
	entry := &m.Factors[mode].Row(row)[column]
	*entry += step
	above, _ := s.sumsByCells(l, m)
	*entry -= 2 * step
	below, _ := s.sumsByCells(l, m)
	*entry += step
	return (above[0] - below[0]) / (2 * step)
}

func TestGradientsAndFiguresAgreeWithThoseCellByCell(t *testing.T) {
	for _, name := range loss.Names() {
		l := name.Loss().With(0.4)
		if l.Slopes == nil {
			continue
		}
		eachSampleFor(t, l, func(t *testing.T, s *sample) {
			m := model.Unweighted(s.m.Factors)
			losses, squares := s.sumsByCells(l, m)
			for mode := range m.Factors {
				g := s.Gradient(m.Factors, mode, l, true, 0)
				for row := range 3 {
					got := g.Up.At(row, row) - g.Down.At(row, row)
					testkit.Near(t, fmt.Sprint("the slope in mode ", mode), []float64{got, 10}, []float64{s.slopeOf(l, m, mode, row, row), 10}, 1e-5)
				}
				testkit.Near(t, "the loss", []float64{g.Loss}, losses[:1], 1e-12)
				if l.Odds {
					testkit.Near(t, "the squares", []float64{g.Squares}, squares[:1], 1e-12)
				}
				if l.ParameterSlopes != nil {
					const step = 1e-3
					above, _ := s.sumsByCells(l.With(0.4*math.Exp(step)), m)
					below, _ := s.sumsByCells(l.With(0.4*math.Exp(-step)), m)
					want := []float64{(above[0] - below[0]) / (2 * step), (above[0] - 2*losses[0] + below[0]) / (step * step)}
					testkit.Near(t, "the slopes in the dispersion", []float64{g.First, g.Second}, want, 1e-5)
				}
			}
			losses, squares = s.sumsByCells(l, s.m)
			reading := (&evaluate.Observed{Cells: s.Cells, Loss: l}).Final(&evaluate.Measured{Model: s.m})
			testkit.Near(t, "the log-likelihood", []float64{*reading.LogLikelihood}, []float64{-losses[0] - losses[1]}, 1e-12)
			testkit.Near(t, "the fit", []float64{1 - reading.Fit}, []float64{math.Sqrt(squares[0]+squares[1]) / s.x.Shape().Norm}, 1e-12)
			if reading.Holdout != nil {
				testkit.Near(t, "on the held-out cells", []float64{-*reading.Holdout.LogLikelihood}, losses[1:], 1e-12)
			}
		})
	}
}

// The weighted normal equations have the gradient 2·(u·Gram − RHS). The threshold is above every value of the model, so no zero is an outlier.
func TestWeightedEquationsHaveTheGradientOfTheirLoss(t *testing.T) {
	l := loss.Name("huber").Loss().With(3)
	eachSampleFor(t, l, func(t *testing.T, s *sample) {
		m := model.Unweighted(s.m.Factors)
		all := []*evaluate.Cells{s.Cells}
		if !s.x.Shape().Unlisted() {
			all = append(all, evaluate.NewCells(s.Engine, dense.From(s.Pool, tensor.As[tensor.Whole](s.x))))
		}
		for _, cells := range all {
			for mode, factor := range m.Factors {
				slopes := linalg.New(factor.Rows, 3)
				cells.EachSlice(mode, evaluate.Summands{Outer: m.Factors, Weight: l.Weight}, func(_, row int, sums evaluate.Sums) {
					sums.Gram().MirrorLower()
					for r := range 3 {
						slopes.Set(row, r, 2*(floats.Dot(sums.Gram().Row(r), factor.Row(row))-sums.RHS()[r]))
					}
				})
				for row := range 3 {
					testkit.Near(t, fmt.Sprint("mode ", mode), []float64{slopes.At(row, row), 10}, []float64{s.slopeOf(l, m, mode, row, row), 10}, 1e-5)
				}
			}
			losses, _ := s.sumsByCells(l, m)
			testkit.Near(t, "the loss", []float64{cells.Measure(m, l).Loss}, losses[:1], 1e-12)
		}
	})
}
