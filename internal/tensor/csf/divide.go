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
type division struct {
	*evaluator
	buffers par.Local[divisionBuffers]
	// logs and inners have the terms of each task.
	logs, inners []float64
}

type divisionBuffers struct {
	counts  []float64
	entries kernel.Entries
}

// PlanPhi implements tensor.Sparse.
func (x *Tensor) PlanPhi(e linalg.Engine) tensor.PhiPlan { return x.whole().PlanPhi(e) }

// PlanPhi plans passes over the part. Two modes that share one are updated otherwise than two that
// do not, so the pairs go by the order alone, and not by costs that differ with the number of processes.
func (p Part) PlanPhi(e linalg.Engine) *MTTKRPPlan {
	s := p.PlanMTTKRP(e)
	for mode := 0; mode+1 < len(s.paired) && len(s.paired) > 2; mode += 2 {
		s.paired[mode] = true
	}
	return s
}

// Phi implements tensor.PhiPlan.
func (s *MTTKRPPlan) Phi(factors []linalg.Matrix, mode int) tensor.Phi {
	passes := s.InDouble(factors)
	tasks := s.tasksOf(mode)
	d := &division{
		evaluator: s.x.newEvaluator(s.Engine, factors, mode), logs: make([]float64, len(tasks)), inners: make([]float64, len(tasks)),
		buffers: par.NewLocal(s.Pool, func() *divisionBuffers { return new(divisionBuffers) }),
	}
	c := passes.contraction(mode)
	c.entriesOf = d.entriesOf

	var products []linalg.Matrix
	if s.paired[mode] {
		first, second := passes.pair(mode, c, nil)
		products = []linalg.Matrix{first, second}
	} else {
		products = []linalg.Matrix{passes.product(0, mode)}
		c.run(tasks, products[0].Data)
	}
	return tensor.Phi{Products: products, Logs: floats.Sum(d.logs), Inner: floats.Sum(d.inners)}
}

func (d *division) entriesOf(worker int, t task) (*kernel.Entries, int) {
	b := d.buffers.Get(worker)
	level := d.tree.fiberLevel()
	first, end := d.tree.entriesIn(t)
	rates := mem.Resize(b.entries.Values, end-first)
	d.evaluate(worker, rates, first, t.lo[level], t.hi[level])

	b.counts = mem.Resize(b.counts, end-first)
	d.tree.readValues(b.counts, first)
	d.logs[t.number], d.inners[t.number] = d.Quotients(rates, b.counts)
	stored := &d.tree.Entries
	b.entries = kernel.Entries{Packed: stored.Packed[first*stored.Width:], Width: stored.Width, RowBits: stored.RowBits, Values: rates}
	return &b.entries, first
}
