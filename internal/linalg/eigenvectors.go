package linalg

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg/kernel"
)

// eigensystem has the eigenvalues of a symmetric matrix, largest first. vectors returns, as columns, the eigenvectors of the first count of them.
type eigensystem struct {
	values  []float64
	vectors func(count int) Matrix
}

// LeadingEigenvectors returns, as columns, the eigenvectors of the count greatest eigenvalues of a symmetric matrix.
func (e Engine) LeadingEigenvectors(g Matrix, count int) Matrix {
	return e.eigensystemOf(g).vectors(count)
}

// eigensystemOf reduces a matrix to tridiagonal form by Householder reflections, and then runs the implicit QR algorithm, as Eigen
// does. Eigen calls gonum, which forms every eigenvector, and takes nine times as long when only a few of several hundred are wanted
// (see BenchmarkEigenvectors). Here the reflections and rotations are recorded, and are applied only to the wanted vectors.
func (e Engine) eigensystemOf(g Matrix) eigensystem {
	const leastExponent = -1022
	values := make([]float64, g.Rows)
	size := g.AbsSum()
	if !(size <= math.MaxFloat64) {
		return eigensystem{values, func(count int) Matrix { return New(g.Rows, count) }} // as Eigen does
	}
	// Scaling by a power of two is exact, and keeps squares from overflowing or vanishing.
	_, exponent := math.Frexp(size)
	exponent = max(exponent, leastExponent)
	scaled := New(g.Rows, g.Cols)
	floats.ScaleTo(scaled.Data, math.Ldexp(1, -exponent), g.Data)
	t := e.tridiagonalize(scaled)
	rotations := t.diagonalize()
	order := Sequence(g.Rows)
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(t.diagonal[j], t.diagonal[i]) })
	for i, row := range order {
		values[i] = math.Ldexp(t.diagonal[row], exponent)
	}
	return eigensystem{values, func(count int) Matrix { return e.eigenvectors(t, rotations, order[:count]) }}
}

// eigenvectors returns the eigenvectors of the eigenvalues that lie in the listed rows of a diagonalised matrix.
func (e Engine) eigenvectors(t tridiagonal, rotations []rotation, order []int) Matrix {
	g, count := t.reflectors, len(order)
	vectors := New(g.Rows, count)
	e.Ranges(count, vectorsPerTask, func(_, lo, hi int) {
		group := make([][vectorsPerTask]float64, g.Rows)
		for column := lo; column < hi; column++ {
			group[order[column]][column-lo] = 1
		}
		undoRotations(group, rotations)
		vector := make([]float64, g.Rows)
		for column := lo; column < hi; column++ {
			for i := range vector {
				vector[i] = group[i][column-lo]
			}
			t.undoReflections(vector)
			for i, x := range vector {
				vectors.Set(i, column, x)
			}
		}
	})
	return vectors
}

const vectorsPerTask = 4

// tridiagonal is a symmetric matrix that has been reduced to tridiagonal form. offDiagonal[i] is the element in row i and column i+1.
type tridiagonal struct {
	diagonal, offDiagonal []float64
	// The first i elements of row i of reflectors are the vector v of one Householder reflection I − v·vᵀ of the reduction.
	reflectors Matrix
}

// tridiagonalize reduces a to tridiagonal form, overwriting it. The elements of a must be at most 1 in magnitude. It works from
// the last row up, so that the rows of the remaining submatrix always start on a cache line.
func (e Engine) tridiagonalize(a Matrix) tridiagonal {
	t := tridiagonal{diagonal: make([]float64, a.Rows), offDiagonal: make([]float64, a.Rows), reflectors: a}
	// The rows of terms are v, w, −w and −v, so that one matrix product subtracts v·wᵀ + w·vᵀ from a.
	terms := New(4, a.Cols)
	for last := a.Rows - 1; last > 0; last-- {
		t.diagonal[last] = a.At(last, last)
		t.offDiagonal[last-1] = makeReflector(a.Row(last)[:last])
		width := kernel.Pad(last)
		v, w := terms.Padded(0)[:width], terms.Padded(1)[:width]
		copy(v, a.Row(last)[:last])
		clear(v[last:])
		e.Multiply(kernel.Product[float64]{C: w, A: v, B: a.Data, M: 1, N: width, K: last, BStride: a.Stride, ACol: 1})
		clear(w[last:])
		floats.AddScaled(w, -floats.Dot(v, w)/2, v)
		floats.ScaleTo(terms.Padded(2)[:width], -1, w)
		floats.ScaleTo(terms.Padded(3)[:width], -1, v)
		e.Multiply(kernel.Product[float64]{
			C: a.Data, A: terms.Data, B: terms.Padded(2)[:2*a.Stride], M: last, N: width, K: 2,
			CStride: a.Stride, BStride: a.Stride, ARow: 1, ACol: a.Stride, Add: true,
		})
	}
	if a.Rows > 0 {
		t.diagonal[0] = a.At(0, 0)
	}
	return t
}

// makeReflector finds the Householder reflection I − v·vᵀ that zeroes every element of x but the last. It overwrites x with v,
// and returns the last element of the reflected x.
func makeReflector(x []float64) float64 {
	squares := floats.Dot(x, x)
	if squares < Negligible {
		clear(x)
		return 0
	}
	last := &x[len(x)-1]
	length := math.Copysign(math.Sqrt(squares), *last)
	*last += length
	floats.Scale(1/math.Sqrt(length**last), x)
	return -length
}

func (t tridiagonal) undoReflections(vector []float64) {
	for i := 1; i < len(vector); i++ {
		v := t.reflectors.Row(i)[:i]
		floats.AddScaled(vector[:i], -floats.Dot(v, vector[:i]), v)
	}
}

// rotation is a Givens rotation in the plane of the coordinates row and row+1.
type rotation struct {
	row          int
	cosine, sine float64
}

// diagonalize runs the QR algorithm, which leaves the eigenvalues in t.diagonal. It returns the rotations that it applied, in order.
func (t tridiagonal) diagonalize() []rotation {
	// Each eigenvalue takes about two QR sweeps. The limit for each eigenvalue is the one that LAPACK uses.
	const mostSweeps = 30
	n := len(t.diagonal)
	rotations := make([]rotation, 0, n*n)
	tolerance := Epsilon / 2 * max(floats.Norm(t.diagonal, math.Inf(1)), floats.Norm(t.offDiagonal, math.Inf(1)))
	for last, sweeps := n-1, 0; last > 0 && sweeps < mostSweeps*n; {
		first := last
		for first > 0 && math.Abs(t.offDiagonal[first-1]) > tolerance {
			first--
		}
		if first == last {
			last--
			continue
		}
		rotations = t.sweep(rotations, first, last)
		sweeps++
	}
	return rotations
}

// sweep makes one QR step with Wilkinson's shift on the rows from first to last, by chasing a bulge down them.
func (t tridiagonal) sweep(rotations []rotation, first, last int) []rotation {
	d, b := t.diagonal, t.offDiagonal
	half := (d[last-1] - d[last]) / 2
	shift := d[last] - b[last-1]*b[last-1]/(half+math.Copysign(math.Hypot(half, b[last-1]), half))
	kept, bulge := d[first]-shift, b[first]
	for row := first; row < last; row++ {
		length := math.Sqrt(kept*kept + bulge*bulge)
		cosine, sine := 1.0, 0.0
		if length*length > Negligible {
			cosine, sine = kept/length, bulge/length
		}
		if row > first {
			b[row-1] = cosine*kept + sine*bulge
		}
		mixed := sine*(d[row+1]-d[row]) + 2*cosine*b[row]
		d[row] += sine * mixed
		d[row+1] -= sine * mixed
		b[row] = cosine*mixed - b[row]
		if row+1 < last {
			kept, bulge = b[row], sine*b[row+1]
			b[row+1] *= cosine
		}
		rotations = append(rotations, rotation{row, cosine, sine})
	}
	return rotations
}

func undoRotations(group [][vectorsPerTask]float64, rotations []rotation) {
	for _, r := range slices.Backward(rotations) {
		upper, lower := &group[r.row], &group[r.row+1]
		for j, x := range upper {
			upper[j] = r.cosine*x - r.sine*lower[j]
			lower[j] = r.sine*x + r.cosine*lower[j]
		}
	}
}
