package csf

import (
	"sort"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// A pass over all fibers prepares fibersPerBlock fibers at a time. Unless the result is privatised, it then scatters
// them in groups of groupPerThread fibers for each thread, but at least minGroup.
const fibersPerBlock, minGroup, groupPerThread = 512, 1 << 14, 1 << 13

// allFibers is a pass that computes Σ x·z[r] over the fibers x numbered [first, end) in a tree. A fiber is a column
// vector over the rows of the leaf mode, and prepare supplies z[r], the row of z that goes with it.
type allFibers struct {
	linalg.Engine
	tree       *Tree
	first, end int
	z          linalg.Matrix
	// prepare is called with the spans of a block of consecutive fibers, of which the first is firstFiber. The Row
	// fields of the spans are consecutive numbers below slots() that no other block is using. prepare either fills
	// those rows of z, or changes the Row fields to name rows of z that are filled already.
	prepare func(worker, firstFiber int, spans []kernel.Span)
}

// slots returns the most fibers that are prepared and not yet added at any one time.
func (a allFibers) slots() int {
	return min(max(minGroup, groupPerThread*a.Threads()), max(a.end-a.first, fibersPerBlock*a.Threads()))
}

// sum makes the pass, and returns the result. rows is the number of rows of the leaf mode.
func (a allFibers) sum(rows int) linalg.Matrix {
	dst := a.Zeros(rows, a.z.Cols)
	bounds := &a.tree.Children[a.tree.fiberLevel()]
	if copies := privateCopies(bounds.At(a.end)-bounds.At(a.first), dst); copies > 1 {
		a.sumPrivatised(copies, dst)
		return dst
	}
	var space ScatterSpace
	spans := mem.MakeRecords[kernel.Span](a.slots())
	for start := a.first; start < a.end; start += len(spans) {
		group := spans[:min(len(spans), a.end-start)]
		a.Ranges(len(group), fibersPerBlock, func(worker, lo, hi int) { a.list(worker, group[lo:hi], start+lo, lo) })
		Scatter(a.Engine, a.Rows, &space, &a.tree.Entries, group, a.z, dst, nil)
	}
	return dst
}

// sumPrivatised cuts the fibers into parts with about equal numbers of entries, one for each private copy of dst. A
// part adds each block of fibers to its copy just after preparing the block, while the block is in cache.
func (a allFibers) sumPrivatised(copies int, dst linalg.Matrix) {
	bounds := &a.tree.Children[a.tree.fiberLevel()]
	skipped, entries := bounds.At(a.first), bounds.At(a.end)-bounds.At(a.first)
	startOf := func(part int) int {
		return a.first + sort.Search(a.end-a.first, func(n int) bool { return bounds.At(a.first+n)-skipped >= part*entries/copies })
	}
	addPrivatised(a.Engine, a.Rows, dst.Data, copies, func(worker, part int, sums []float64) {
		var spans [fibersPerBlock]kernel.Span
		for start, end := startOf(part), startOf(part+1); start < end; start += fibersPerBlock {
			block := spans[:min(fibersPerBlock, end-start)]
			a.list(worker, block, start, worker*fibersPerBlock)
			a.Scatter(sums, dst.Stride, block, &a.tree.Entries, a.z.Data, nil)
		}
	})
}

// list sets spans to the consecutive fibers from firstFiber on, gives them the rows of z from firstSlot on, and calls
// prepare.
func (a allFibers) list(worker int, spans []kernel.Span, firstFiber, firstSlot int) {
	for i := range spans {
		spans[i] = a.tree.childrenOf(a.tree.fiberLevel(), firstFiber+i)
		spans[i].Row = firstSlot + i
	}
	a.prepare(worker, firstFiber, spans)
}

// GramTimes implements tensor.Tensor.
func (x *Tensor) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	return x.whole().GramTimes(e, mode, v)
}

// gramTimes returns Σ x·(xᵀ·v) over the fibers x numbered [first, end).
func (t *Tree) gramTimes(e linalg.Engine, first, end int, v linalg.Matrix) linalg.Matrix {
	bounds := t.Children[t.fiberLevel()].Low
	pass := allFibers{Engine: e, tree: t, first: first, end: end}
	pass.z.ReshapeToFill(pass.slots(), v.Cols)
	pass.prepare = func(_, start int, spans []kernel.Span) {
		products := pass.z.Slice(spans[0].Row, spans[0].Row+len(spans))
		e.Gather(products.Data, v.Stride, bounds[start:start+len(spans)+1], &t.Entries, spans[0].First, v.Data)
	}
	return pass.sum(v.Rows)
}

// AddAllFibers implements tensor.Local.
func (x *Tensor) AddAllFibers(e linalg.Engine, mode int, z linalg.Matrix, rowsOf tensor.RowsOf) linalg.Matrix {
	t := x.fibersOf(e.Pool, mode)
	if x.Stored() < shortFiber*t.fibers() {
		return x.tree(e.Pool, mode).addBySlices(e, z, rowsOf)
	}
	assign := t.assigner(e.Pool, rowsOf)
	return allFibers{Engine: e, tree: t, end: t.fibers(), z: z, prepare: func(worker, start int, spans []kernel.Span) {
		var rows [fibersPerBlock]uint32
		assign(worker, rows[:len(spans)], start)
		for i := range spans {
			spans[i].Row = int(rows[i])
		}
	}}.sum(x.shape.Rows[mode])
}

// assigner returns the function that fills rows with what rowsOf assigns to the consecutive fibers from the fiber start on.
func (t *Tree) assigner(p *par.Pool, rowsOf tensor.RowsOf) func(worker int, rows []uint32, start int) {
	level := t.fiberLevel()
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(level+1, 0) })
	return func(worker int, rows []uint32, start int) {
		fibers := batches.Get(worker)
		fibers.Resize(len(rows))
		t.readAncestors(fibers, level, start, start+len(rows))
		for i := range rows {
			fibers.Index[level][i] = t.id(level, start+i)
		}
		rowsOf(rows, fibers)
	}
}

// DotAllFibers implements tensor.Local.
func (x *Tensor) DotAllFibers(e linalg.Engine, mode int, v linalg.Matrix, height int, rowsOf tensor.RowsOf) linalg.Matrix {
	t := x.fibersOf(e.Pool, mode)
	bounds, assign := &t.Children[t.fiberLevel()], t.assigner(e.Pool, rowsOf)
	scratch, ones := e.Scratch(v.Cols), linalg.Ones(v.Cols)
	return e.SumOver(t.fibers(), height, v.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		for buffer, products := make([]uint32, linalg.BlockRows), scratch.Get(worker).Data; lo < hi; lo += linalg.BlockRows {
			rows := buffer[:min(linalg.BlockRows, hi-lo)]
			assign(worker, rows, lo)
			e.Gather(products, v.Stride, bounds.Low[lo:lo+len(rows)+1], &t.Entries, bounds.At(lo), v.Data)
			e.Spread(sum.Data, products, rows, ones.Data)
		}
	})
}
