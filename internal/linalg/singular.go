package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/rng"
)

// This file finds leading singular vectors from matrix products. What the vectors leave out of the matrix is, to several digits, what
// those of an SVD would leave out. Only subspace iteration, for large matrices, can fall short of that where the singular values lie close together.
//
// The eigenvectors of the Gram matrix are the cheapest way. But the Gram matrix has the squares of the singular values, so its
// rounding hides those under about 1e-8 of the largest, or under 1e-4 in single precision. The work therefore begins in the lowest
// precision that may do, and goes on to a more accurate way only if the truncation reaches down to the rounding.

const (
	// A Gram matrix larger than mostGramSize gives way to subspace iteration, unless the subspace would have half as many columns.
	mostGramSize = 1024
	// Single precision saves time from a Gram matrix of leastSingleSize, if the matrix has at least leastSingleRows rows for each column.
	leastSingleSize, leastSingleRows = 96, 16
	// A Gram matrix gives the vectors if those that are left out hold at least the share singleShare of the squared norm in single
	// precision, or doubleShare in double precision. It gives their sum of squares to five digits from the share countedShare.
	singleShare, doubleShare, countedShare = 1e-5, 3e-14, 1e-8
	// However little is left out, the vectors are accurate if the last of their squared singular values is clearShare of the first.
	clearShare = 1e-3
	// Subspace iteration ends when a step adds less than the share settledShare to the captured squares, or after mostSteps.
	settledShare, mostSteps = 1e-7, 12
)

// Truncation says how many leading singular vectors are wanted.
type Truncation struct {
	// Rank is their number. If it is 0, they are the fewest that leave out at most Discard of the matrix's squared norm.
	Rank    int
	Discard float64
	// InDouble rules out products in single precision.
	InDouble bool
}

// rank returns the number of wanted vectors, given the leading squared singular values and the sum of all the other squares.
func (t Truncation) rank(squares []float64, outside float64) int {
	if t.Rank > 0 {
		return min(t.Rank, len(squares))
	}
	rank := len(squares)
	for ; rank > 1 && outside+squares[rank-1] <= t.Discard; rank-- {
		outside += squares[rank-1]
	}
	return rank
}

// leavesOut reports whether the vectors that are not wanted hold at least a share of the sum of the squared singular values.
func (t Truncation) leavesOut(squares []float64, share float64) bool {
	return floats.Sum(squares[t.rank(squares, 0):]) >= share*floats.Sum(squares)
}

// isResolvedBy reports whether the eigenvalues of a Gram matrix in double precision show that its eigenvectors are accurate enough.
func (t Truncation) isResolvedBy(squares []float64) bool {
	if t.Rank == 0 {
		return t.Discard >= countedShare*floats.Sum(squares)
	}
	return t.Rank >= len(squares) || t.leavesOut(squares, doubleShare) || squares[t.Rank-1] >= clearShare*squares[0]
}

// LeadingVectors returns the leading rank left singular vectors of y.
func (e Engine) LeadingVectors(y Matrix, rank int, key rng.Key) Matrix {
	return e.LeftVectors(y.Operand(), Truncation{Rank: rank, InDouble: true}, key)
}

// LeftVectors returns leading left singular vectors of y, which it finds from the smaller side of y.
// If more are wanted than y has columns, the further vectors are arbitrary.
func (e Engine) LeftVectors(y Operand, t Truncation, key rng.Key) Matrix {
	if y.Rows <= y.Cols {
		return e.RightVectors(y.T().Tall(), t, key)
	}
	vectors := e.Times(y, e.RightVectors(y.Tall(), t, key))
	return e.Orthonormal(e.WithColumns(vectors, max(t.Rank, vectors.Cols)), key.For("left"))
}

// RightVectors returns leading right singular vectors of a, which has at least as many rows as columns.
func (e Engine) RightVectors(a Tall, t Truncation, key rng.Key) Matrix {
	if a.Cols > mostGramSize && 2*Oversampled(t.Rank) < a.Cols {
		return e.iteratedVectors(a, t, key)
	}
	return e.gramVectors(a, t, key)
}

// gramVectors is RightVectors by Gram matrices.
func (e Engine) gramVectors(a Tall, t Truncation, key rng.Key) Matrix {
	system := e.singularSystem(a, t)
	return e.Orthonormal(system.vectors(t.rank(system.values, 0)), key)
}

// singularSystem returns the squared singular values and the right singular vectors of a, as accurately as the truncation needs them.
func (e Engine) singularSystem(a Tall, t Truncation) eigensystem {
	if e.mayUseSingle(a, t) {
		if system := e.eigensystemOf(e.tallGramInSingle(a)); t.leavesOut(system.values, singleShare) {
			return system
		}
	}
	system := e.eigensystemOf(e.tallGram(a, Matrix{}))
	if t.isResolvedBy(system.values) {
		return system
	}
	return e.refined(a, system.vectors(a.Cols))
}

// mayUseSingle reports whether a Gram matrix in single precision would save time, and a sample of the rows suggests that it will do.
func (e Engine) mayUseSingle(a Tall, t Truncation) bool {
	if t.InDouble || t.Rank == 0 || a.Cols < leastSingleSize || a.Rows < leastSingleRows*a.Cols {
		return false
	}
	sample := New(min(a.Cols, 2*t.Rank+oversampling), a.Cols)
	for i := range sample.Rows {
		_, fraction := math.Modf(float64(i+1) * math.Phi) // evenly spread, but in step with no mode of a tensor
		PackRows(sample.Slice(i, i+1), a, int(fraction*float64(a.Rows)))
	}
	return t.leavesOut(e.eigensystemOf(e.Outer(sample)).values, singleShare)
}

// refined returns the singular system of a to the accuracy of an SVD, given all the eigenvectors of its Gram matrix.
//
// The columns of a·rough fall in size as the singular values do. Each element of their Gram matrix is accurate relative to the norms of
// its own two columns, and so is a square root of that matrix which is found after scaling it to a unit diagonal. The SVD of the small
// root then corrects the rough vectors.
func (e Engine) refined(a Tall, rough Matrix) eigensystem {
	n, gram := a.Cols, e.tallGram(a, rough)
	norms, inverses := columnScales(gram)
	unit := e.eigensystemOf(scaledOnBothSides(gram, inverses))
	root := unit.vectors(n)
	for i, norm := range norms {
		for j, value := range unit.values {
			root.Row(i)[j] *= norm * math.Sqrt(max(0, value))
		}
	}
	var general, left mat.Dense
	var svd mat.SVD
	general.SetRawMatrix(blas64.General{Rows: n, Cols: n, Stride: root.Stride, Data: root.Data})
	if FirstNonFinite(root.Data) >= 0 || !svd.Factorize(&general, mat.SVDThinU) {
		return eigensystem{floats.MulTo(norms, norms, norms), func(count int) Matrix { return rough.Columns(0, count) }}
	}
	svd.UTo(&left)
	values := svd.Values(nil)
	return eigensystem{floats.MulTo(values, values, values), func(count int) Matrix { return e.Mul(rough.View(), Build(n, count, left.At)) }}
}

// iteratedVectors is RightVectors by subspace iteration. If the rank is to be chosen, the subspace doubles until it holds that rank.
func (e Engine) iteratedVectors(a Tall, t Truncation, key rng.Key) Matrix {
	const firstRank = 16
	if t.Rank > 0 {
		_, basis := e.iterate(a, t.Rank, New(a.Cols, 0), key)
		return basis.Columns(0, t.Rank)
	}
	basis := New(a.Cols, 0)
	for rank := firstRank; 2*Oversampled(rank) < a.Cols; rank *= 2 {
		var squares []float64
		squares, basis = e.iterate(a, rank, basis, key.At(rank))
		if chosen := t.rank(squares, e.squaresOutside(a, basis)); chosen <= rank {
			return basis.Columns(0, chosen)
		}
	}
	return e.gramVectors(a, t, key)
}

// iterate improves an oversampled subspace, which begins as guess and random directions, until its leading rank vectors have settled.
// It returns the subspace's Ritz values and vectors.
func (e Engine) iterate(a Tall, rank int, guess Matrix, key rng.Key) (squares []float64, basis Matrix) {
	basis = e.ConcatColumns(guess, e.Gaussian(a.Cols, Oversampled(rank)-guess.Cols, key))
	for step, before := 0, 0.0; ; step++ {
		basis = e.Orthonormal(basis, key.At(step))
		image := e.tallTimes(a, basis)
		ritz := e.singularSystem(image.Operand().Tall(), Truncation{})
		rotation, captured := ritz.vectors(basis.Cols), floats.Sum(ritz.values[:rank])
		if step > 1 && captured-before <= settledShare*captured || step == mostSteps {
			return ritz.values, e.Orthonormal(e.Mul(basis.View(), rotation), key)
		}
		basis, before = e.transposeTimes(a, e.Mul(image.View(), rotation)), captured
	}
}

// ImprovedVectors returns leading left singular vectors of y that capture at least as much of y as the orthonormal columns of guess do.
// It factors the Gram matrix of y if that costs little more than a few products, and otherwise makes steps of subspace iteration from guess.
func (e Engine) ImprovedVectors(y Operand, guess Matrix, steps int, key rng.Key) Matrix {
	const smallSide, sidePerRank = 128, 4
	t := Truncation{Rank: guess.Cols, InDouble: true}
	if min(y.Rows, y.Cols) <= max(smallSide, sidePerRank*guess.Cols) {
		return e.LeftVectors(y, t, key)
	}
	for step := range steps {
		guess = e.Times(y, e.Orthonormal(e.Times(y.T(), guess), key.At(step)))
	}
	return e.LeftVectors(guess.Operand(), t, key)
}
