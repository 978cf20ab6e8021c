package coo_test

import (
	"reflect"
	"slices"
	"testing"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

func entriesOf(c *coo.Coordinates) *tensor.Batch {
	all := tensor.NewBatch(len(c.Dims), 0)
	block := tensor.NewBatch(len(c.Dims), 0)
	for i := range c.Blocks {
		c.ReadBlock(block, i)
		all.Extend(block)
	}
	return all
}

func TestPackingAndSortingKeepEveryEntry(t *testing.T) {
	p := par.NewPool(3)
	for seed, dims := range [][]int{{200, 300}, {70_000, 3, 1 << 25}, {1 << 31, 1 << 31, 1 << 31}} {
		want := testkit.Entries(dims, []int{20_000, testkit.Size(300_000, 20_000), testkit.Size(150_000, 20_000)}[seed], seed%2 == 0, uint64(seed))
		shuffled := tensor.NewBatch(len(dims), 0)
		for _, i := range rng.Seed(1).Stream().Perm(want.Len()) {
			shuffled.Append(want.Coordinate(i), want.Value[i])
		}
		c := testkit.Coordinates(p, dims, shuffled)
		if !reflect.DeepEqual(entriesOf(c), shuffled) {
			t.Errorf("%v: packing changed the entries", dims)
		}
		repeats := testkit.Must(c.Sort(p, func() mem.Store { return &mem.Heap{} }))
		if repeats.Count != 0 || !reflect.DeepEqual(entriesOf(c), want) {
			t.Errorf("%v: sorting changed the entries, or found the repeats %+v", dims, repeats)
		}
	}
}

// Most blocks of such input lie within one bucket of the sort, and so are copied without being partitioned.
func TestEntriesGroupedByTheirFirstModeAreSortedStably(t *testing.T) {
	p, draws := par.NewPool(3), rng.Seed(2).Stream()
	dims := []int{40, 50, 60}
	grouped := tensor.NewBatch(len(dims), 0)
	for _, first := range draws.Perm(dims[0]) {
		for range draws.IntN(1 << (first % 19)) {
			grouped.Append([]uint32{uint32(first), draws.Uint32N(50), draws.Uint32N(60)}, float64(1+draws.IntN(1<<(first%16))))
		}
	}
	const partEntries = 5000
	c := testkit.Must(coo.FromParts(p, dims, par.CeilDiv(grouped.Len(), partEntries), &mem.Heap{}, func(dst *tensor.Batch, part int) {
		dst.Resize(0)
		dst.Extend(grouped.Slice(part*partEntries, min(grouped.Len(), (part+1)*partEntries)))
	}))
	testkit.Must(c.SortWith(p, coo.Last.Final(), func() mem.Store { return &mem.Heap{} }))
	new(tensor.Sorter).Sort(grouped)
	grouped.Combine(coo.Last.Final(), func(int, int) {})
	if !reflect.DeepEqual(entriesOf(c), grouped) {
		t.Errorf("got %d entries, want %d, or they differ", c.Len(), grouped.Len())
	}
}

func TestRowsLeadBackToTheirSlices(t *testing.T) {
	p := par.NewPool(2)
	dims := []int{5, 3000, 1 << 30} // no empty slices; a bitmap; a search
	entries := testkit.Entries(dims, 900, true, 1)
	c := testkit.Coordinates(p, dims, entries)
	numbering := c.Number(p, &mem.Heap{})
	rows := tensor.NewBatch(3, 0)
	numbering.ReadRows(rows, c.Blocks[0])
	for mode, column := range rows.Index {
		for i, row := range column {
			if got := numbering.Shape.Slice(mode, row); got != entries.Index[mode][i] {
				t.Fatalf("mode %d: row %d is slice %d, want %d", mode, row, got, entries.Index[mode][i])
			}
		}
		if used := len(slices.Compact(slices.Sorted(slices.Values(column)))); used != numbering.Shape.Rows[mode] {
			t.Errorf("mode %d: %d rows, of which %d are used", mode, numbering.Shape.Rows[mode], used)
		}
	}
}

func TestOneEntryOutOfOrderIsNoticedAnywhere(t *testing.T) {
	p := par.NewPool(1)
	for _, dims := range [][]int{{9, 9}, {3, 4, 9}, {2, 3, 3, 9}} {
		sorted := testkit.Entries(dims, 60, true, 1)
		for i := 1; i < sorted.Len(); i++ {
			swapped := tensor.NewBatch(len(dims), 0)
			swapped.Extend(sorted)
			swapped.Move(i-1, i)
			repeats := testkit.Must(testkit.Coordinates(p, dims, swapped).Sort(p, func() mem.Store { return &mem.Heap{} }))
			if repeats.Count != 1 {
				t.Errorf("%v: a repeat at %d is counted as %d", dims, i, repeats.Count)
			}

			for mode, column := range swapped.Index {
				column[i] = sorted.Index[mode][i-1]
			}
			swapped.Value[i] = sorted.Value[i-1]
			c := testkit.Coordinates(p, dims, swapped)
			testkit.Must(c.Sort(p, func() mem.Store { return &mem.Heap{} }))
			if !reflect.DeepEqual(entriesOf(c), sorted) {
				t.Errorf("%v: a swap at %d is not undone", dims, i)
			}
		}
	}
}
