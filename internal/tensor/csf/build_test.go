package csf_test

import (
	"reflect"
	"slices"
	"testing"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/testkit"
)

// cramped is a store with little working memory, which makes sorting and transposing work in many small windows.
type cramped struct{ mem.Heap }

func (*cramped) Window() int { return 200 << 10 }

func TestAnyOrderOfEntriesAndAnyWindowGiveTheSameTrees(t *testing.T) {
	nonzeros := 150_000
	if testing.Short() {
		nonzeros = 25_000 // still enough for several windows
	}
	for i, dims := range [][]int{{900, 700}, {300, 2000, 100}, {40, 30, 50, 20}, slices.Repeat([]int{1 << 31}, 5)} {
		p := par.NewPool(3)
		entries := testkit.Entries(dims, nonzeros, i%2 == 1, 1)
		want := testkit.Sparse(par.NewPool(1), dims, entries)

		// Every entry is split into two halves, and one more pair cancels.
		messy := tensor.NewBatch(len(dims), 0)
		for _, at := range rng.Seed(2).Stream().Perm(2 * entries.Len()) {
			messy.Append(entries.Coordinate(at/2), entries.Value[at/2]/2)
		}
		corner := make([]uint32, len(dims))
		for mode, dim := range dims {
			corner[mode] = uint32(dim - 1)
		}
		messy.Append(corner, 3)
		messy.Append(corner, -3)
		c := testkit.Coordinates(p, dims, messy)
		repeats := testkit.Must(c.Sort(p, func() mem.Store { return &cramped{} }))
		got := testkit.Must(csf.Index(p, c, c.Number(p, &cramped{}), &cramped{}, func(float64) {}))
		if repeats.Count != entries.Len()+1 || !slices.Equal(repeats.First, entries.Coordinate(0)) {
			t.Errorf("%v: repeats %+v", dims, repeats)
		}
		want.IndexAllModes(p)
		if !reflect.DeepEqual(got.Trees, want.Trees) || !reflect.DeepEqual(got.Shape().Kept, want.Shape().Kept) {
			t.Errorf("%v: the trees differ", dims)
		}
		back := testkit.Must(coo.CoordinatesOf(p, got, &mem.Heap{}, coo.Listing{}))
		all := tensor.NewBatch(len(dims), 0)
		block := tensor.NewBatch(len(dims), 0)
		for i := range back.Blocks {
			back.ReadBlock(block, i)
			all.Extend(block)
		}
		if !reflect.DeepEqual(all, entries) {
			t.Errorf("%v: the entries do not come back", dims)
		}
	}
}

func TestOffsetsPassFourBillion(t *testing.T) {
	positions := []int{0, 3e9, 1 << 32, 5e9, 8e9, 9e9}
	offsets := csf.Offsets{Wraps: []int{2, 5}}
	for _, position := range positions {
		offsets.Low = append(offsets.Low, uint32(position))
	}
	for i, want := range positions {
		if got := offsets.At(i); got != want {
			t.Errorf("position %d is %d, want %d", i, got, want)
		}
	}
	if !offsets.Rising(0, 6, tensor.MaxDim) || offsets.Rising(0, 6, 2e9) {
		t.Error("Rising misjudges the steps")
	}
	offsets.Wraps[1] = 4
	if offsets.Rising(0, 6, tensor.MaxDim) {
		t.Error("a misplaced wrap passed")
	}
}
