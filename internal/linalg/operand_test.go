package linalg_test

import (
	"fmt"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/testkit"
)

func TestAnOperandHasTheSameProductsHoweverItIsStored(t *testing.T) {
	e := testkit.Engine(3)
	for _, shape := range [][2]int{{1, 1}, {5, 3}, {401, 35}, {50, 1100}} {
		rows, cols := shape[0], shape[1]
		doubles, singles, scaled := make([]float64, rows*cols), make([]float32, rows*cols), make([]float32, rows*cols)
		for i, x := range e.Gaussian(1, rows*cols, 1).Row(0) {
			singles[i] = float32(x)
			doubles[i], scaled[i] = float64(singles[i]), 1024*singles[i]
		}
		plain := linalg.Operand{Rows: rows, Cols: cols, RowStep: cols, ColStep: 1, Values: linalg.ValuesOf(doubles)}
		matrix := linalg.Build(rows, cols, func(i, j int) float64 { return doubles[i*cols+j] })
		for _, values := range []linalg.Values{{Data: doubles}, {Singles: singles}, {Singles: scaled, Unit: 1.0 / 1024}, {Data: doubles, Unit: 1}} {
			a, b, c := plain, e.Gaussian(cols, 11, 2), e.Gaussian(rows, 11, 3)
			a.Values = values
			testkit.Near(t, fmt.Sprint(shape, " by the definition"), e.Times(a, b).Data, product(matrix, b).Data, 1e-13)
			testkit.Near(t, fmt.Sprint(shape), e.Times(a, b).Data, e.Times(plain, b).Data, 0)
			testkit.Near(t, fmt.Sprint(shape, " transposed"), e.Times(a.T(), c).Data, e.Times(plain.T(), c).Data, 0)

			packed, placed := linalg.New(cols, rows), linalg.New(cols, rows)
			linalg.Pack(packed, a.T())
			e.Place(0, placed, a.T())
			testkit.Near(t, "packed", packed.Data, matrix.Transposed().Data, 0)
			testkit.Near(t, "placed", placed.Data, matrix.Transposed().Data, 0)
		}
	}
}
