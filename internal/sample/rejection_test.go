package sample

import (
	"slices"
	"testing"

	"tensorcp/internal/rng"
)

func TestSurplusDrawsAreTakenAwayEvenly(t *testing.T) {
	const trials, most = 4000, 12
	before := []uint32{0, 1, 10, 0, 4, 5}
	kept := make([]float64, len(before))
	for trial := range trials {
		draws := slices.Clone(before)
		left := keepAtMost(most, draws, rng.Seed(1).At(trial))
		for row, times := range draws {
			kept[row] += float64(times)
			left -= int(times)
			if times > before[row] {
				t.Fatalf("%v became %v", before, draws)
			}
		}
		if left != 0 {
			t.Fatalf("%v is not the %d draws that were to be left", draws, most)
		}
	}
	if p := chiSquare(kept, []float64{0, 0.05, 0.5, 0, 0.2, 0.25}, trials*most); p < significance {
		t.Errorf("p-value %g", p)
	}
}
