package csf

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// division gives each task of a pass the entries of X/M, just before it sums them, so that X/M is never stored.
type phiPass struct {
	*evaluator
	buffers par.Local[phiBuffers]
	// logs and inners have the terms of each task.
	logs, inners []float64
}

type phiBuffers struct {
	counts  []float64
	entries kernel.Entries
}

// PlanPhi implements tensor.Sparse.
func (x *Tensor) PlanPhi(e linalg.Engine) tensor.PhiPlan { return x.whole().PlanPhi(e) }

// PlanPhi plans passes over the part. Two modes that share one are updated otherwise than two that
// do not, so the pairs go by the order alone, and not by costs that differ with the number of processes.
func (p Part) PlanPhi(e linalg.Engine) *MTTKRPPlan {
	mp := p.PlanMTTKRP(e)
	for mode := 0; mode+1 < len(mp.paired) && len(mp.paired) > 2; mode += 2 {
		mp.paired[mode] = true
	}
	return mp
}

// Phi implements tensor.PhiPlan.
func (mp *MTTKRPPlan) Phi(factors []linalg.Matrix, mode int) tensor.Phi {
	passes := mp.InDouble(factors)
	tasks := mp.tasksOf(mode)
	pass := &phiPass{
		evaluator: mp.x.newEvaluator(mp.Engine, factors, mode), logs: make([]float64, len(tasks)), inners: make([]float64, len(tasks)),
		buffers: par.NewLocal(mp.Pool, func() *phiBuffers { return new(phiBuffers) }),
	}
	c := passes.contraction(mode)
	c.entriesOf = pass.entriesOf

	var products []linalg.Matrix
	if mp.paired[mode] {
		first, second := passes.pair(mode, c, nil)
		products = []linalg.Matrix{first, second}
	} else {
		products = []linalg.Matrix{passes.product(0, mode)}
		c.run(tasks, products[0].Data)
	}
	return tensor.Phi{Products: products, Logs: floats.Sum(pass.logs), Inner: floats.Sum(pass.inners)}
}

func (pass *phiPass) entriesOf(worker int, t task) (*kernel.Entries, int) {
	b := pass.buffers.Get(worker)
	level := pass.tree.fiberLevel()
	first, end := pass.tree.entriesIn(t)
	rates := mem.Resize(b.entries.Values, end-first)
	pass.evaluate(worker, rates, first, t.lo[level], t.hi[level])

	b.counts = mem.Resize(b.counts, end-first)
	pass.tree.readValues(b.counts, first)
	pass.logs[t.number], pass.inners[t.number] = pass.Quotients(rates, b.counts)
	stored := &pass.tree.Entries
	b.entries = kernel.Entries{Packed: stored.Packed[first*stored.Width:], Width: stored.Width, RowBits: stored.RowBits, Values: rates}
	return &b.entries, first
}
