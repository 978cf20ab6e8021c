package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Expanding returns passes over a Tucker model with these bases, given those over its core.
func Expanding(e linalg.Engine, core tensor.MTTKRPPlan, bases []linalg.Matrix) tensor.MTTKRPPlan {
	return &expandingSweeper{core, e, bases}
}

// expandingSweeper makes CP rounds on a Tucker model without forming it: an MTTKRP
// is that of the core with the compressed factors, expanded by the mode's basis.
type expandingSweeper struct {
	tensor.MTTKRPPlan
	e     linalg.Engine
	bases []linalg.Matrix
}

func (s *expandingSweeper) Sweep(factors []linalg.Matrix, u tensor.Updater, precision linalg.Precision) {
	compressed := make([]linalg.Matrix, len(factors))
	for mode, basis := range s.bases {
		compressed[mode] = s.e.Mul(basis.View().T(), factors[mode])
	}
	s.MTTKRPPlan.Sweep(compressed, &whole{factors: compressed, finished: func(mode int, m linalg.Matrix) {
		tensor.Update(s.e, u, mode, s.e.Mul(s.bases[mode].View(), m))
		s.e.MulInto(compressed[mode], s.bases[mode].View().T(), factors[mode])
	}}, precision)
}

// whole is an Updater that waits for each finished MTTKRP.
type whole struct {
	factors  []linalg.Matrix
	finished func(mode int, m linalg.Matrix)
	m        linalg.Matrix
}

func (w *whole) Begin(mode int) { w.m.Reshape(w.factors[mode].Rows, w.factors[mode].Cols) }

func (w *whole) Rows(_, _, first int, m linalg.Matrix) {
	copy(w.m.Slice(first, first+m.Rows).Data, m.Data)
}

func (w *whole) End(mode int) { w.finished(mode, w.m) }
