package algo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// rowChoice is what tells one sampled CP method from another.
type rowChoice interface {
	// equations draws rows for a mode. It adds Σ w·x·zᵀ into rhs, which is zero,
	// marks the rows that it touches there, and returns the Gram matrix to solve with.
	equations(s *cpSolver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix
}

// sampledWork is the memory that sampled solves reuse.
type sampledWork struct {
	// rhs is all zero between solves, so that a solve pays only for the rows it touches.
	rhs linalg.Matrix
	z   linalg.Matrix
}

// drawnBy is the choice that solves the sketched least-squares problem of a sampler's rows.
type drawnBy struct{ sampler sample.Sampler }

func (c drawnBy) equations(s *cpSolver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	return s.sketch(s.run.x, sample.Others(s.Matrices, mode), mode, s.draw(c.sampler, mode), rhs, touched)
}

// draw returns a sampler's rows, or all rows if there are no more than would be drawn.
func (s *cpSolver) draw(sampler sample.Sampler, mode int) *tensor.Batch {
	if !s.run.Plain && sample.Height(s.Matrices, mode) <= float64(s.plan.samples) {
		return sample.All(s.Factors, mode)
	}
	return sampler.Draw(s.Factors, mode, s.plan.samples, s.key(mode))
}

// sketch adds Σ w·x·zᵀ over the given rows into rhs, and returns Σ w·z·zᵀ.
func (s *cpSolver) sketch(x tensor.Tensor, others []linalg.Matrix, mode int, rows *tensor.Batch, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	s.z.Cols, s.z.Stride = rhs.Cols, rhs.Stride
	s.z.Resize(rows.Len())
	gram := s.GramOf(rows.Len(), rhs.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := model.KhatriRaoRows(s.Engine, *s.solutions.Get(worker), others, rows, lo, hi)
		weigh(s.Engine, s.z.Slice(lo, hi), block, rows.Value[lo:hi])
		return block
	})
	x.AddFibers(s.Engine, mode, rows, s.z, rhs, touched)
	return gram
}

// weigh sets weighted to w·z and z to √w·z, row by row.
func weigh(e linalg.Engine, weighted, z linalg.Matrix, weights []float64) {
	for i, weight := range weights {
		root, row := math.Sqrt(weight), z.Padded(i)
		e.Blend(row, row, root, 0)
		copy(weighted.Padded(i), row)
		e.Blend(weighted.Padded(i), row, root, 0)
	}
}

// sampledSolve updates a factor from drawn rows. A row that no drawn fiber touches has the solution 0.
func (s *cpSolver) sampledSolve(mode int) {
	factor := s.Matrices[mode]
	if s.rhs.Rows < factor.Rows {
		s.rhs = linalg.New(longest(s.Matrices), factor.Cols)
	}
	rhs, touched := s.rhs.Slice(0, factor.Rows), make([]bool, factor.Rows)
	s.prepare(mode, s.choice.equations(s, mode, rhs, touched))

	live, keep := s.Live(mode), 1-s.plan.step
	picked, sides := s.Scratch(factor.Cols), s.Scratch(factor.Cols)
	gram := s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		rows := sample.Marked(touched, lo, hi)
		block := picked.Get(worker).Slice(0, len(rows))
		if keep != 0 || s.run.Nonneg {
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
	s.Changed(mode, gram, touched)
	s.revive(mode, s.key(mode).For("solved"))
}

func longest(factors []linalg.Matrix) (rows int) {
	for _, factor := range factors {
		rows = max(rows, factor.Rows)
	}
	return rows
}

// leverageSamples is the default for the leverage methods: the papers' 65,536, or more at a high rank.
// Without --plain it is less for a small tensor, and for a dense one, where a draw brings a whole fiber.
func leverageSamples(r *run) int {
	const published = 1 << 16
	shape, least := r.x.Shape(), 256*r.Rank[0]
	switch {
	case r.Plain:
		return max(least, published)
	case shape.MostlyFull():
		return max(least, 2048)
	}
	return max(least, min(published, max(published/2, shape.NNZ/64)))
}
