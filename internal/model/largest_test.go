package model_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func TestTheSearchForLargeCellsFindsAllOfThemAndStopsAtItsBudget(t *testing.T) {
	e, dims := testkit.Engine(1), []int{9, 8, 7, 5}
	core := e.Gaussian(1, 16, 4).Row(0)
	for _, m := range []model.Model{model.New(model.KindCP, core[:3], testkit.Factors(dims, 3, 1)), model.New(model.KindTucker, core, testkit.Factors(dims, 2, 2))} {
		cells := testkit.Cells(model.Full(e, m))
		floor := floats.Norm(cells.Value, math.Inf(1)) / 3
		cells.Keep(func(i int) bool { return math.Abs(cells.Value[i]) > floor })
		found := map[string]float64{}
		finished := model.FindLarge(m, floor, 3000, func(cell []uint32, value float64) float64 {
			found[fmt.Sprint(cell)] = value
			return floor
		})
		if !finished || len(found) != cells.Len() {
			t.Errorf("%s: found %d cells of %d; finished: %v", m.Kind(), len(found), cells.Len(), finished)
		}
		for i, value := range cells.Value {
			testkit.Near(t, "a cell", []float64{found[fmt.Sprint(cells.Coordinate(i))]}, []float64{value}, 1e-13)
		}
		if model.FindLarge(m, 0, 100, func([]uint32, float64) float64 { return 0 }) {
			t.Errorf("%s: 100 rows were enough for all cells", m.Kind())
		}
	}
}
