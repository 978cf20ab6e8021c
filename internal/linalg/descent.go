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
// The sweeps end early only when no row changes any more, so a row's result does not depend on the other rows in its block.
func (n *Descent) Solve(e Engine, u, m Matrix, s *DescentScratch) {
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
		if !n.sweep(e, s, kernel.Pad(u.Rows)) {
			break
		}
	}
	for r := range n.diagonal {
		for i, x := range s.solution.Row(r)[:u.Rows] {
			u.Set(i, r, x)
		}
	}
}

// sweep updates each coordinate once, and reports whether any entry has changed.
func (n *Descent) sweep(e Engine, s *DescentScratch, width int) (changed bool) {
	next := s.next.Data[:width]
	for r, threshold := range n.thresholds {
		copy(next, s.target.Row(r))
		e.Multiply(kernel.Product[float64]{
			C: next, A: n.coupling.Row(r), B: s.solution.Data, M: 1, N: width, K: n.coupling.Cols,
			CStride: width, BStride: s.solution.Stride, ARow: n.coupling.Stride, ACol: 1, Add: true,
		})
		for i := 0; !n.nonNegative && i < width; i++ {
			next[i] = Shrink(next[i], threshold)
		}
		changed = n.accept(s.solution.Row(r)[:width], next, threshold) || changed
	}
	return changed
}

// accept replaces one coordinate of the rows by its next values, within the bound if there is one. An entry that would change
// only in its last settledBits bits stays as it is, so that a row that has converged stops changing altogether.
func (n *Descent) accept(solution, next []float64, threshold float64) (changed bool) {
	const settledBits = 12
	var signMask, anyChange uint64
	if n.nonNegative {
		signMask = math.MaxUint64
	} else {
		threshold = 0
	}
	for i, x := range next[:len(solution)] {
		// The bits of numbers of one sign are in the order of the numbers, so neither the bound nor the comparison needs a branch.
		bits, old := math.Float64bits(x-threshold), math.Float64bits(solution[i])
		bits &^= uint64(int64(bits)>>63) & signMask
		if (bits-old+1<<settledBits)>>(settledBits+1) == 0 {
			bits = old
		}
		anyChange |= bits ^ old
		solution[i] = math.Float64frombits(bits)
	}
	return anyChange != 0
}
