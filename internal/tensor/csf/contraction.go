package csf

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// groupNodes is how many sibling nodes are summed before they go into their parent, so that the sums stay in L1.
const groupNodes = 32

// contraction is a bottom-up pass over a tree: fibers are summed against the
// leaf factor, and each level is folded into the one above. The MTTKRP and the
// Tucker projection differ only in the fold.
type contraction[T kernel.Float] struct {
	*par.Pool
	kernel.Rows[T]
	tree *Tree
	// widths[l] is the length of the sum of a node of level l.
	widths []int
	leaf   []T
	// fiberFactor, if not nil, says that the fold of the fibers is Combine with this factor, so that one kernel can do it all.
	fiberFactor []T
	// fold adds the sums of some nodes of a level, which have the rows ids, into their parent's.
	fold func(w *walker[T], level int, parent, sums []T, ids []uint32)
	// entriesOf, if not nil, returns entries that a task reads in place of the tree's, and the position in the tree of their first.
	entriesOf func(worker int, t task) (entries *kernel.Entries, first int)
}

// walker is one thread's part in a contraction.
type walker[T kernel.Float] struct {
	*contraction[T]
	task task
	// entries are those of the tree from skipped on.
	entries *kernel.Entries
	skipped int
	// buffers[l] holds the sums of a group of nodes of level l.
	buffers [][]T
	// kept, if not nil, takes the sums of all the task's nodes of level 1 in their place.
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

// sums writes the sums of nodes [lo, hi) of a level, as far as the task covers them.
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

// foldFibers is sums for the level above the fibers.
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

// wave is tasks that run together.
type chunk[T kernel.Float] struct {
	tasks []task
	// dst has a row for the sum of each slice. Those of heavy slices go through pieces, which has a row for each task.
	dst, partialSums []T
	// kept, if not nil, takes the sums of level 1: those of task i from row starts[i] on.
	level1Sums []T
	starts     []int
}

// begin makes it the wave of some tasks. It reuses the memory of the pieces.
func (w *chunk[T]) begin(tasks []task, width int) {
	w.tasks = tasks
	w.partialSums = mem.ResizeToFill(w.partialSums, len(tasks)*width)
}

// walk runs one task of a wave.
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

// addPartialSums adds up, in order, those of each slice that begins in the tasks [lo, hi) of a wave.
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

// runChunk leaves the sum of each slice of a wave in its row.
func (c *contraction[T]) runChunk(walkers par.Local[walker[T]], of *chunk[T]) {
	// So many tasks are worth another thread to join.
	const tasksAtOnce = 128
	c.For(len(of.tasks), func(worker, i int) { c.walk(walkers, worker, of, i) })
	c.Ranges(len(of.tasks), tasksAtOnce, func(_, lo, hi int) { c.addPartialSums(of, lo, hi) })
}

// run contracts the slices of all the tasks into dst.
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
