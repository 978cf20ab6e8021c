package sparse

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// pairNodes is how many nodes of level 1 each of few threads sums before they are used for the second mode of a pair.
	// Many threads take manyPairNodes, since more of them wait at the end of each wave.
	pairNodes, manyPairNodes = 4096, 8192
	// Each of many threads has the rows of ownersPerThread, whose costs differ with how often they are in cache.
	ownersPerThread = 3
)

// pairing is the plan of a pass that two modes share.
type pairing struct {
	waves []pairWave
	// mostNodes is the most that a wave keeps.
	mostNodes int
}

// pairWave is tasks whose sums of level 1 are kept together.
type pairWave struct {
	tasks []task
	// starts has the place of each task's first sum among them, and then their number.
	starts []int
	// owners have the rows of the second mode. Each wave has its own, since neighbouring slices often have much the same rows.
	owners *owners
}

func (w pairWave) nodes() int { return w.starts[len(w.tasks)] }

func (s *Sweeper) planPairing(mode int) *pairing {
	tasks := s.tasksOf(mode)
	plan := &pairing{}
	waveNodes, parts := pairNodes*s.Threads(), s.Threads()
	if s.Threads() > fewOwners {
		waveNodes, parts = manyPairNodes*s.Threads(), ownersPerThread*s.Threads()
	}
	nodesOf := func(t task) int { return t.hi[1] - t.lo[1] }
	for len(tasks) > 0 {
		wave := pairWave{tasks: tasks[:nextWave(tasks, waveNodes, nodesOf)]}
		tasks = tasks[len(wave.tasks):]
		wave.starts = make([]int, len(wave.tasks)+1)
		for i, t := range wave.tasks {
			wave.starts[i+1] = wave.starts[i] + nodesOf(t)
		}
		plan.waves = append(plan.waves, wave)
		plan.mostNodes = max(plan.mostNodes, wave.nodes())
	}
	s.For(len(plan.waves), func(_, i int) {
		wave := &plan.waves[i]
		wave.owners = newOwners(s.x.Trees[mode].probeNodes(wave.tasks, parts), parts, s.x.shape.Rows[mode+1])
	})
	return plan
}

// probeNodes returns the rows of enough of some tasks' nodes of level 1 to cut them into parts.
func (t *Tree) probeNodes(tasks []task, parts int) (probes []uint32) {
	const probesPerPart = 128
	ids := t.IDs[1][tasks[0].lo[1]:tasks[len(tasks)-1].hi[1]]
	for i := 0; i < len(ids) && parts > 1; i += len(ids)/(probesPerPart*parts) + 1 {
		probes = append(probes, ids[i])
	}
	return probes
}

// Pair computes the MTTKRP of mode, has u update its rows, and returns that of the next mode from the new rows.
func (p *Passes[T]) Pair(mode int, u tensor.Updater) linalg.Of[T] {
	_, second := p.pair(mode, p.contraction(mode), u)
	return second
}

// pair is Pair for any contraction of the mode's tree. Without an updater, the rows stay as they are.
func (p *Passes[T]) pair(mode int, c *contraction[T], u tensor.Updater) (first, second linalg.Of[T]) {
	plan := p.plan.pairings[mode]
	first = p.product(0, mode)
	second = p.product(first.Rows, mode+1)
	p.plan.EachBlock(second.Rows, func(_, lo, hi int) { clear(second.Slice(lo, hi).Data) })
	p.kept = linalg.Grow(p.plan.Pool, p.kept, plan.mostNodes*first.Stride)
	walkers := c.walkers()
	for _, wave := range plan.waves {
		kept := func(i int) []T { return p.kept[wave.starts[i]*first.Stride : wave.starts[i+1]*first.Stride] }
		var dealing sideWork
		if !wave.owners.areFew() {
			dealing = p.dealt.prepare(c.tree, wave, p.plan.Threads())
		}
		p.pieces = c.wave(walkers, wave.tasks, first.Data, p.pieces, kept, dealing)
		if u != nil {
			p.updateWave(u, mode, first, wave.tasks[0].lo[0], wave.tasks[len(wave.tasks)-1].hi[0])
		}
		p.plan.For(wave.owners.count(), func(_, owner int) { p.spreadOwned(second, mode, wave, owner) })
	}
	return first, second
}

// updateWave is for the few rows of a wave, which it cuts finely enough for every thread to have some.
func (p *Passes[T]) updateWave(u tensor.Updater, mode int, m linalg.Of[T], first, end int) {
	const leastRows = 12
	size := min(linalg.BlockRows, max(leastRows, par.CeilDiv(end-first, p.plan.Threads())))
	p.plan.Ranges(end-first, size, func(worker, lo, hi int) { p.updateRows(worker, u, mode, m, first+lo, first+hi) })
}

// nodesUnder returns those of level 1 that a task has in one of its slices.
func (t *Tree) nodesUnder(slice int, of task) (first, end int) {
	return max(t.Children[0].At(slice), of.lo[1]), min(t.Children[0].At(slice+1), of.hi[1])
}

// spreadOwned adds a wave's sums of level 1, each times the row of its slice, into one owner's rows of dst.
func (p *Passes[T]) spreadOwned(dst linalg.Of[T], mode int, wave pairWave, owner int) {
	if !wave.owners.areFew() {
		p.dealt.useTerms(owner, func(terms []kernel.Term) { p.AddTerms(dst.Data, dst.Stride, terms, p.kept, p.working[mode].Data) })
		return
	}
	for i, t := range wave.tasks {
		p.spread(dst, mode, t, p.kept[wave.starts[i]*dst.Stride:], wave.owners.bounds[owner], wave.owners.bounds[owner+1])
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
