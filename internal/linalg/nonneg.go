package linalg

import (
	"math"

	"tensorcp/internal/linalg/kernel"
)

// NonNegative solves min ½·u·G·uᵀ − u·mᵀ over u ≥ 0 for each row m of a block,
// by cyclic coordinate descent. The block is held transposed, so that one
// coordinate of all its rows is one vector operation.
type NonNegative struct {
	// coupling is −G with each row divided by its diagonal element, which is then set to 0.
	coupling Matrix
	diagonal []float64
	sweeps   int
}

// NonNegativeScratch is one thread's workspace.
type NonNegativeScratch struct{ solution, target, next Matrix }

// NewNonNegativeScratch returns a workspace for a rank.
func NewNonNegativeScratch(rank int) *NonNegativeScratch {
	return &NonNegativeScratch{New(rank, BlockRows), New(rank, BlockRows), New(1, BlockRows)}
}

// NewNonNegative prepares solves with gram, each of at most the given number of sweeps.
func NewNonNegative(gram Matrix, sweeps int) *NonNegative {
	n := &NonNegative{diagonal: make([]float64, gram.Rows), sweeps: sweeps}
	n.coupling = Build(gram.Rows, gram.Cols, func(i, j int) float64 {
		n.diagonal[i] = gram.At(i, i)
		if i == j || n.diagonal[i] <= Negligible {
			return 0
		}
		return -gram.At(i, j) / n.diagonal[i]
	})
	return n
}

// Solve improves the rows of u, which are not negative, for the right-hand sides m. No sweep makes a row worse.
func (n *NonNegative) Solve(e Engine, u, m Matrix, s *NonNegativeScratch) {
	const settled = 1e-24
	for r, diagonal := range n.diagonal {
		solution := s.solution.Row(r)
		target := s.target.Row(r)
		inverse := 0.0
		if diagonal > Negligible {
			inverse = 1 / diagonal
		}
		for i := range u.Rows {
			solution[i] = u.At(i, r)
			target[i] = m.At(i, r) * inverse
		}
		clear(solution[u.Rows:])
		clear(target[u.Rows:])
	}
	for range n.sweeps {
		if moved, size := n.sweep(e, s, kernel.Pad(u.Rows)); moved <= settled*size {
			break
		}
	}
	for r := range n.diagonal {
		for i, x := range s.solution.Row(r)[:u.Rows] {
			u.Set(i, r, x)
		}
	}
}

// sweep updates each coordinate once. It returns the squared sizes of the change and of the result.
func (n *NonNegative) sweep(e Engine, s *NonNegativeScratch, width int) (moved, size float64) {
	next := s.next.Data[:width]
	var dots [2]float64
	for r, diagonal := range n.diagonal {
		solution := s.solution.Row(r)[:width]
		copy(next, s.target.Row(r))
		e.Multiply(kernel.Product{
			C: next, A: n.coupling.Row(r), B: s.solution.Data, M: 1, N: width, K: n.coupling.Cols,
			CStride: width, BStride: s.solution.Stride, ARow: n.coupling.Stride, ACol: 1, Add: true,
		})
		for i, x := range next {
			bits := math.Float64bits(x)
			next[i] = math.Float64frombits(bits &^ uint64(int64(bits)>>63)) // max(x, 0) without a branch
		}
		e.Blend(solution, next, 1, -1)
		e.RowDots(dots[:1], solution, solution, width)
		e.RowDots(dots[1:], next, next, width)
		copy(solution, next)
		moved += diagonal * dots[0]
		size += diagonal * dots[1]
	}
	return moved, size
}
