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

// Pair computes the MTTKRP of a mode and has update replace the mode's rows. From the new rows it also computes the MTTKRP
// of the next mode, which TakePending then returns.
func (p *Passes[T]) Pair(mode int, update tensor.RowUpdate) {
	_, second := p.pair(mode, p.contraction(mode), update)
	p.pending = &second
}

// pair is Pair for any contraction of the mode's tree. Without an updater, the rows stay as they are.
func (p *Passes[T]) pair(mode int, c *contraction[T], update tensor.RowUpdate) (first, second linalg.Of[T]) {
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

// pairPass is one pass that two modes share.
type pairPass[T kernel.Float] struct {
	*Passes[T]
	*pairPlan
	mode          int
	c             *contraction[T]
	walkers       par.Local[walker[T]]
	rowUpdate     tensor.RowUpdate
	first, second linalg.Of[T]
}

// activeChunk is a chunkPlan with its sums.
type activeChunk[T kernel.Float] struct {
	chunk[T]
	plan     chunkPlan
	bucketed bucketedTerms
}

// allocateSums gives so many of the waves that are under way the memory for their sums.
func (p pairPass[T]) allocateSums(chunks int) {
	size := p.maxNodes * p.first.Stride
	p.plan.level1Memory = linalg.Grow(p.plan.Pool, p.plan.level1Memory, chunks*size*int(unsafe.Sizeof(T(0))))
	for i := range chunks {
		p.inFlight[i].level1Sums = mem.View[T](p.plan.level1Memory)[i*size:][:size]
	}
}

// begin has w take on a wave, in the memory that it has.
func (p pairPass[T]) begin(active *activeChunk[T], plan chunkPlan) {
	active.begin(plan.tasks, p.first.Stride)
	active.plan = plan
	active.starts = plan.starts
	active.dst = p.first.Data
}

// runChunkByChunk uses the sums of each wave while they are in cache.
func (p pairPass[T]) runChunkByChunk() {
	p.allocateSums(1)
	active := &p.inFlight[0]
	for _, plan := range p.chunks {
		p.begin(active, plan)
		p.c.runChunk(p.walkers, &active.chunk)
		if first, end := plan.slices(); p.rowUpdate != nil {
			p.plan.Ranges(end-first, rowsPerUpdate(end-first, p.plan.Threads()), func(worker, lo, hi int) {
				p.updateRows(worker, p.rowUpdate, p.mode, p.first, first+lo, first+hi)
			})
		}
		p.plan.For(plan.partition.bucketCount(), func(_, bucket int) { p.addToSecond(active, bucket) })
	}
}

// rowsPerUpdate cuts the few rows of a wave finely enough for every thread to have some.
func rowsPerUpdate(rows, threads int) int {
	const minRows = 12
	return min(linalg.BlockRows, max(minRows, par.CeilDiv(rows, threads)))
}

// nodesUnder returns those of level 1 that a task has in one of its slices.
func (t *Tree) nodesUnder(slice int, of task) (first, end int) {
	return max(t.Children[0].At(slice), of.lo[1]), min(t.Children[0].At(slice+1), of.hi[1])
}

// addToSecond adds a wave's sums of level 1, each times the row of its slice, into one owner's rows of the second MTTKRP.
func (p pairPass[T]) addToSecond(active *activeChunk[T], bucket int) {
	dst, partition := p.second, active.plan.partition
	if !partition.hasFewBuckets() {
		active.bucketed.useTerms(active.plan, bucket, func(terms []kernel.Term) {
			p.AddTerms(dst.Data, dst.Stride, terms, active.level1Sums, p.working[p.mode].Data)
		})
		return
	}
	for i, t := range active.tasks {
		sums := active.level1Sums[active.starts[i]*dst.Stride:]
		p.addTaskToSecond(dst, p.mode, t, sums, partition.bounds[bucket], partition.bounds[bucket+1])
	}
}

// spread does that for the sums of one task, and rows [lo, hi).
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
