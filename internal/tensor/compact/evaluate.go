package compact

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
)

// evaluate returns the value at each entry of a walker's view of the model that has the factors and unit weights.
func evaluate(w *walker[float64, float64]) []float64 {
	w.rates = mem.Resize(w.rates, w.entryCount())
	w.eachBlock(func(lo, hi int) {
		w.p.kernels.Sum(w.block.Data, w.block.Stride, w.byRun(lo, hi, noGroup))
		w.p.engine.RunDots(w.rates, w.byEntry(lo, hi, noGroup), w.block.Data)
	})
	return w.rates
}

// NewEvaluator implements tensor.Evaluating.
func (x *Tensor) NewEvaluator(e linalg.Engine, factors []linalg.Matrix) func(worker int, dst []float64, first int) {
	p := newPasses(x, e, e.Runs, e.Rows, true)
	p.Load(factors)
	p.prepare(noGroup)
	return func(worker int, dst []float64, first int) {
		w := p.walkers.Get(worker)
		x.eachSpan(first, first+len(dst), func(s *Segment, from, done, count int) {
			w.loadSpan(s, from, from+count)
			copy(dst[done:], evaluate(w))
		})
	}
}
