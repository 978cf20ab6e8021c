package csf

import (
	"slices"
	"unsafe"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// pair makes a paired pass with c, a contraction of the mode's tree, and returns the MTTKRPs of the mode and of the
// next mode. update replaces the rows of the mode's factor, and the second MTTKRP comes from the new rows. If update is nil, both come from the factors as they are.
func (p *Passes[T]) pair(mode int, c *contraction[T], update tensor.UseRows[T]) (first, second linalg.Of[T]) {
	first = p.product(0, mode)
	second = p.product(first.Rows, mode+1)
	p.plan.EachBlock(second.Rows, func(_, lo, hi int) { clear(second.Slice(lo, hi).Data) })
	plan := p.plan.pairPlanOf(mode, first.Stride*int(unsafe.Sizeof(T(0))))
	pass := pairPass[T]{
		Passes: p, pairPlan: plan, mode: mode, c: c, walkers: c.walkers(), rowUpdate: update, first: first, second: second,
	}
	if p.plan.Threads() > fewThreads {
		pass.runPipelined()
	} else {
		pass.runChunkByChunk()
	}
	return first, second
}

// pairPass is the state of one paired pass over the tree of mode. The pass computes first, the MTTKRP of mode, and
// second, the MTTKRP of mode+1.
type pairPass[T kernel.Float] struct {
	*Passes[T]
	*pairPlan
	mode          int
	c             *contraction[T]
	walkers       par.Local[walker[T]]
	rowUpdate     tensor.UseRows[T]
	first, second linalg.Of[T]
}

// activeChunk is a chunk that a paired pass is working on: its sums, its plan, and its terms for the second MTTKRP.
type activeChunk[T kernel.Float] struct {
	chunk[T]
	plan     chunkPlan
	bucketed bucketedTerms
}

// allocateSums gives each element of inFlight[:chunks] enough memory for the sums of level 1 of any chunk.
func (p pairPass[T]) allocateSums(chunks int) {
	size := p.maxNodes * p.first.Stride
	p.plan.level1Memory = mem.ResizeToFill(p.plan.level1Memory, chunks*size*int(unsafe.Sizeof(T(0))))
	for i := range chunks {
		p.inFlight[i].level1Sums = mem.View[T](p.plan.level1Memory)[i*size:][:size]
	}
}

// begin sets active to work on the chunk that plan describes, in the memory that active already has.
func (p pairPass[T]) begin(active *activeChunk[T], plan chunkPlan) {
	active.begin(plan.tasks, p.first.Stride)
	active.plan = plan
	active.starts = plan.starts
	active.dst = p.first.Data
}

// runChunkByChunk is the paired pass for few threads. It contracts a chunk, updates the chunk's rows of the first
// factor, and adds the chunk's terms to the second MTTKRP while the sums of level 1 are still in cache.
func (p pairPass[T]) runChunkByChunk() {
	p.allocateSums(1)
	active := &p.inFlight[0]
	for _, plan := range p.chunks {
		p.begin(active, plan)
		p.c.runChunk(p.walkers, &active.chunk)
		if first, end := plan.slices(); p.rowUpdate != nil {
			p.plan.Ranges(end-first, rowsPerUpdate(end-first, p.plan.Threads()), func(worker, lo, hi int) {
				p.rowUpdate(worker, first+lo, p.first.Slice(first+lo, first+hi))
			})
		}
		p.plan.For(plan.partition.bucketCount(), func(worker, bucket int) { p.addToSecond(worker, active, bucket) })
	}
}

// rowsPerUpdate returns how many rows one call of a tensor.RowUpdate is to get. A chunk has few rows, so they are cut
// finely enough for every thread to have some.
func rowsPerUpdate(rows, threads int) int {
	const minRows = 12
	return min(linalg.BlockRows, max(minRows, par.CeilDiv(rows, threads)))
}

// nodesUnder returns the range of the nodes of level 1 that lie under a slice and that a task covers.
func (t *Tree) nodesUnder(slice int, of task) (first, end int) {
	return max(t.Children[0].At(slice), of.lo[1]), min(t.Children[0].At(slice+1), of.hi[1])
}

// addToSecond adds a chunk's terms to the rows of the second MTTKRP that lie in one bucket. Each node of level 1 gives
// one term, to the node's own row: the node's sum times, elementwise, the first factor's row for the node's slice.
func (p pairPass[T]) addToSecond(worker int, active *activeChunk[T], bucket int) {
	dst, partition := p.second, active.plan.partition
	if !partition.hasFewBuckets() {
		buffers := p.termBuffers.Get(worker)
		buffers.joined = active.bucketed.appendBucket(buffers.joined[:0], bucket)
		p.AddTerms(dst.Data, dst.Stride, buffers.joined, active.level1Sums, p.working[p.mode].Data)
		return
	}
	for i, t := range active.tasks {
		sums := active.level1Sums[active.starts[i]*dst.Stride:]
		p.addTaskToSecond(dst, p.mode, t, sums, partition.bounds[bucket], partition.bounds[bucket+1])
	}
}

// addTaskToSecond adds to the rows [lo, hi) of dst, the second MTTKRP, the terms of one task whose sums of level 1 are
// sums. It finds the nodes that have those rows by binary search in each slice.
func (p *Passes[T]) addTaskToSecond(dst linalg.Of[T], mode int, t task, sums []T, lo, hi int) {
	tree := p.plan.x.Trees[mode]
	for slice := t.lo[0]; slice < t.hi[0]; slice++ {
		start, end := tree.nodesUnder(slice, t)
		ids := tree.IDs[1][start:end]
		from, _ := slices.BinarySearch(ids, uint32(lo))
		to, _ := slices.BinarySearch(ids, uint32(hi))
		p.Spread(dst.Data, sums[(start-t.lo[1]+from)*dst.Stride:], ids[from:to], p.working[mode].Padded(slice))
	}
}
