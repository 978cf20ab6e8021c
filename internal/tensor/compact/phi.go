package compact

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

// phiPlan makes the Φ passes of CP-APR. They are ordinary passes in which each view's values x are replaced by x/m, where m is the
// model's value, so the quotient of the tensor and the model is never stored whole.
type phiPlan struct {
	*Passes[float64, float64]
	products [2]linalg.Matrix
	// logs[i] is Σ x·log m and inners[i] is Σ x·m over the entries of segment i. They are written while records is true.
	logs, inners []float64
	records      bool
}

// PlanPhi implements tensor.Sparse.
func (x *Tensor) PlanPhi(e linalg.Engine) tensor.PhiPlan {
	p := &phiPlan{Passes: newPasses(x, e, e.Runs, e.Rows, true), logs: make([]float64, len(x.Segments)), inners: make([]float64, len(x.Segments))}
	p.edit = p.divide
	return p
}

// Phi implements tensor.PhiPlan.
func (p *phiPlan) Phi(factors []linalg.Matrix, mode int, withSums bool) (phi tensor.Phi) {
	p.Load(factors)
	needsSums, end := withSums, mode+tensor.PhiModes(len(factors), mode)
	for m := mode; m < end; m++ {
		product := &p.products[m-mode]
		product.ReshapeToFill(factors[m].Rows, factors[m].Cols)
		// Only the pass for the root loads every segment whole.
		p.records = m == p.x.Modes[0]
		needsSums = needsSums && !p.records
		p.Each(m, m+1 < end, tensor.CopyInto(*product))
		phi.Products = append(phi.Products, *product)
	}
	if needsSums {
		p.records = true
		p.engine.For(len(p.x.Segments), func(worker, segment int) { p.loadSegment(p.walkers.Get(worker), segment) })
	}
	phi.Logs, phi.Inner = floats.Sum(p.logs), floats.Sum(p.inners)
	return phi
}

// divide replaces the values of a walker's view by their quotients with the model's values.
func (p *phiPlan) divide(w *walker[float64, float64], segment int) {
	w.counts = mem.Resize(w.counts, w.entryCount())
	for i, code := range w.codes {
		w.counts[i] = w.values[code]
	}
	w.codes, w.values = consecutive[:len(w.counts)], evaluate(w)
	if logs, inner := p.engine.Quotients(w.values, w.counts); p.records {
		p.logs[segment], p.inners[segment] = logs, inner
	}
}
