package distributed

import (
	"sort"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
)

// AddFibers implements tensor.Fibered.
func (x *Trees) AddFibers(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Matrix, touched []bool) {
	copy(touched, addFibers(x, e, e.Rows, mode, fibers, z, dst))
}

// AddFibersInSingle implements tensor.CSF.
func (x *Trees) AddFibersInSingle(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Of[float32], touched []bool) {
	copy(touched, addFibers(x, e, e.Single, mode, fibers, z, dst))
}

// addFibers is AddFibers in either precision, and returns which rows of dst it has touched. The process that holds a
// fiber sends each of the fiber's entries to the owner of the entry's row. The owners add the entries to their rows of
// dst, and only the touched rows are gathered.
func addFibers[T kernel.Float](x *Trees, e linalg.Engine, kernels kernel.Rows[T], mode int, fibers *tensor.Batch,
	z, dst linalg.Of[T]) []bool {
	defer x.local.AdviseRandomAccess()()
	owned := x.ownedItems((mode+1)%len(x.bounds), 0, fibers)
	stored, spans := x.local.FiberSpans(e.Pool, &x.scatterSpace, mode, owned)
	messages := make([][]byte, x.group.Size())
	e.For(len(messages), func(_, owner int) {
		messages[owner] = encodeFibers(stored, spans, owned.Value, x.bounds[mode][owner], x.bounds[mode][owner+1])
	})
	touched := make([]bool, dst.Rows)
	for _, message := range x.group.Exchange(messages) {
		entries, arrived := decodeFibers(message)
		csf.Scatter(e, kernels, &x.scatterSpace, &entries, arrived, z, dst, touched)
	}
	allGatherTouched(x, e, mode, dst, touched)
	return touched
}

// allGatherTouched completes touched, and the touched rows of m, on every process. Beforehand each process has both for
// only the rows that it owns in the mode.
func allGatherTouched[T kernel.Float](x *Trees, e linalg.Engine, mode int, m linalg.Of[T], touched []bool) {
	flags := make([]byte, len(touched))
	for row, isTouched := range touched {
		if isTouched {
			flags[row] = 1
		}
	}
	x.group.Gather(flags, x.bounds[mode])
	var rows []uint32
	for row, flag := range flags {
		touched[row] = flag != 0
		if touched[row] {
			rows = append(rows, uint32(row))
		}
	}
	starts := make([]int, len(x.bounds[mode]))
	for p, bound := range x.bounds[mode] {
		starts[p] = sort.Search(len(rows), func(i int) bool { return int(rows[i]) >= bound })
	}
	rowBytes := len(mem.Bytes(m.Row(0)))
	x.packed = mem.Resize(x.packed, len(rows)*rowBytes)
	packed := linalg.Of[T]{Rows: len(rows), Cols: m.Cols, Stride: m.Cols, Data: mem.View[T](x.packed)}
	rank := x.group.Rank()
	e.EachBlock(starts[rank+1]-starts[rank], func(_, lo, hi int) {
		for i := starts[rank] + lo; i < starts[rank]+hi; i++ {
			copy(packed.Row(i), m.Row(int(rows[i])))
		}
	})
	x.group.Gather(x.packed, scaled(starts, rowBytes))
	e.EachBlock(len(rows), func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			copy(m.Row(int(rows[i])), packed.Row(i))
		}
	})
}
