package cp

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

const (
	// GroupRows is the most drawn rows that are formed at once.
	GroupRows = 1 << 16
	// unseenShare is the share of a column's squared norm under which the draws have missed it.
	unseenShare = 1e-4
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
	gram := linalg.New(rhs.Cols, rhs.Cols)
	for first := 0; first < rows.Len(); first += GroupRows {
		group := rows.Slice(first, min(rows.Len(), first+GroupRows))
		s.z.Reshape(group.Len(), rhs.Cols)
		part := s.GramOf(group.Len(), rhs.Cols, func(worker, lo, hi int) linalg.Matrix {
			block := model.KhatriRaoRows(s.Engine, *s.solutions.Get(worker), others, group, lo, hi)
			sample.Weigh(s.Engine, s.z.Slice(lo, hi), block, group.Value[lo:hi])
			return block
		})
		s.Blend(gram.Data, part.Data, 1, 1)
		x.AddFibers(s.Engine, mode, group, s.z, rhs, touched)
	}
	return gram
}

// boundUnseen gives each column that the draws have all but missed its true element on the diagonal of their
// Gram matrix. Its solution is then near 0, where it could otherwise be of any size.
func (s *Solver) boundUnseen(mode int, drawn linalg.Matrix) linalg.Matrix {
	whole := linalg.HadamardOf(s.factors.Grams, mode)
	for r := range drawn.Rows {
		if s.Careful && drawn.At(r, r) < unseenShare*whole.At(r, r) {
			drawn.Set(r, r, whole.At(r, r))
		}
	}
	return drawn
}

// sampledSolve updates a factor from drawn rows. A row that no drawn fiber touches has the solution 0.
func (s *Solver) sampledSolve(mode int) {
	factor := s.factors.Matrices[mode]
	if s.rhs.Cols != factor.Cols {
		s.rhs = linalg.New(slices.Max(s.X.Shape().Rows), factor.Cols)
	}
	rhs := s.rhs.Slice(0, factor.Rows)
	touched := make([]bool, factor.Rows)
	s.prepare(mode, s.boundUnseen(mode, s.Choice.equations(s, mode, rhs, touched)))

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
		if keep != 0 {
			s.ScaleBlock(factor.Slice(lo, hi), s.keep)
			if keep < 0 {
				s.Rule.Project(factor.Slice(lo, hi).Data)
			}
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
