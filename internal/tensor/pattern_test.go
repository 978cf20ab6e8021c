package tensor_test

import (
	"math"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

func TestAPatternCountsTheCellsThatItPicks(t *testing.T) {
	for seed, dims := range [][]int{{300, 200}, {5, 201, 61}, {9, 11, 13, 17}} {
		cells := tensor.NewBatch(len(dims), int(tensor.Cells(dims)))
		tensor.CellIndices(cells, dims, 0)
		pattern := tensor.NewPattern(0.2, 0, rng.Seed(uint64(seed)))
		picked := 0.0
		for i := range cells.Len() {
			if pattern.Contains(cells, i) {
				picked++
			}
		}
		if count := pattern.Count(dims); count != picked {
			t.Errorf("%v: counts %v cells, but picks %v", dims, count, picked)
		}
		if all := tensor.Cells(dims); math.Abs(picked-0.2*all) > 4*math.Sqrt(0.2*0.8*all) {
			t.Errorf("%v: picks %v of %v cells for a share of 0.2", dims, picked, all)
		}
	}
}
