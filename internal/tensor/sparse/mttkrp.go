package sparse

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Passes are the MTTKRPs of one sweep, in one precision.
type Passes[T kernel.Float] struct {
	plan *Sweeper
	linalg.Arithmetic[T]
	// factors are those that the updater changes, and working the same in this precision.
	factors []linalg.Matrix
	working []linalg.Of[T]

	// products has the MTTKRP of a mode, and behind that the other one of a pair.
	products     linalg.Of[T]
	kept, pieces []T
	widened      par.Local[linalg.Matrix]
	// hands has the nodes of each task of a wave.
	hands []hands
}

func (p *Passes[T]) load(factors []linalg.Matrix) *Passes[T] {
	p.factors = factors
	p.widened = p.plan.Scratch(factors[0].Cols)
	if p.working == nil {
		p.working = make([]linalg.Of[T], len(factors))
	}
	for mode := range factors {
		p.Reload(mode)
	}
	return p
}

// Reload takes note of a factor that has changed other than through the passes.
func (p *Passes[T]) Reload(mode int) { p.Convert(p.plan.Engine, &p.working[mode], p.factors[mode]) }

// sweep updates the modes [first, end).
func (p *Passes[T]) sweep(u tensor.Updater, first, end int) {
	for mode := first; mode < end; mode++ {
		if !p.plan.paired[mode] {
			p.Update(u, mode, p.MTTKRP(mode))
			continue
		}
		u.Begin(mode)
		second := p.Pair(mode, u)
		u.End(mode)
		mode++
		p.Update(u, mode, second)
	}
}

// Update runs u over a finished MTTKRP.
func (p *Passes[T]) Update(u tensor.Updater, mode int, m linalg.Of[T]) {
	u.Begin(mode)
	p.plan.EachBlock(m.Rows, func(worker, lo, hi int) { p.updateRows(worker, u, mode, m, lo, hi) })
	u.End(mode)
}

func (p *Passes[T]) updateRows(worker int, u tensor.Updater, mode int, m linalg.Of[T], first, end int) {
	u.Rows(worker, mode, first, p.To(*p.widened.Get(worker), m.Slice(first, end)))
	p.From(p.working[mode].Slice(first, end), p.factors[mode].Slice(first, end))
}

// updateWave is for the few rows of a wave, which it cuts finely enough for every thread to have some.
func (p *Passes[T]) updateWave(u tensor.Updater, mode int, m linalg.Of[T], first, end int) {
	const leastRows = 12
	size := min(linalg.BlockRows, max(leastRows, par.CeilDiv(end-first, p.plan.Threads())))
	p.plan.Ranges(end-first, size, func(worker, lo, hi int) { p.updateRows(worker, u, mode, m, first+lo, first+hi) })
}

// product returns room for the MTTKRP of a mode, from a row of the shared buffer on.
func (p *Passes[T]) product(start, mode int) linalg.Of[T] {
	rows := p.plan.x.shape.Rows
	// The buffer is made large enough for the later passes of the sweep too.
	most := slices.Max(rows[mode:])
	for first, paired := range p.plan.paired {
		if paired && first+1 >= mode {
			most = max(most, rows[first]+rows[first+1])
		}
	}
	p.products.ReshapeToFill(most, p.factors[mode].Cols)
	return p.products.Slice(start, start+rows[mode])
}

// MTTKRP returns the MTTKRP of one mode, in memory that the next pass reuses.
func (p *Passes[T]) MTTKRP(mode int) linalg.Of[T] {
	dst := p.product(0, mode)
	p.contraction(mode).run(p.plan.tasksOf(mode), dst.Data)
	return dst
}

func (p *Passes[T]) contraction(mode int) *contraction[T] {
	order := len(p.working)
	at := func(level int) []T { return p.working[(mode+level)%order].Data }
	return &contraction[T]{
		Pool: p.plan.Pool, Rows: p.Rows, tree: p.plan.x.Trees[mode], widths: slices.Repeat([]int{p.working[0].Stride}, order-1),
		leaf: at(order - 1), fiberFactor: at(order - 2),
		fold: func(_ *walker[T], level int, parent, sums []T, ids []uint32) { p.Combine(parent, sums, ids, at(level)) },
	}
}

// Pair computes the MTTKRP of mode, has u update its rows, and returns that of the next mode from the new rows.
func (p *Passes[T]) Pair(mode int, u tensor.Updater) linalg.Of[T] {
	_, second := p.pair(mode, p.contraction(mode), u)
	return second
}

// pair is Pair for any contraction of the mode's tree. Without an updater, the rows stay as they are.
func (p *Passes[T]) pair(mode int, c *contraction[T], u tensor.Updater) (first, second linalg.Of[T]) {
	plan := p.plan
	first = p.product(0, mode)
	second = p.product(first.Rows, mode+1)
	plan.EachBlock(second.Rows, func(_, lo, hi int) { clear(second.Slice(lo, hi).Data) })
	walkers := c.walkers()
	nodesOf := func(t task) int { return t.hi[1] - t.lo[1] }
	var starts []int
	for tasks := plan.tasksOf(mode); len(tasks) > 0; {
		wave := tasks[:nextWave(tasks, pairNodes*plan.Threads(), nodesOf)]
		tasks = tasks[len(wave):]
		starts = append(starts[:0], 0)
		for i, t := range wave {
			starts = append(starts, starts[i]+nodesOf(t)*first.Stride)
		}
		p.kept = mem.ResizeToFill(p.kept, starts[len(wave)])
		kept := func(i int) []T { return p.kept[starts[i]:starts[i+1]] }
		p.pieces = c.wave(walkers, wave, first.Data, p.pieces, kept)

		if u != nil {
			p.updateWave(u, mode, first, wave[0].lo[0], wave[len(wave)-1].hi[0])
		}
		owners := plan.owners[mode]
		if len(owners)-1 > fewOwners {
			p.spreadDealt(second, mode, wave, kept)
			continue
		}
		plan.For(len(owners)-1, func(_, part int) {
			for i, t := range wave {
				p.spread(second, mode, t, kept(i), owners[part], owners[part+1])
			}
		})
	}
	return first, second
}

// spread adds a task's sums of level 1, each times the row of its slice, into rows [lo, hi) of dst.
func (p *Passes[T]) spread(dst linalg.Of[T], mode int, t task, sums []T, lo, hi int) {
	tree := p.plan.x.Trees[mode]
	for slice := t.lo[0]; slice < t.hi[0]; slice++ {
		start := max(tree.Children[0].At(slice), t.lo[1])
		ids := tree.IDs[1][start:min(tree.Children[0].At(slice+1), t.hi[1])]
		from, _ := slices.BinarySearch(ids, uint32(lo))
		to, _ := slices.BinarySearch(ids, uint32(hi))
		p.Spread(dst.Data, sums[(start-t.lo[1]+from)*dst.Stride:], ids[from:to], p.working[mode].Padded(slice))
	}
}

// spreadDealt is spread for all the tasks of a wave, and many owners.
func (p *Passes[T]) spreadDealt(dst linalg.Of[T], mode int, wave []task, sums func(task int) []T) {
	tree, bounds := p.plan.x.Trees[mode], p.plan.owners[mode]
	ids := tree.IDs[1]
	p.hands = append(p.hands, make([]hands, max(0, len(wave)-len(p.hands)))...)
	p.plan.For(len(wave), func(_, i int) {
		t, h := wave[i], &p.hands[i]
		h.reset()
		for slice := t.lo[0]; slice < t.hi[0]; slice++ {
			start, end := max(tree.Children[0].At(slice), t.lo[1]), min(tree.Children[0].At(slice+1), t.hi[1])
			h.cutUp(kernel.Span{First: start, Count: end - start, Row: slice}, bounds, func(node int) uint32 { return ids[node] })
		}
		h.deal(len(bounds) - 1)
	})
	p.plan.For(len(bounds)-1, func(_, owner int) {
		sumsOf := func(i int, part kernel.Span) []T {
			return sums(i)[(part.First-wave[i].lo[1])*dst.Stride:][:part.Count*dst.Stride]
		}
		for i := range wave {
			if i+1 < len(wave) {
				for _, part := range p.hands[i+1].of(owner) {
					kernel.Prefetch(mem.Bytes(sumsOf(i+1, part)))
				}
			}
			for _, part := range p.hands[i].of(owner) {
				p.Spread(dst.Data, sumsOf(i, part), ids[part.First:][:part.Count], p.working[mode].Padded(part.Row))
			}
		}
	})
}
