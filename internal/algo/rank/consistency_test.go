package rank

import (
	"testing"

	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func TestCoreConsistencyTellsACPTensorFromATuckerOne(t *testing.T) {
	e := testkit.Engine(1)
	dims := []int{9, 8, 7}
	cp := model.Unweighted(testkit.Factors(dims, 2, 1))
	// One entry off the diagonal, as large as those on it, costs half.
	interacting := model.New(model.KindTucker, []float64{1, 1, 0, 0, 0, 0, 0, 1}, cp.Factors)
	for want, m := range map[float64]model.Model{100: cp, 50: interacting} {
		testkit.Near(t, "consistency", []float64{*CoreConsistency(e, model.Full(e, m), cp, 1e9)}, []float64{want}, 1e-10)
	}
}
