package result_test

import (
	"testing"

	"tensorcp/internal/io/result"
	"tensorcp/internal/par"
	"tensorcp/internal/testkit"
)

func TestAKtensorInAMatlabFileIsAModel(t *testing.T) {
	weights, factors := testkit.Must(result.ReadModel(par.NewPool(1), "testdata/ktensor.mat", nil)).Parts()
	testkit.Near(t, "the weights", weights, []float64{2, 0.5}, 0)
	testkit.Near(t, "the last row of mode 1", factors[0].Row(2), []float64{5, 6}, 0)
	testkit.Near(t, "the first row of mode 2", factors[1].Row(0), []float64{7, 8}, 0)
}
