package csf

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Passes are the MTTKRPs of one sweep, in one precision.
type Passes[T kernel.Float] struct {
	plan *MTTKRPPlan
	linalg.Arithmetic[T]
	// factors are those that the updater changes, and working the same in this precision.
	factors []linalg.Matrix
	working []linalg.Of[T]

	// products has the MTTKRP of a mode, and behind that the other one of a pair.
	products linalg.Of[T]
	widened  par.Local[linalg.Matrix]
	// pending is the MTTKRP that the last paired pass has left for its second mode. It is nil once that mode has taken it.
	pending *linalg.Of[T]
	// inFlight has the waves of a pair. Few threads use only the first.
	inFlight [pipelineStages]activeChunk[T]
}

func (p *Passes[T]) load(factors []linalg.Matrix) *Passes[T] {
	p.factors = factors
	p.widened = p.plan.Scratch(factors[0].Cols)
	if p.working == nil {
		p.working = p.RoomFor(p.plan.Engine, factors)
	}
	for mode := range factors {
		p.Reload(mode)
	}
	return p
}

// Reload takes note of a factor that has changed other than through the passes.
func (p *Passes[T]) Reload(mode int) { p.Convert(p.plan.Engine, &p.working[mode], p.factors[mode]) }

// update is MTTKRPPlan.Update in this precision.
func (p *Passes[T]) update(mode int, nextFollows bool, update tensor.RowUpdate) {
	if second, isPending := p.TakePending(); isPending {
		p.Apply(update, mode, second)
	} else if nextFollows && p.plan.paired[mode] {
		p.Pair(mode, update)
	} else {
		p.Apply(update, mode, p.MTTKRP(mode))
	}
}

// TakePending returns the MTTKRP that Pair has left for its second mode, if there is one.
func (p *Passes[T]) TakePending() (mttkrp linalg.Of[T], isPending bool) {
	if p.pending == nil {
		return mttkrp, false
	}
	mttkrp, p.pending = *p.pending, nil
	return mttkrp, true
}

// Apply calls update on every block of rows of a mode's finished MTTKRP.
func (p *Passes[T]) Apply(update tensor.RowUpdate, mode int, m linalg.Of[T]) {
	p.plan.EachBlock(m.Rows, func(worker, lo, hi int) { p.updateRows(worker, update, mode, m, lo, hi) })
}

func (p *Passes[T]) updateRows(worker int, update tensor.RowUpdate, mode int, m linalg.Of[T], first, end int) {
	update(worker, first, p.To(*p.widened.Get(worker), m.Slice(first, end)))
	p.From(p.working[mode].Slice(first, end), p.factors[mode].Slice(first, end))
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
	p.products.Grow(p.plan.Pool, most, p.factors[mode].Cols)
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
