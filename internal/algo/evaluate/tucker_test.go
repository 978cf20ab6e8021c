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

func TestTheSumsOfATuckerModelAgreeWithThoseCellByCell(t *testing.T) {
	eachSample(t, func(t *testing.T, s *sample) {
		dims := s.x.Shape().Dims
		m := testkit.Tucker(dims, []int{2, 3, 4, 2}[:len(dims)], 1)
		values, kronecker := make([]float64, s.cells.Len()), make([]float64, len(m.Core.Data))
		product, squares := dense.New(m.Ranks(), nil), make([]float64, 2)
		isFitted := func(i int) bool { return !math.IsNaN(s.cells.Value[i]) && !s.isHeld(i) }
		for i, x := range s.cells.Value {
			model.KroneckerRow(kronecker, m.Factors, s.cells, i)
			if values[i] = floats.Dot(kronecker, m.Core.Data); isFitted(i) {
				floats.AddScaled(product.Data, values[i], kronecker)
				squares[0] += (x - values[i]) * (x - values[i])
			} else if !math.IsNaN(x) {
				squares[1] += (x - values[i]) * (x - values[i])
			}
		}
		testkit.Near(t, "the product with the core", s.CoreProduct(m.Factors)(m.Core).Data, product.Data, 1e-11)
		got := []float64{s.Squares(m), 0}
		if s.x.Shape().Holdout() != nil {
			held := (&evaluate.Observed{Cells: s.Cells, Loss: loss.Default().Loss()}).OnHeldOut(m)
			got[1] = *held.RMSE * *held.RMSE * held.Cells
		}
		testkit.Near(t, "the squared residuals", got, squares, 1e-11)

		for mode, factor := range m.Factors {
			want, got := linalg.New(factor.Rows, factor.Cols*factor.Cols+1), linalg.New(factor.Rows, factor.Cols*factor.Cols+1)
			others, core := tensor.Others(len(dims), mode), m.Core.Unfold(mode)
			otherFactors, fibers := m.Permuted(append(others, mode)).Factors[:len(others)], s.cells.Columns(others)
			for i := range s.cells.Value {
				model.KroneckerRow(kronecker, otherFactors, fibers, i)
				row := want.Row(int(s.cells.Index[mode][i]))
				for a := 0; isFitted(i) && a < factor.Cols; a++ {
					for b := range a + 1 {
						row[a*factor.Cols+b] += floats.Dot(core.Row(a), kronecker[:core.Cols]) * floats.Dot(core.Row(b), kronecker[:core.Cols])
					}
					row[len(row)-1] += 1 / float64(factor.Cols)
				}
			}
			s.EachSlice(mode, evaluate.Summands{Tucker: m, Mode: mode}, func(_, row int, sums evaluate.Sums) {
				for a := range factor.Cols {
					copy(got.Row(row)[a*factor.Cols:], sums.Gram().Row(a)[:a+1])
				}
				got.Set(row, got.Cols-1, sums.Cells())
			})
			testkit.Near(t, fmt.Sprint("mode ", mode), got.Data, want.Data, 1e-11)
		}
	})
}
