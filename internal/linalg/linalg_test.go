package linalg_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func product(a, b linalg.Matrix) linalg.Matrix {
	return linalg.Build(a.Rows, b.Cols, func(i, j int) (sum float64) {
		for k := range a.Cols {
			sum += a.At(i, k) * b.At(k, j)
		}
		return sum
	})
}

func identity(n int) linalg.Matrix {
	return linalg.Build(n, n, func(i, j int) float64 { return float64(1 - min(1, max(i-j, j-i))) })
}

func TestProductsMatchTheDefinitionAtAnyThreadCount(t *testing.T) {
	one, many := testkit.Engine(1), testkit.Engine(64)
	for _, shape := range [][2]int{{1, 1}, {7, 3}, {97, 25}, {testkit.Size(3001, 901), 50}, {testkit.Size(600, 140), 130}} {
		a := one.Gaussian(shape[0], shape[1], rng.Seed(1))
		b := one.Gaussian(shape[1], 11, rng.Seed(2))
		testkit.Near(t, "Mul", many.Mul(a.View(), b).Data, product(a, b).Data, 1e-13)
		testkit.Near(t, "Gram", many.Gram(a).Data, product(a.Transposed(), a).Data, 1e-13)
		testkit.Near(t, "transposed Mul", many.Mul(a.View().T(), a).Data, product(a.Transposed(), a).Data, 1e-13)
		for _, set := range kernel.Available() {
			bits := func(e linalg.Engine) []float64 {
				e.Set = set
				return slices.Concat(e.Gram(a).Data, e.Mul(a.View(), b).Data, e.Mul(a.View().T(), a).Data, []float64{e.Inner(a, a)})
			}
			if !slices.Equal(bits(one), bits(many)) {
				t.Errorf("%v, %s: the threads change the bits", shape, set.Name)
			}
		}
	}
}

func TestPseudoInverse(t *testing.T) {
	e := testkit.Engine(1)
	for _, rank := range []int{1, 4, 9} {
		a := product(e.Gaussian(40, rank, rng.Seed(1)), e.Gaussian(rank, 9, rng.Seed(2)))
		e.ScaleColumns(a, []float64{1e-20, 1, 1e20, 1, 1, 1, 1, 1, 1})
		inverse, found := e.PseudoInverse(e.Gram(a))
		if found != rank {
			t.Errorf("rank %d, want %d", found, rank)
		}
		projector := product(product(a, inverse), a.Transposed())
		testkit.Near(t, "projector", product(projector, projector).Data, projector.Data, 1e-9)
	}
}

func TestThePseudoInverseOfAWideMatrixIsThatOfItsCorner(t *testing.T) {
	e := testkit.Engine(1)
	for _, rank := range []int{3, 20} {
		g := e.Gram(e.Gaussian(rank, 12, rng.Seed(1)))
		got, _ := e.PseudoInverse(g.Slice(0, 5))
		want, _ := e.PseudoInverse(g.Corner(5))
		testkit.Near(t, "inverse", got.Data, want.Data, 0)
	}
}

func TestOrthonormalFillsMissingDirections(t *testing.T) {
	e := testkit.Engine(2)
	for _, a := range []linalg.Matrix{
		e.Gaussian(50, 8, rng.Seed(1)), linalg.New(8, 8), product(e.Gaussian(9, 2, rng.Seed(1)), e.Gaussian(2, 9, rng.Seed(2))),
		linalg.Build(30, 12, func(i, j int) float64 { return 1 / float64(1+i+j) }),
	} {
		q := e.Orthonormal(a, rng.Seed(3))
		testkit.Near(t, "QᵀQ", e.Gram(q).Data, identity(a.Cols).Data, 1e-13)
		testkit.Near(t, "span", product(q, product(q.Transposed(), a)).Data, a.Data, 1e-6)
	}
}

// bruteForceNNLS tries every set of free coordinates, and keeps the best solution that is not negative.
func bruteForceNNLS(gram linalg.Matrix, m []float64) []float64 {
	n := len(m)
	best := make([]float64, len(m))
	lowest := 0.0
	for free := 1; free < 1<<n; free++ {
		system := mat.NewDense(n, n, nil)
		rightHandSide := mat.NewVecDense(n, nil)
		for i := range n {
			system.Set(i, i, 1)
			if free>>i&1 == 1 {
				rightHandSide.SetVec(i, m[i])
				for j := range n {
					system.Set(i, j, gram.At(i, j)*float64(free>>j&1))
				}
			}
		}
		var u mat.VecDense
		testkit.Must(0, u.SolveVec(system, rightHandSide))
		if value := -mat.Dot(&u, rightHandSide) / 2; mat.Min(&u) >= 0 && value < lowest {
			best = u.RawVector().Data
			lowest = value
		}
	}
	return best
}

func TestNonNegativeSolveMatchesBruteForce(t *testing.T) {
	e := testkit.Engine(1)
	for rank := 1; rank <= 7; rank++ {
		z := e.Uniform(30, rank, rng.Seed(uint64(rank)))
		gram := e.Gram(z)
		m := product(e.Gaussian(21, 30, rng.Seed(9)), z)
		u := e.Uniform(21, rank, rng.Seed(8))
		linalg.NewDescent(gram, true, make([]float64, rank), 1000).Solve(e, u, m, linalg.NewDescentScratch(rank))
		want := linalg.New(m.Rows, rank)
		for i := range m.Rows {
			copy(want.Row(i), bruteForceNNLS(gram, m.Row(i)))
		}
		testkit.Near(t, fmt.Sprint("rank ", rank), u.Data, want.Data, 1e-9)
	}
}

func TestHartleyMatchesItsMatrixAtEveryLength(t *testing.T) {
	for _, n := range []int{1, 2, 12, 29, 97, 2 * 101, 400} {
		x := testkit.Engine(1).Gaussian(n, 1, rng.Seed(1))
		want := product(linalg.Build(n, n, func(i, j int) float64 {
			sin, cos := math.Sincos(2 * math.Pi * float64(i*j%n) / float64(n))
			return (cos + sin) / math.Sqrt(float64(n))
		}), x)
		got := x.Transposed().Row(0)
		linalg.NewFFT(n).Hartley(got)
		testkit.Near(t, fmt.Sprint("length ", n), got, want.Transposed().Row(0), 1e-12)
	}
}

func TestDoubleDoubleKeepsWhatFloat64Loses(t *testing.T) {
	x := linalg.DoubleDouble{High: 1 + 0x1p-40}
	if got := x.Mul(x).Add(linalg.DoubleDouble{High: -1}).Add(linalg.DoubleDouble{High: -0x1p-39}).Float(); got != 0x1p-80 {
		t.Errorf("got %g", got)
	}
}

func TestDescentGivesARowTheSameBitsInAnyBlock(t *testing.T) {
	const rows, rank = 40, 6
	e := testkit.Engine(1)
	z := e.Uniform(30, rank, rng.Seed(1))
	m := product(e.Gaussian(rows, 30, rng.Seed(2)), z)
	for _, nonNegative := range []bool{false, true} {
		descent := linalg.NewDescent(e.Gram(z), nonNegative, e.Uniform(1, rank, rng.Seed(4)).Row(0), 1000)
		together := e.Uniform(rows, rank, rng.Seed(3))
		alone := together.Clone()
		descent.Solve(e, together, m, linalg.NewDescentScratch(rank))
		for i := range rows {
			descent.Solve(e, alone.Slice(i, i+1), m.Slice(i, i+1), linalg.NewDescentScratch(rank))
		}
		if !slices.Equal(together.Data, alone.Data) {
			t.Errorf("non-negative %v: the rows differ", nonNegative)
		}
	}
}
