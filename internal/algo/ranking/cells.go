package ranking

import (
	"cmp"
	"slices"
	"sort"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// ByFiber is a list of cells in which those of each fiber of a mode lie together, in the order of their rows.
type ByFiber struct {
	*tensor.Batch
	Mode int
	// Starts has the position of the first cell of each fiber, and then the number of cells.
	Starts []int
}

// SortByFiber sorts some cells, which it may take over.
func SortByFiber(cells *tensor.Batch, mode int) *ByFiber {
	f := &ByFiber{Batch: cells, Mode: mode}
	compare := func(i, j int) int {
		return cmp.Or(f.compareFibers(i, cells, j), cmp.Compare(cells.Index[mode][i], cells.Index[mode][j]))
	}
	if order := linalg.Sequence(cells.Len()); !slices.IsSortedFunc(order, compare) {
		slices.SortFunc(order, compare)
		f.Batch = cells.Picked(order)
	}
	for i := range f.Len() {
		if i == 0 || f.compareFibers(i-1, f.Batch, i) != 0 {
			f.Starts = append(f.Starts, i)
		}
	}
	f.Starts = append(f.Starts, f.Len())
	return f
}

// compareFibers compares the fiber of cell i with the fiber of item j of other.
func (f *ByFiber) compareFibers(i int, other *tensor.Batch, j int) int {
	for mode, indices := range f.Index {
		if a, b := indices[i], other.Index[mode][j]; a != b && mode != f.Mode {
			return cmp.Compare(a, b)
		}
	}
	return 0
}

// Fibers returns the number of fibers.
func (f *ByFiber) Fibers() int { return len(f.Starts) - 1 }

// Find returns the number of the fiber through item i of some cells, and whether that fiber has a listed cell.
func (f *ByFiber) Find(cells *tensor.Batch, i int) (fiber int, isListed bool) {
	return sort.Find(f.Fibers(), func(fiber int) int { return -f.compareFibers(f.Starts[fiber], cells, i) })
}

// RowsIn returns the rows of the listed cells that lie in the fiber of one of some queries.
func (f *ByFiber) RowsIn(queries *tensor.Batch, query int) []uint32 {
	fiber, isListed := f.Find(queries, query)
	if !isListed {
		return nil
	}
	return f.Index[f.Mode][f.Starts[fiber]:f.Starts[fiber+1]]
}
