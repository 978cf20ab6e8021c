package csf

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// groupNodes is how many siblings have their sums computed before those sums are folded into their parent's. It is
// small enough for the sums to stay in the L1 cache.
const groupNodes = 32

// contraction is a bottom-up pass over a tree that computes a vector, the node's sum, for every node. The sum of a
// fiber is Σ value·leaf[row] over its entries. The sum of any other node is folded from the sums of its children, and
// the sums of the roots are the rows of the result. The MTTKRP and the TTMc differ only in the fold.
type contraction[T kernel.Float] struct {
	*par.Pool
	kernel.Rows[T]
	tree *Tree
	// widths[l] is the length of the sum of a node of level l.
	widths []int
	// leaf is the factor of the leaf mode, row by row.
	leaf []T
	// fiberFactor, if not nil, says that the fold of the fibers is the Combine kernel with this factor. The Fold kernel
	// then sums the fibers and folds them in one call.
	fiberFactor []T
	// fold adds to parent, the sum of a node, the contributions of some of its children. The children are nodes of the
	// given level, with the given sums and the rows ids.
	fold func(w *walker[T], level int, parent, sums []T, ids []uint32)
	// entriesOf, if not nil, returns the entries that a task is to read in place of the tree's own, and the position in
	// the tree that the first of them stands for.
	entriesOf func(worker int, t task) (entries *kernel.Entries, first int)
}

// walker is the state of one thread in a contraction.
type walker[T kernel.Float] struct {
	*contraction[T]
	task task
	// entries are what the current task reads. Entry i of them stands for entry skipped+i of the tree.
	entries *kernel.Entries
	skipped int
	// buffers[l] holds the sums of a group of nodes of level l.
	buffers [][]T
	// level1Sums, if not nil, is used in place of buffers[1], and has room for the sums of all the task's nodes of
	// level 1, so that they outlast the task.
	level1Sums []T
	scratch    []T
	counts     []uint32
}

func (c *contraction[T]) walkers() par.Local[walker[T]] {
	return par.NewLocal(c.Pool, func() *walker[T] {
		w := &walker[T]{contraction: c, entries: &c.tree.Entries, buffers: make([][]T, len(c.widths))}
		for level := 1; level < len(c.widths); level++ {
			w.buffers[level] = mem.Make[T](groupNodes * c.widths[level])
		}
		return w
	})
}

// sums writes the sums of the nodes [lo, hi) of a level to dst. Only the fibers of the current task contribute.
func (w *walker[T]) sums(dst []T, level, lo, hi int) {
	children := &w.tree.Children[level]
	if level == w.tree.fiberLevel() {
		w.Gather(dst, w.widths[level], children.Low[lo:hi+1], w.entries, children.At(lo)-w.skipped, w.leaf)
		return
	}
	if level == w.tree.fiberLevel()-1 && w.fiberFactor != nil {
		w.foldFibers(dst, level, lo, hi)
		return
	}
	width, below := w.widths[level], level+1
	clear(dst[:(hi-lo)*width])
	for node := lo; node < hi; node++ {
		end := min(children.At(node+1), w.task.hi[below])
		for child := max(children.At(node), w.task.lo[below]); child < end; child += groupNodes {
			ids := w.tree.IDs[below][child:min(end, child+groupNodes)]
			buffer := w.buffers[below]
			if below == 1 && w.level1Sums != nil {
				buffer = w.level1Sums[(child-w.task.lo[1])*w.widths[1]:]
			}
			w.sums(buffer, below, child, child+len(ids))
			w.fold(w, below, dst[(node-lo)*width:][:width], buffer, ids)
		}
	}
}

// foldFibers does the work of sums for the parents of the fibers, with one call of the Fold kernel.
func (w *walker[T]) foldFibers(dst []T, level, lo, hi int) {
	children := &w.tree.Children[level]
	fibers := level + 1
	first := max(children.At(lo), w.task.lo[fibers])
	end := min(children.At(hi), w.task.hi[fibers])
	w.counts = w.counts[:0]
	for node := lo; node < hi; node++ {
		w.counts = append(w.counts, children.Low[node+1]-children.Low[node])
	}
	w.counts[0] -= uint32(first - children.At(lo))
	w.counts[hi-lo-1] -= uint32(children.At(hi) - end)

	bounds := &w.tree.Children[fibers]
	nodes := kernel.Nodes[T]{
		Counts: w.counts, Bounds: bounds.Low[first : end+1], IDs: w.tree.IDs[fibers][first:end],
		Entries: w.entries, First: bounds.At(first) - w.skipped, Leaf: w.leaf, Factor: w.fiberFactor,
	}
	if fibers == 1 {
		nodes.Kept = w.level1Sums
	}
	w.Fold(dst, w.widths[level], nodes)
}

// chunk is a run of consecutive tasks that execute in one parallel loop, with the memory for their results. All the
// partial tasks of a heavy slice lie in the same chunk.
type chunk[T kernel.Float] struct {
	tasks []task
	// dst has a row for the sum of each slice of the tree. partialSums has a row for each task of the chunk, to which a
	// partial task writes in place of dst.
	dst, partialSums []T
	// level1Sums, if not nil, receives the sums of the nodes of level 1. Those of task i begin at row starts[i].
	level1Sums []T
	starts     []int
}

// begin sets the tasks of the chunk, and makes room for partial sums of the given width.
func (c *chunk[T]) begin(tasks []task, width int) {
	c.tasks = tasks
	c.partialSums = mem.ResizeToFill(c.partialSums, len(tasks)*width)
}

// walk runs task i of a chunk.
func (c *contraction[T]) walk(walkers par.Local[walker[T]], worker int, of *chunk[T], i int) {
	w := walkers.Get(worker)
	w.task = of.tasks[i]
	if c.entriesOf != nil {
		w.entries, w.skipped = c.entriesOf(worker, w.task)
	}
	w.level1Sums = nil
	if of.level1Sums != nil {
		w.level1Sums = of.level1Sums[of.starts[i]*c.widths[1] : of.starts[i+1]*c.widths[1]]
	}
	target := of.dst[w.task.lo[0]*c.widths[0]:]
	if w.task.partial {
		target = of.partialSums[i*c.widths[0]:]
	}
	w.sums(target, 0, w.task.lo[0], w.task.hi[0])
}

// addPartialSums completes the row of dst of each heavy slice whose first task is among the tasks [lo, hi) of a chunk.
// It adds the slice's partial sums in the order of the tasks.
func (c *contraction[T]) addPartialSums(of *chunk[T], lo, hi int) {
	tasks, width := of.tasks, c.widths[0]
	continues := func(i int) bool { return i > 0 && i < len(tasks) && tasks[i].lo[0] < tasks[i-1].hi[0] }
	for i := lo; i < hi; i++ {
		if !tasks[i].partial || continues(i) {
			continue
		}
		row := of.dst[tasks[i].lo[0]*width:][:width]
		copy(row, of.partialSums[i*width:])
		for next := i + 1; continues(next); next++ {
			c.Blend(row, of.partialSums[next*width:][:width], 1, 1)
		}
	}
}

// runChunk computes the sum of every slice of a chunk, and leaves it in the slice's row of dst.
func (c *contraction[T]) runChunk(walkers par.Local[walker[T]], of *chunk[T]) {
	// Adding partial sums is quick, so a thread takes those of many tasks at once.
	const tasksAtOnce = 128
	c.For(len(of.tasks), func(worker, i int) { c.walk(walkers, worker, of, i) })
	c.Ranges(len(of.tasks), tasksAtOnce, func(_, lo, hi int) { c.addPartialSums(of, lo, hi) })
}

// run writes the sum of each slice of the tasks to its row of dst. It goes chunk by chunk, which bounds the memory of
// the partial sums.
func (c *contraction[T]) run(tasks []task, dst []T) {
	const chunkFloats = 1 << 19
	walkers := c.walkers()
	current := chunk[T]{dst: dst}
	for len(tasks) > 0 {
		n := nextChunk(tasks, max(chunkFloats, 4*c.Threads()*c.widths[0]), func(task) int { return c.widths[0] })
		current.begin(tasks[:n], c.widths[0])
		c.runChunk(walkers, &current)
		tasks = tasks[n:]
	}
}
