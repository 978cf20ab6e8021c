package linalg

import (
	"math"

	"tensorcp/internal/linalg/kernel"
)

// Descent minimises ½·u·G·uᵀ − u·mᵀ + Σ weights[r]·|u[r]|, perhaps over u ≥ 0, for each row m of a block, by cyclic
// coordinate descent. The block is held transposed, so that one coordinate of all its rows is one vector operation.
type Descent struct {
	// coupling is −G with each row divided by its diagonal element, which is then set to 0.
	coupling Matrix
	// diagonal is the diagonal of G, and thresholds has the weights divided by it.
	diagonal, thresholds []float64
	nonNegative          bool
	sweeps               int
}

// DescentScratch is one thread's workspace.
type DescentScratch struct{ solution, target, next Matrix }

// NewDescentScratch returns a workspace for a rank.
func NewDescentScratch(rank int) *DescentScratch {
	return &DescentScratch{New(rank, BlockRows), New(rank, BlockRows), New(1, BlockRows)}
}

// DescentSweeps returns how many sweeps the solve of a factor with these rows and columns may make. The sweeps together visit
// half as many entries as the tensor has stored cells. Small problems are then solved fully, and large ones go on in the next round.
func DescentSweeps(stored, rows, columns int) int {
	const (
		visitShare, leastVisits = 0.5, 2e5
		leastSweeps, mostSweeps = 3, 1000
	)
	return int(max(leastSweeps, min(mostSweeps, max(leastVisits, visitShare*float64(stored))/float64(rows*columns))))
}

// NewDescent prepares solves with the Gram matrix G, each of at most the given number of sweeps.
func NewDescent(gram Matrix, nonNegative bool, weights []float64, sweeps int) *Descent {
	n := &Descent{diagonal: make([]float64, gram.Rows), thresholds: make([]float64, gram.Rows), nonNegative: nonNegative, sweeps: sweeps}
	n.coupling = Build(gram.Rows, gram.Cols, func(i, j int) float64 {
		n.diagonal[i] = gram.At(i, i)
		if n.diagonal[i] <= Negligible {
			return 0
		}
		if i == j {
			n.thresholds[i] = weights[i] / n.diagonal[i]
			return 0
		}
		return -gram.At(i, j) / n.diagonal[i]
	})
	return n
}

// Shrink moves x toward 0 by a threshold, and no further.
func Shrink(x, threshold float64) float64 { return x - max(-threshold, min(threshold, x)) }

// Solve improves the rows of u, which meet the bound, for the right-hand sides m. No sweep makes a row worse.
func (n *Descent) Solve(e Engine, u, m Matrix, s *DescentScratch) {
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
func (n *Descent) sweep(e Engine, s *DescentScratch, width int) (moved, size float64) {
	next := s.next.Data[:width]
	var dots [2]float64
	for r, diagonal := range n.diagonal {
		solution := s.solution.Row(r)[:width]
		copy(next, s.target.Row(r))
		e.Multiply(kernel.Product{
			C: next, A: n.coupling.Row(r), B: s.solution.Data, M: 1, N: width, K: n.coupling.Cols,
			CStride: width, BStride: s.solution.Stride, ARow: n.coupling.Stride, ACol: 1, Add: true,
		})
		n.bound(r, next)
		e.Blend(solution, next, 1, -1)
		e.RowDots(dots[:1], solution, solution, width)
		e.RowDots(dots[1:], next, next, width)
		copy(solution, next)
		moved += diagonal * dots[0]
		size += diagonal * dots[1]
	}
	return moved, size
}

// bound turns the unconstrained minimisers of coordinate r into the minimisers under the penalty and the bound.
func (n *Descent) bound(r int, values []float64) {
	threshold := n.thresholds[r]
	if !n.nonNegative {
		for i, x := range values {
			values[i] = Shrink(x, threshold)
		}
		return
	}
	for i, x := range values {
		bits := math.Float64bits(x - threshold)
		values[i] = math.Float64frombits(bits &^ uint64(int64(bits)>>63)) // max(x − threshold, 0) without a branch
	}
}
