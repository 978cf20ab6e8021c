package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// Epsilon is the spacing of float64 values at 1.
const Epsilon = 0x1p-52

// Negligible is the squared norm under which a column counts as 0 in a solve, since its inverse might overflow.
const Negligible = 1e-250

// safePivot is the least squared Cholesky pivot of a unit-diagonal matrix that is clearly not singular.
const safePivot = 1e-7

// HadamardOfAll returns the elementwise product of the listed matrices.
func HadamardOfAll(matrices []Matrix) Matrix { return HadamardOf(matrices, len(matrices)) }

// HadamardOf returns the elementwise product of all the listed matrices except matrices[skip].
func HadamardOf(matrices []Matrix, skip int) Matrix {
	product := Build(matrices[0].Rows, matrices[0].Cols, func(int, int) float64 { return 1 })
	for k, m := range matrices {
		if k != skip {
			for i, x := range m.Data {
				product.Data[i] *= x
			}
		}
	}
	return product
}

// Eigen returns the eigenvalues of a symmetric matrix, largest first, and its eigenvectors as columns.
func Eigen(g Matrix) ([]float64, Matrix) {
	n := g.Rows
	var symmetric mat.SymDense
	symmetric.SetRawSymmetric(blas64.Symmetric{N: n, Stride: g.Stride, Data: g.Data, Uplo: blas.Upper})
	values := make([]float64, n)
	var eigen mat.EigenSym
	if sum := g.Sum(); math.IsNaN(sum) || math.IsInf(sum, 0) || !eigen.Factorize(&symmetric, true) {
		return values, New(n, n) // rank 0; the driver reports a model that is not finite
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for i, value := range eigen.RawValues() {
		values[n-1-i] = value
	}
	return values, Build(n, n, func(i, j int) float64 { return vectors.At(i, n-1-j) })
}

// Spectrum is a positive semidefinite matrix G in factored form. G is scaled to a unit diagonal before it is factored, so that
// the numerical rank of a Gram matrix AᵀA does not depend on the scales of the columns of A.
type Spectrum struct {
	// Root and InverseRoot have as many columns as G has rank. G = Root·Rootᵀ, and InverseRoot·InverseRootᵀ is a pseudo-inverse
	// of G: the Moore-Penrose inverse of the scaled matrix, with the scaling undone.
	Root, InverseRoot Matrix
	// Condition estimates the condition number of the scaled G, to within a factor that grows with the size of G. It is +Inf if G
	// is too ill-conditioned for a Cholesky factorisation.
	Condition float64
}

// IllConditioned reports whether a product with the inverse may lose half its digits or more.
func (s Spectrum) IllConditioned() bool { return s.Condition >= 1/safePivot }

// Rank is the numerical rank.
func (s Spectrum) Rank() int { return s.Root.Cols }

// Factorize factors the positive semidefinite matrix g, by Cholesky when that is safe and by an eigendecomposition otherwise. If
// g has more columns than rows, only its leading square submatrix is read.
func Factorize(g Matrix) Spectrum {
	n := g.Rows
	if n == 0 {
		return Spectrum{}
	}
	norm, inverseNorm := columnScales(g)
	s, ok := cholesky(scaledOnBothSides(g, inverseNorm))
	if !ok {
		s = eigenRoots(scaledOnBothSides(g, inverseNorm))
		s.Condition = math.Inf(1)
	}
	for i := range n {
		floats.Scale(norm[i], s.Root.Row(i))
		floats.Scale(inverseNorm[i], s.InverseRoot.Row(i))
	}
	return s
}

// columnScales returns the norms of the columns that have the Gram matrix g, and their inverses. Both are 0 for a negligible column.
func columnScales(g Matrix) (norms, inverses []float64) {
	norms, inverses = make([]float64, g.Rows), make([]float64, g.Rows)
	for i := range g.Rows {
		if g.At(i, i) > Negligible {
			norms[i] = math.Sqrt(g.At(i, i))
			inverses[i] = 1 / norms[i]
		}
	}
	return norms, inverses
}

func scaledOnBothSides(g Matrix, scales []float64) Matrix {
	scaled := New(len(scales), len(scales))
	for i, scale := range scales {
		floats.ScaleTo(scaled.Row(i), scale, g.Row(i)[:len(scales)])
		floats.Mul(scaled.Row(i), scales)
	}
	return scaled
}

// cholesky factors a matrix with a unit diagonal, overwriting it. It returns false if the matrix is too close to singular.
func cholesky(upper Matrix) (Spectrum, bool) {
	n := upper.Rows
	triangle, ok := lapack64.Potrf(blas64.Symmetric{N: n, Stride: upper.Stride, Data: upper.Data, Uplo: blas.Upper})
	for i := 0; ok && i < n; i++ {
		ok = upper.At(i, i)*upper.At(i, i) > safePivot
		clear(upper.Row(i)[:i])
	}
	if !ok {
		return Spectrum{}, false
	}
	root := upper.Transposed()
	lapack64.Trtri(triangle)
	// Small pivots do not always show a small eigenvalue, but a large inverse does.
	condition := 0.0
	for _, x := range upper.Data {
		condition = max(condition, x*x)
	}
	return Spectrum{Root: root, InverseRoot: upper, Condition: condition}, condition < 1/safePivot
}

// NumericalRank takes all the eigenvalues of a matrix, largest first, and returns how many are too large to be rounding error.
func NumericalRank(values []float64) (rank int) {
	for rank < len(values) && values[rank] > 16*float64(len(values))*Epsilon*values[0] {
		rank++
	}
	return rank
}

func eigenRoots(unit Matrix) Spectrum {
	values, vectors := Eigen(unit)
	rank := NumericalRank(values)
	for j, value := range values[:rank] {
		values[j] = math.Sqrt(value)
	}
	return Spectrum{
		Root:        Build(unit.Rows, rank, func(i, j int) float64 { return vectors.At(i, j) * values[j] }),
		InverseRoot: Build(unit.Rows, rank, func(i, j int) float64 { return vectors.At(i, j) / values[j] }),
	}
}

// Outer returns a·aᵀ, on the calling thread.
func (e Engine) Outer(a Matrix) Matrix {
	product := New(a.Rows, a.Rows)
	e.MulBlock(product, a.View(), a.Transposed())
	return product
}

// PseudoInverse returns a pseudo-inverse of the positive semidefinite g, and g's rank.
func (e Engine) PseudoInverse(g Matrix) (Matrix, int) {
	s := Factorize(g)
	return e.Outer(s.InverseRoot), s.Rank()
}

// Identity returns the n×n identity matrix.
func Identity(n int) Matrix {
	m := New(n, n)
	for i := range n {
		m.Set(i, i, 1)
	}
	return m
}
