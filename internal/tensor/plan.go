package tensor

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// sparsePlan is the MTTKRPPlan of any sparse tensor. It chooses the passes of the right precision, and converts what they read and
// what they compute.
type sparsePlan struct {
	linalg.Engine
	x Sparse
	// factors are the factors of the present round, or nil if they are stored in single precision. singles has the factors in
	// single precision: the stored factors themselves, or working copies of them.
	factors []linalg.Matrix
	singles []linalg.Of[float32]
	// The round works in single precision for the modes before firstInDouble, and in double precision for the others.
	firstInDouble int
	// loaded says that the passes have been given the factors of the present round.
	loaded bool
	// Only the passes that were used last are kept, so that only they hold memory.
	double   Passes[float64, float64]
	single   Passes[float32, float32]
	widening Passes[float32, float64]

	// widened has a block of rows for each worker.
	widened par.Local[linalg.Matrix]
}

// PlanSparse implements PlanMTTKRP for a sparse tensor. For a Compact tensor the result is a SinglePlan.
func PlanSparse(e linalg.Engine, x Sparse) MTTKRPPlan {
	if compact, isCompact := x.(Compact); isCompact {
		return &singlePlan{sparsePlan: sparsePlan{Engine: e, x: x}, x: compact}
	}
	return &sparsePlan{Engine: e, x: x}
}

// Begin implements MTTKRPPlan.
func (p *sparsePlan) Begin(factors []linalg.Matrix, precision linalg.Precision) {
	p.factors = factors
	p.begin(factors[0].Cols, precision)
}

// begin starts a round. In mixed precision only the last pass is in double.
func (p *sparsePlan) begin(columns int, precision linalg.Precision) {
	order := p.x.Shape().Order()
	p.loaded, p.widened = false, p.Scratch(columns)
	switch precision {
	case linalg.Single:
		p.firstInDouble = order
	case linalg.Mixed:
		p.firstInDouble = p.singlePasses().FirstSharing(order - 1)
	default:
		p.firstInDouble = 0
	}
}

func (p *sparsePlan) singlePasses() Passes[float32, float32] {
	if p.single == nil {
		p.single, p.double, p.widening, p.loaded = p.x.InSingle(p.Engine), nil, nil, false
	}
	return p.single
}

// doublePasses returns the passes in double precision, with the given factors.
func (p *sparsePlan) doublePasses(factors []linalg.Matrix) Passes[float64, float64] {
	if p.double == nil {
		p.double, p.single, p.widening, p.singles = p.x.InDouble(p.Engine), nil, nil, nil
	}
	p.double.Load(factors)
	return p.double
}

// Update implements MTTKRPPlan.
func (p *sparsePlan) Update(mode int, nextFollows bool, update RowUpdate) {
	if mode >= p.firstInDouble {
		if p.double == nil || !p.loaded {
			p.doublePasses(p.factors)
		}
		p.loaded = true
		p.double.Each(mode, nextFollows, update)
		return
	}
	arithmetic := p.InSingle()
	if passes := p.singlePasses(); !p.loaded {
		if p.singles == nil {
			p.singles = make([]linalg.Of[float32], len(p.factors))
		}
		for mode, factor := range p.factors {
			arithmetic.Convert(p.Engine, &p.singles[mode], factor)
		}
		passes.Load(p.singles)
	}
	p.eachInSingle(mode, nextFollows, func(worker, first int, rows linalg.Matrix) {
		update(worker, first, rows)
		arithmetic.From(p.singles[mode].Slice(first, first+rows.Rows), p.factors[mode].Slice(first, first+rows.Rows))
	})
}

// eachInSingle computes an MTTKRP in single precision, from passes that have their factors, and passes it on in double precision.
func (p *sparsePlan) eachInSingle(mode int, nextFollows bool, update RowUpdate) {
	p.loaded = true
	widen := p.InSingle().To
	p.single.Each(mode, nextFollows && mode+1 < p.firstInDouble, func(worker, first int, rows linalg.Of[float32]) {
		update(worker, first, widen(*p.widened.Get(worker), rows))
	})
}

// MTTKRP implements MTTKRPPlan.
func (p *sparsePlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	p.loaded = false
	return p.doublePasses(factors).Whole(mode)
}

// Inner implements MTTKRPPlan.
func (p *sparsePlan) Inner(factors []linalg.Matrix, weights []float64) float64 {
	p.loaded = false
	return p.doublePasses(factors).Inner(weights)
}

// singlePlan is a sparsePlan that also works on factors that are stored in single precision.
type singlePlan struct {
	sparsePlan
	x Compact
}

// BeginSingle implements SinglePlan.
func (p *singlePlan) BeginSingle(factors []linalg.Of[float32], precision linalg.Precision) {
	p.factors, p.singles = nil, factors
	p.begin(factors[0].Cols, precision)
}

// Begin implements MTTKRPPlan.
func (p *singlePlan) Begin(factors []linalg.Matrix, precision linalg.Precision) {
	p.forgetStored()
	p.sparsePlan.Begin(factors, precision)
}

// forgetStored keeps the caller's own factors from being taken for working copies.
func (p *singlePlan) forgetStored() {
	if p.factors == nil {
		p.singles, p.widening = nil, nil
	}
}

// Update implements MTTKRPPlan.
func (p *singlePlan) Update(mode int, nextFollows bool, update RowUpdate) {
	switch {
	case p.factors != nil:
		p.sparsePlan.Update(mode, nextFollows, update)
	case mode < p.firstInDouble:
		loadOnce(p.singlePasses(), p.singles, &p.loaded)
		p.eachInSingle(mode, nextFollows, update)
	default:
		loadOnce(p.wideningPasses(), p.singles, &p.loaded)
		p.widening.Each(mode, nextFollows, update)
	}
}

// UpdateSingle implements SinglePlan.
func (p *singlePlan) UpdateSingle(mode int, nextFollows bool, update UseRows[float32]) {
	loadOnce(p.singlePasses(), p.singles, &p.loaded)
	p.single.Each(mode, nextFollows, update)
}

func loadOnce[A kernel.Float](passes Passes[float32, A], factors []linalg.Of[float32], loaded *bool) {
	if !*loaded {
		passes.Load(factors)
	}
	*loaded = true
}

func (p *singlePlan) wideningPasses() Passes[float32, float64] {
	if p.widening == nil {
		p.widening, p.single, p.double, p.loaded = p.x.Widening(p.Engine), nil, nil, false
	}
	return p.widening
}

// InnerSingle implements SinglePlan.
func (p *singlePlan) InnerSingle(factors []linalg.Of[float32], weights []float64) float64 {
	p.wideningPasses().Load(factors)
	p.loaded = false
	return p.widening.Inner(weights)
}
