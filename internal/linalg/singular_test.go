package linalg_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/testkit"
)

// withSingularValues returns a random matrix whose singular values are 1, decay, decay², …, of which there are at most 120.
func withSingularValues(e linalg.Engine, rows, cols int, decay float64) (y linalg.Matrix, squares []float64) {
	values := make([]float64, min(rows, cols, 120))
	for i := range values {
		values[i] = math.Pow(decay, float64(i))
	}
	left, right := e.Orthonormal(e.Gaussian(rows, len(values), 1), 2), e.Orthonormal(e.Gaussian(cols, len(values), 3), 4)
	e.ScaleColumns(left, values)
	return e.Mul(left.View(), right.Transposed()), floats.MulTo(values, values, values)
}

// leftOut returns ‖y − u·uᵀ·y‖, after it has checked that the columns of u are orthonormal.
func leftOut(t *testing.T, e linalg.Engine, y, u linalg.Matrix) float64 {
	t.Helper()
	testkit.Near(t, "the Gram matrix of the vectors", e.Gram(u).Data, linalg.Identity(u.Cols).Data, 1e-14)
	return floats.Distance(y.Data, e.Mul(u.View(), e.Mul(u.View().T(), y)).Data, 2)
}

func TestLeadingVectorsLeaveOutNoMoreThanTheSVD(t *testing.T) {
	e := testkit.Engine(2)
	for _, shape := range [][2]int{{200, 30}, {30, 200}, {100, 1700}, {1030, 1040}} {
		// At rank 12 these leave out 0.3, 2e-4, 2e-10 and 1e-14: enough for single precision, for double, and twice for neither.
		for _, decay := range []float64{0.9, 0.5, 0.155, 0.068} {
			y, squares := withSingularValues(e, shape[0], shape[1], decay)
			want := math.Sqrt(floats.Sum(squares[12:]))
			if got := leftOut(t, e, y, e.LeftVectors(y.Operand(), linalg.Truncation{Rank: 12}, 5)); !(got < want*(1+1e-6)+4e-15) {
				t.Errorf("%v, decay %v: %v is left out, but an SVD leaves %v", shape, decay, got, want)
			}
		}
	}
}

func TestTheRankIsTheLeastThatDiscardsNoMoreThanItMay(t *testing.T) {
	e := testkit.Engine(2)
	for _, shape := range [][2]int{{200, 60}, {60, 200}, {1030, 1040}} {
		y, squares := withSingularValues(e, shape[0], shape[1], 0.5)
		for _, rank := range []int{1, 5, 20, 40} {
			if u := e.LeftVectors(y.Operand(), linalg.Truncation{Discard: 1.5 * floats.Sum(squares[rank:])}, 5); u.Cols != rank {
				t.Errorf("%v: rank %d, want %d", shape, u.Cols, rank)
			}
		}
	}
}

func TestImprovedVectorsNeverLoseAndConverge(t *testing.T) {
	e := testkit.Engine(2)
	for _, decay := range []float64{0.8, 0.1} {
		y, squares := withSingularValues(e, 300, 200, decay)
		u := e.Orthonormal(e.Gaussian(y.Rows, 12, 6), 7)
		for range 15 {
			before := leftOut(t, e, y, u)
			if u = e.ImprovedVectors(y.Operand(), u, 2, 8); leftOut(t, e, y, u) > before+1e-15 {
				t.Fatalf("decay %v: the residual has risen from %v", decay, before)
			}
		}
		testkit.Near(t, fmt.Sprint("decay ", decay), []float64{leftOut(t, e, y, u)}, []float64{math.Sqrt(floats.Sum(squares[12:]))}, 1e-3)
	}
}

func TestOrthonormalKeepsDirectionsThatTheGramMatrixLoses(t *testing.T) {
	e := testkit.Engine(2)
	y, _ := withSingularValues(e, 50, 5, 1e-3)
	if lost := leftOut(t, e, y, e.Orthonormal(y, 1)); lost > 2e-15 {
		t.Errorf("the basis leaves out %v", lost)
	}
}
