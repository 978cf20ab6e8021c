package model_test

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func TestEveryWayToEvaluateATuckerModelAgreesWithItsKroneckerRows(t *testing.T) {
	e := testkit.Engine(1)
	for _, sizes := range [][2][]int{{{7, 300}, {3, 9}}, {{130, 9, 2}, {11, 2, 1}}, {{4, 5, 6, 7}, {2, 3, 4, 5}}} {
		dims, ranks := sizes[0], sizes[1]
		m, cells := testkit.Tucker(dims, ranks, 1), tensor.NewBatch(len(dims), int(tensor.Cells(dims)))
		tensor.CellIndices(cells, dims, 0)
		row, projection := make([]float64, len(m.Core.Data)), make([]float64, len(m.Core.Data))
		for i := range cells.Value {
			model.KroneckerRow(row, m.Factors, cells, i)
			cells.Value[i] = floats.Dot(row, m.Core.Data)
			floats.AddScaled(projection, cells.Value[i], row)
		}
		what, reader := fmt.Sprint(dims), model.NewArray(e, m).NewReader()
		for _, run := range [][2]int{{0, cells.Len()}, {5, 6}, {1, 400}, {299, 602}} {
			got := make([]float64, run[1]-run[0])
			reader.Read(got, run[0])
			testkit.Near(t, what+" as an array", got, cells.Value[run[0]:run[1]], 1e-13)
		}
		got := make([]float64, cells.Len())
		for i, value := range m.PreciseValues(cells) {
			got[i] = value.Float()
		}
		testkit.Near(t, what+" in double-double", got, cells.Value, 1e-13)
		sum := linalg.New(len(row)/ranks[len(ranks)-1], ranks[len(ranks)-1])
		m.NewContraction(e).AddProjection(sum, cells)
		testkit.Near(t, what+" projected", model.CoreOf(ranks, sum).Data, projection, 1e-12)

		for _, order := range []string{"sorted", "backward"} {
			m.Evaluate(e, got, cells)
			testkit.Near(t, what+order, got, cells.Value, 1e-13)
			slices.Reverse(cells.Value)
			for _, column := range cells.Index {
				slices.Reverse(column)
			}
		}
	}
}
