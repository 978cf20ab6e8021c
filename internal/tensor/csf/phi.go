package csf

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// phiPass is the state of a Φ pass of CP-APR, which is an MTTKRP of X/M, the elementwise quotient of the tensor and the
// model. It computes the quotients of each task just before the task contracts them, so X/M is never stored whole.
type phiPass struct {
	*evaluator
	buffers par.Local[phiBuffers]
	// logs[i] is Σ x·log m and inners[i] is Σ x·m over the entries of task i, where x is an entry's value and m the
	// model's.
	logs, inners []float64
}

type phiBuffers struct {
	counts  []float64
	entries kernel.Entries
}

// PlanPhi implements tensor.Sparse.
func (x *Tensor) PlanPhi(e linalg.Engine) tensor.PhiPlan { return x.whole().PlanPhi(e) }

// PlanPhi plans the Φ passes over the part.
func (p Part) PlanPhi(e linalg.Engine) tensor.PhiPlan {
	mp := p.PlanMTTKRP(e)
	for mode := range mp.paired {
		mp.paired[mode] = tensor.PhiModes(len(mp.paired), mode) == 2
	}
	return phiPlan{NewPasses(mp, e.Rows)}
}

type phiPlan struct{ passes *Passes[float64] }

// Phi implements tensor.PhiPlan.
func (p phiPlan) Phi(factors []linalg.Matrix, mode int, _ bool) tensor.Phi {
	passes, mp := p.passes, p.passes.plan
	passes.Load(factors)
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

// entriesOf is the contraction's entriesOf for a Φ pass. It returns a task's entries with x/m in place of each value x,
// and records the task's logs and inners.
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
