package evaluate_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/testkit"
)

func TestTheJacobiansProductAgreesWithTheSumCellByCell(t *testing.T) {
	eachSample(t, func(t *testing.T, s *sample) {
		jacobian, rows := s.NewJacobian(), slices.Clone(s.x.Shape().Rows)
		if len(rows) > 3 {
			rows[1] = 0 // the factor is fixed
		}
		v, got, want := evaluate.NewDirection(rows, 3), evaluate.NewDirection(rows, 3), evaluate.NewDirection(rows, 3)
		copy(v.Data, s.Gaussian(v.Rows, 3, 4).Data)
		for i, x := range s.cells.Value {
			// A Jacobian with a share under 1 takes the held-out cells for fitted cells, the missing ones among them too.
			if s.isHeld(i) && jacobian.Share == 1 || !s.isHeld(i) && math.IsNaN(x) {
				continue
			}
			for mode, count := range rows {
				for other, otherCount := range rows {
					if mode != other && count > 0 && otherCount > 0 {
						change := floats.Dot(s.z(i, other), v.Of(other).Row(int(s.cells.Index[other][i])))
						floats.AddScaled(want.Of(mode).Row(int(s.cells.Index[mode][i])), jacobian.Share*change, s.z(i, mode))
					}
				}
			}
		}
		jacobian.AddCrossProduct(got, v, s.m.Factors, s.m.Grams(s.Engine))
		testkit.Near(t, "the product", got.Data, want.Data, 1e-12)
	})
}
