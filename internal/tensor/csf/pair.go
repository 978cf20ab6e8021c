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
func (p *Passes[T]) pair(mode int, c *contraction[T], u tensor.RowUpdate) (first, second linalg.Of[T]) {
	first = p.product(0, mode)
	second = p.product(first.Rows, mode+1)
	p.plan.EachBlock(second.Rows, func(_, lo, hi int) { clear(second.Slice(lo, hi).Data) })
	plan := p.plan.pairingOf(mode, first.Stride*int(unsafe.Sizeof(T(0))))
	pass := pairPass[T]{Passes: p, pairing: plan, mode: mode, c: c, walkers: c.walkers(), u: u, first: first, second: second}
	if p.plan.Threads() > fewOwners {
		pass.runInRelay()
	} else {
		pass.runWaveByWave()
	}
	return first, second
}

// pairPass is one pass that two modes share.
type pairPass[T kernel.Float] struct {
	*Passes[T]
	*pairing
	mode          int
	c             *contraction[T]
	walkers       par.Local[walker[T]]
	u             tensor.RowUpdate
	first, second linalg.Of[T]
}

// keptWave is a pairWave with its sums.
type keptWave[T kernel.Float] struct {
	wave[T]
	plan  pairWave
	dealt dealtNodes
}

// makeRoom gives so many of the waves that are under way the memory for their sums.
func (p pairPass[T]) makeRoom(waves int) {
	size := p.mostNodes * p.first.Stride
	p.plan.kept = linalg.Grow(p.plan.Pool, p.plan.kept, waves*size*int(unsafe.Sizeof(T(0))))
	for i := range waves {
		p.underWay[i].kept = mem.View[T](p.plan.kept)[i*size:][:size]
	}
}

// begin has w take on a wave, in the memory that it has.
func (p pairPass[T]) begin(w *keptWave[T], plan pairWave) {
	w.begin(plan.tasks, p.first.Stride)
	w.plan = plan
	w.starts = plan.starts
	w.dst = p.first.Data
}

// runWaveByWave uses the sums of each wave while they are in cache.
func (p pairPass[T]) runWaveByWave() {
	p.makeRoom(1)
	w := &p.underWay[0]
	for _, plan := range p.waves {
		p.begin(w, plan)
		p.c.runWave(p.walkers, &w.wave)
		if first, end := plan.slices(); p.u != nil {
			p.plan.Ranges(end-first, rowsPerUpdate(end-first, p.plan.Threads()), func(worker, lo, hi int) {
				p.updateRows(worker, p.u, p.mode, p.first, first+lo, first+hi)
			})
		}
		p.plan.For(plan.owners.count(), func(_, owner int) { p.spreadOwned(w, owner) })
	}
}

// rowsPerUpdate cuts the few rows of a wave finely enough for every thread to have some.
func rowsPerUpdate(rows, threads int) int {
	const leastRows = 12
	return min(linalg.BlockRows, max(leastRows, par.CeilDiv(rows, threads)))
}

// nodesUnder returns those of level 1 that a task has in one of its slices.
func (t *Tree) nodesUnder(slice int, of task) (first, end int) {
	return max(t.Children[0].At(slice), of.lo[1]), min(t.Children[0].At(slice+1), of.hi[1])
}

// spreadOwned adds a wave's sums of level 1, each times the row of its slice, into one owner's rows of the second MTTKRP.
func (p pairPass[T]) spreadOwned(w *keptWave[T], owner int) {
	dst, owners := p.second, w.plan.owners
	if !owners.areFew() {
		w.dealt.useTerms(w.plan, owner, func(terms []kernel.Term) { p.AddTerms(dst.Data, dst.Stride, terms, w.kept, p.working[p.mode].Data) })
		return
	}
	for i, t := range w.tasks {
		p.spread(dst, p.mode, t, w.kept[w.starts[i]*dst.Stride:], owners.bounds[owner], owners.bounds[owner+1])
	}
}

// spread does that for the sums of one task, and rows [lo, hi).
func (p *Passes[T]) spread(dst linalg.Of[T], mode int, t task, sums []T, lo, hi int) {
	tree := p.plan.x.Trees[mode]
	for slice := t.lo[0]; slice < t.hi[0]; slice++ {
		start, end := tree.nodesUnder(slice, t)
		ids := tree.IDs[1][start:end]
		from, _ := slices.BinarySearch(ids, uint32(lo))
		to, _ := slices.BinarySearch(ids, uint32(hi))
		p.Spread(dst.Data, sums[(start-t.lo[1]+from)*dst.Stride:], ids[from:to], p.working[mode].Padded(slice))
	}
}
