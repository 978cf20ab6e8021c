package model_test

import (
	"testing"

	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func TestAReorderedModelHasTheSameValuesAtTheMovedCells(t *testing.T) {
	e, sizes := testkit.Engine(1), []int{3, 4, 2}
	tucker := testkit.Factors(sizes, 3, 1)
	tucker[1] = testkit.Factors(sizes, 2, 2)[1]
	core := make([]float64, 3*2*3)
	for i := range core {
		core[i] = float64(i*i%7 - 2)
	}
	for _, m := range []model.Model{model.Unweighted(testkit.Factors(sizes, 2, 1)), model.New(model.KindTucker, core, tucker)} {
		rows := []int{3, -1, 0}
		moved := model.Full(e, model.Reordered(m, []int{1, 2, 0}, [][]int{rows, nil, nil}))
		cells := tensor.NewBatch(3, 0)
		moved.ReadCells(cells, 0, len(moved.Data))
		before, want := model.Full(e, m).Data, make([]float64, cells.Len())
		for i := range want {
			if c := cells.Coordinate(i); rows[c[0]] >= 0 {
				want[i] = before[(int(c[2])*4+rows[c[0]])*2+int(c[1])]
			}
		}
		testkit.Near(t, string(m.Kind()), moved.Data, want, 1e-12)
	}
}
