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
	s.MTTKRPPlan.Sweep(s.factors.Matrices, u, s.outcome.Precision)
	return floats.Sum(u.inners)
}

// exactUpdate is the tensor.Updater of an exact round.
type exactUpdate struct {
	*Solver
	// inners has each block's term of ⟨X, M⟩. inModel is 1 for the model's columns, and 0 for the spare ones.
	inners  []float64
	inModel linalg.Matrix
}

func (s *exactUpdate) Begin(mode int) { s.prepare(mode, linalg.HadamardOf(s.factors.Grams, mode)) }

func (s *exactUpdate) Rows(worker, mode, first int, m linalg.Matrix) {
	rows := s.factors.Matrices[mode].Slice(first, first+m.Rows)
	s.solve(worker, rows, m)
	if mode == len(s.factors.Matrices)-1 {
		s.ScaleBlock(m, s.inModel)
		s.RowDots(s.inners[first/linalg.BlockRows:][:1], m.Data, rows.Data, len(m.Data))
	}
}

func (s *exactUpdate) End(mode int) { s.factors.Changed(mode, s.Gram(s.factors.Matrices[mode]), nil) }
