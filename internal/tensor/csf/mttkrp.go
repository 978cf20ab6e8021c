package csf

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Passes computes the MTTKRPs of an MTTKRPPlan in one precision, and holds the memory that they need.
type Passes[T kernel.Float] struct {
	plan *MTTKRPPlan
	linalg.Arithmetic[T]
	// factors are the caller's factors, which a tensor.RowUpdate changes. working has the same factors in precision T,
	// and is what the kernels read. In float64 the two share their memory.
	factors []linalg.Matrix
	working []linalg.Of[T]

	// products holds the MTTKRP of a mode, followed in a paired pass by the MTTKRP of the next mode.
	products linalg.Of[T]
	// widened has a block of rows for each worker, for converting rows of an MTTKRP to float64.
	widened par.Local[linalg.Matrix]
	// pending is the MTTKRP that the last paired pass computed for its second mode. It is nil once TakePending has
	// returned it.
	pending *linalg.Of[T]
	// inFlight has the chunks that a paired pass is working on. Without the pipeline only the first is used.
	inFlight [pipelineStages]activeChunk[T]
}

// load makes the passes work on the given factors.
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

// Reload refreshes the working copy of a mode's factor. It must be called after the factor has changed other than
// through Apply or Pair.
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

// TakePending returns the MTTKRP that Pair computed for its second mode, if that has not been taken yet.
func (p *Passes[T]) TakePending() (mttkrp linalg.Of[T], isPending bool) {
	if p.pending == nil {
		return mttkrp, false
	}
	mttkrp, p.pending = *p.pending, nil
	return mttkrp, true
}

// Apply calls update on every block of rows of m, the finished MTTKRP of a mode, and keeps the working copy of the
// mode's factor up to date.
func (p *Passes[T]) Apply(update tensor.RowUpdate, mode int, m linalg.Of[T]) {
	p.plan.EachBlock(m.Rows, func(worker, lo, hi int) { p.updateRows(worker, update, mode, m, lo, hi) })
}

// updateRows does the work of Apply for the rows [first, end).
func (p *Passes[T]) updateRows(worker int, update tensor.RowUpdate, mode int, m linalg.Of[T], first, end int) {
	update(worker, first, p.To(*p.widened.Get(worker), m.Slice(first, end)))
	p.From(p.working[mode].Slice(first, end), p.factors[mode].Slice(first, end))
}

// product returns the memory for the MTTKRP of a mode, which is the rows of p.products from row start on.
func (p *Passes[T]) product(start, mode int) linalg.Of[T] {
	rows := p.plan.x.shape.Rows
	// The buffer is made large enough for the later passes of the round too, so that it is allocated only once.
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

// contraction returns the contraction of a mode's tree whose result is the MTTKRP of that mode.
func (p *Passes[T]) contraction(mode int) *contraction[T] {
	order := len(p.working)
	at := func(level int) []T { return p.working[(mode+level)%order].Data }
	return &contraction[T]{
		Pool: p.plan.Pool, Rows: p.Rows, tree: p.plan.x.Trees[mode], widths: slices.Repeat([]int{p.working[0].Stride}, order-1),
		leaf: at(order - 1), fiberFactor: at(order - 2),
		fold: func(_ *walker[T], level int, parent, sums []T, ids []uint32) { p.Combine(parent, sums, ids, at(level)) },
	}
}
