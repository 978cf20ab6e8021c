package csf

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Passes computes MTTKRPs in one precision, and holds the memory that they need. It implements tensor.PartPasses.
type Passes[T kernel.Float] struct {
	plan *MTTKRPPlan
	kernel.Rows[T]
	working []linalg.Of[T]

	// products holds the MTTKRP of a mode, followed in a paired pass by the MTTKRP of the next mode.
	products linalg.Of[T]
	// pending is the MTTKRP that the last paired pass computed for its second mode. It is nil once it has been used.
	pending *linalg.Of[T]
	// inFlight has the chunks that a paired pass is working on. Without the pipeline only the first is used.
	inFlight    [pipelineStages]activeChunk[T]
	termBuffers par.Local[termBuffers]
}

// NewPasses returns the passes of a plan, given the kernels of their precision.
func NewPasses[T kernel.Float](plan *MTTKRPPlan, kernels kernel.Rows[T]) *Passes[T] {
	return &Passes[T]{plan: plan, Rows: kernels, termBuffers: par.NewLocal(plan.Pool, func() *termBuffers { return new(termBuffers) })}
}

// Load implements tensor.Passes.
func (p *Passes[T]) Load(factors []linalg.Of[T]) { p.working, p.pending = factors, nil }

// FirstSharing implements tensor.Passes.
func (p *Passes[T]) FirstSharing(mode int) int {
	if mode > 0 && p.plan.paired[mode-1] {
		return mode - 1
	}
	return mode
}

// Each implements tensor.Passes.
func (p *Passes[T]) Each(mode int, nextFollows bool, use tensor.UseRows[T]) {
	if share := p.Share(mode, nextFollows, use); !share.Used {
		use.OnAll(p.plan.Engine, share.Rows)
	}
}

// Share implements tensor.PartPasses.
func (p *Passes[T]) Share(mode int, nextFollows bool, use tensor.UseRows[T]) tensor.Share[T] {
	if pending := p.pending; pending != nil {
		p.pending = nil
		return tensor.Share[T]{Rows: *pending, Partial: true}
	}
	if !nextFollows || !p.plan.paired[mode] {
		return tensor.Share[T]{Rows: p.Whole(mode)}
	}
	first, second := p.pair(mode, p.contraction(mode), use)
	p.pending = &second
	return tensor.Share[T]{Rows: first, Used: true}
}

// Inner implements tensor.Passes. It is exact only in double precision.
func (p *Passes[T]) Inner(weights []float64) float64 {
	mode := p.plan.cheapestMode()
	m, factor := p.Whole(mode), p.working[mode]
	lo, hi := p.plan.rowsOf(mode)
	return p.plan.Sum(hi-lo, 8*linalg.BlockRows, func(_, first, end int) (inner float64) {
		sums := make([]T, m.Stride)
		for row := lo + first; row < lo+end; row += linalg.BlockRows {
			rows := min(linalg.BlockRows, lo+end-row)
			p.Combine(sums, m.Data[row*m.Stride:], linalg.ConsecutiveIDs(rows), factor.Data[row*m.Stride:])
		}
		for r, weight := range weights {
			inner += weight * float64(sums[r])
		}
		return inner
	})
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
	p.products.ReshapeToFill(most, p.working[mode].Cols)
	return p.products.Slice(start, start+rows[mode])
}

// Whole implements tensor.Passes.
func (p *Passes[T]) Whole(mode int) linalg.Of[T] {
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
