package cp

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// sampledWork is the memory that sampled solves reuse.
type sampledWork struct {
	// rhs is all zero between solves, so that a solve pays only for the rows it touches.
	rhs linalg.Matrix
	z   linalg.Matrix
}

// draw returns a sampler's rows, or all rows if there are no more than would be drawn.
func (s *Solver) draw(sampler sample.Sampler, mode int) *tensor.Batch {
	if s.plan.TakesAll(sample.Height(s.factors.Matrices, mode)) {
		return sample.All(s.factors, mode)
	}
	return sampler.Draw(s.factors, mode, s.plan.Samples, s.key(mode))
}

// sketch adds Σ w·x·zᵀ over the given rows into rhs, and returns Σ w·z·zᵀ.
func (s *Solver) sketch(x tensor.Tensor, others []linalg.Matrix, mode int, rows *tensor.Batch, rhs linalg.Matrix,
	touched []bool) linalg.Matrix {
	s.z.Reshape(rows.Len(), rhs.Cols)
	gram := s.GramOf(rows.Len(), rhs.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := model.KhatriRaoRows(s.Engine, *s.solutions.Get(worker), others, rows, lo, hi)
		sample.Weigh(s.Engine, s.z.Slice(lo, hi), block, rows.Value[lo:hi])
		return block
	})
	x.AddFibers(s.Engine, mode, rows, s.z, rhs, touched)
	return gram
}

// sampledSolve updates a factor from drawn rows. A row that no drawn fiber touches has the solution 0.
func (s *Solver) sampledSolve(mode int) {
	factor := s.factors.Matrices[mode]
	if s.rhs.Rows < factor.Rows {
		s.rhs = linalg.New(slices.Max(s.X.Shape().Rows), factor.Cols)
	}
	rhs := s.rhs.Slice(0, factor.Rows)
	touched := make([]bool, factor.Rows)
	s.prepare(mode, s.Choice.equations(s, mode, rhs, touched))

	live := s.factors.Live(mode)
	keep := 1 - s.plan.Length
	picked, sides := s.Scratch(factor.Cols), s.Scratch(factor.Cols)
	gram := s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		rows := sample.Marked(touched, lo, hi)
		block := picked.Get(worker).Slice(0, len(rows))
		if keep != 0 || s.Rule.Iterates() {
			block.Pick(factor, rows)
		}
		s.solve(worker, block, sides.Get(worker).Pick(rhs, rows))
		if whole := factor.Slice(lo, hi).Data; keep != 0 {
			s.Blend(whole, whole, keep, 0)
		} else {
			for row := lo; row < hi; row++ {
				if !touched[row] && (live == nil || live[row]) {
					clear(factor.Padded(row))
				}
			}
		}
		for i, row := range rows {
			copy(factor.Padded(int(row)), block.Padded(i))
			clear(rhs.Padded(int(row)))
		}
		if keep != 0 {
			return factor.Slice(lo, hi)
		}
		return block
	})
	if keep != 0 {
		touched = nil
	}
	s.factors.Changed(mode, gram, touched)
	s.revive(mode, s.key(mode).For("solved"))
}
