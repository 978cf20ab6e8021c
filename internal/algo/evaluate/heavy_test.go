package evaluate

import (
	"slices"
	"testing"

	"tensorcp/internal/linalg"
)

func TestBatchesCoverEachHeavySliceOnceWithinTheirRoom(t *testing.T) {
	lengths := []int{1 << 20, 5, heavySlice, heavySlice + 1, 0, 3_000_001, 70_000, 900_000}
	for floats, wanted := range map[int]int{40: 1, 20_000: 2, 2 * linalg.PartialFloats: 4} {
		covered := make([]int, len(lengths))
		batches := heavyBatches(1, len(lengths), func(row int) int { return lengths[row] }, floats)
		for _, b := range batches {
			var starts []int
			for i, p := range b.pieces {
				if p.lo != covered[p.row] || i == 0 && p.lo > 0 {
					t.Fatalf("%d floats: the piece %v does not follow on from its batch", floats, p)
				}
				if p.lo == 0 {
					starts = append(starts, i)
				}
				covered[p.row] = p.hi
			}
			if !slices.Equal(starts, b.starts) || len(b.pieces) > max(1, linalg.PartialFloats/floats) {
				t.Errorf("%d floats: %d pieces, whose slices start at %v, not %v", floats, len(b.pieces), starts, b.starts)
			}
		}
		if want := []int{0, 0, 0, heavySlice + 1, 0, 3_000_001, 70_000, 900_000}; !slices.Equal(covered, want) || len(batches) != wanted {
			t.Errorf("%d floats: %d batches cover %v", floats, len(batches), covered)
		}
	}
}
