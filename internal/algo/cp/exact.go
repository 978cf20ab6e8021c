package cp

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// exactRound solves for each factor from all its rows, and returns ⟨X, M⟩, which falls out of the last MTTKRP.
func (s *Solver) exactRound() float64 {
	last := s.factors.Matrices[len(s.factors.Matrices)-1]
	u := &exactUpdate{Solver: s, inners: make([]float64, par.CeilDiv(last.Rows, linalg.BlockRows)), inModel: linalg.New(1, s.width())}
	floats.AddConst(1, u.inModel.Row(0)[:s.Rank])
	s.MTTKRPPlan.Begin(s.factors.Matrices, s.outcome.Precision)
	for mode, factor := range s.factors.Matrices {
		s.prepare(mode, linalg.HadamardOf(s.factors.Grams, mode))
		s.MTTKRPPlan.Update(mode, mode+1 < len(s.factors.Matrices), func(worker, first int, m linalg.Matrix) { u.Rows(worker, mode, first, m) })
		s.factors.Changed(mode, s.Gram(factor), nil)
	}
	return floats.Sum(u.inners)
}

// exactUpdate updates the rows in an exact round.
type exactUpdate struct {
	*Solver
	// inners has each block's term of ⟨X, M⟩. inModel is 1 for the model's columns, and 0 for the spare ones.
	inners  []float64
	inModel linalg.Matrix
}

func (s *exactUpdate) Rows(worker, mode, first int, m linalg.Matrix) {
	rows := s.factors.Matrices[mode].Slice(first, first+m.Rows)
	s.solve(worker, rows, m)
	if mode == len(s.factors.Matrices)-1 {
		s.ScaleBlock(m, s.inModel)
		s.RowDots(s.inners[first/linalg.BlockRows:][:1], m.Data, rows.Data, len(m.Data))
	}
}
