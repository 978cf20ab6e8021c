package distributed

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// passes implements tensor.Passes for a distributed tensor. Each process computes its share of an MTTKRP, and the shares are gathered
// or summed, in the precision of the pass. Every process then solves for all rows of the factor, which costs less than sending the
// solved rows.
type passes[F, A kernel.Float] struct {
	tensor.PartPasses[F, A]
	x       *common
	engine  linalg.Engine
	kernels kernel.Rows[A]
}

// Each implements tensor.Passes.
func (p passes[F, A]) Each(mode int, nextFollows bool, use tensor.UseRows[A]) {
	// use may overwrite its rows, which the other processes have yet to receive.
	copies := par.NewLocal(p.engine.Pool, func() *linalg.Of[A] { return new(linalg.Of[A]) })
	share := p.Share(mode, nextFollows, func(worker, first int, rows linalg.Of[A]) {
		block := copies.Get(worker)
		block.Reshape(rows.Rows, rows.Cols)
		copy(block.Data, rows.Data)
		use(worker, first, *block)
	})
	p.complete(mode, share)
	if !share.Used {
		use.OnAll(p.engine, share.Rows)
		return
	}
	lo, hi := p.x.rowsOf(mode)
	p.engine.EachBlock(lo, func(worker, first, end int) { use(worker, first, share.Rows.Slice(first, end)) })
	p.engine.EachBlock(share.Rows.Rows-hi, func(worker, first, end int) { use(worker, hi+first, share.Rows.Slice(hi+first, hi+end)) })
}

// complete turns this process's share of a mode's MTTKRP into the whole MTTKRP.
func (p passes[F, A]) complete(mode int, share tensor.Share[A]) {
	if share.Partial {
		allReduceRows(p.x, p.kernels, mode, share.Rows)
	} else {
		allGatherRows(p.x, mode, share.Rows)
	}
}

// Whole implements tensor.Passes.
func (p passes[F, A]) Whole(mode int) linalg.Of[A] {
	share := p.Share(mode, false, nil)
	p.complete(mode, share)
	return share.Rows
}

// Inner implements tensor.Passes.
func (p passes[F, A]) Inner(weights []float64) float64 {
	return p.x.allReduce(p.PartPasses.Inner(weights))
}

// phiPlan implements tensor.PhiPlan for a distributed tensor.
type phiPlan struct {
	own     tensor.PhiPlan
	x       *common
	kernels kernel.Rows[float64]
	// isPartial reports whether a process has a term of every row of a mode's product, given the product's place in its pass.
	// Otherwise the process has the rows that it owns.
	isPartial func(mode, place int) bool
}

// Phi implements tensor.PhiPlan.
func (p phiPlan) Phi(factors []linalg.Matrix, mode int, withSums bool) tensor.Phi {
	phi := p.own.Phi(factors, mode, withSums)
	for place, product := range phi.Products {
		passes[float64, float64]{x: p.x, kernels: p.kernels}.complete(mode+place,
			tensor.Share[float64]{Rows: product, Partial: p.isPartial(mode+place, place)})
	}
	phi.Logs, phi.Inner = p.x.allReduce(phi.Logs), p.x.allReduce(phi.Inner)
	return phi
}
