package linalg_test

import (
	"fmt"
	"math"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

// symmetricMatrices returns n×n matrices that are hard for an eigensolver in different ways.
func symmetricMatrices(e linalg.Engine, n int) map[string]linalg.Matrix {
	basis := e.Orthonormal(e.Gaussian(n, n, rng.Seed(1)), rng.Seed(2))
	withValues := func(value func(j float64) float64) linalg.Matrix {
		return e.Gram(linalg.Build(n, n, func(j, i int) float64 { return math.Sqrt(value(float64(j))) * basis.At(i, j) }))
	}
	return map[string]linalg.Matrix{
		"random":   e.Gram(e.Gaussian(n+3, n, rng.Seed(3))),
		"zero":     linalg.New(n, n),
		"identity": linalg.Identity(n),
		"constant": linalg.Build(n, n, func(int, int) float64 { return 1 }),
		"rank 2":   withValues(func(j float64) float64 { return max(0, 2-j) }),
		"repeated": withValues(func(j float64) float64 { return 1 + math.Mod(j, 3) }),
		"close":    withValues(func(j float64) float64 { return 1 + j*1e-14 }),
		"falling":  withValues(func(j float64) float64 { return math.Pow(0.1, j) }),
		"huge":     withValues(func(j float64) float64 { return 1e290 * (1 + j) }),
		"tiny":     withValues(func(j float64) float64 { return 1e-290 * (1 + j) }),
		"graded":   linalg.Build(n, n, func(i, j int) float64 { return math.Pow(0.01, float64(i+j)) / float64(1+i+j) }),
		"Wilkinson's": linalg.Build(n, n, func(i, j int) float64 {
			return map[int]float64{-1: 1, 0: math.Abs(float64(i - n/2)), 1: 1}[i-j]
		}),
	}
}

func TestLeadingEigenvectorsAreOrthonormalAndHaveTheGreatestEigenvalues(t *testing.T) {
	e := testkit.Engine(3)
	for _, n := range []int{1, 2, 3, 8, 21, 90} {
		for name, g := range symmetricMatrices(e, n) {
			values, _ := linalg.Eigen(g)
			for _, count := range []int{min(n, 5), n} {
				what := fmt.Sprintf("%s, %d of %d", name, count, n)
				vectors := e.LeadingEigenvectors(g, count)
				testkit.Near(t, what+": the Gram matrix", e.Gram(vectors).Data, identity(count).Data, 1e-13)
				stretched := linalg.Build(n, count, func(i, j int) float64 { return values[j] * vectors.At(i, j) })
				testkit.Near(t, what, product(g, vectors).Data, stretched.Data, 1e-13)
			}
		}
	}
}

func TestAMatrixThatIsNotFiniteHasNoEigenvectors(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1)} {
		g := linalg.Identity(4)
		g.Set(2, 2, bad)
		testkit.Near(t, fmt.Sprint(bad), testkit.Engine(1).LeadingEigenvectors(g, 2).Data, linalg.New(4, 2).Data, 0)
	}
}

func BenchmarkEigenvectors(b *testing.B) {
	e := testkit.Engine(1)
	for _, size := range [][2]int{{30, 20}, {100, 10}, {400, 20}} {
		g := e.Gram(e.Gaussian(500, size[0], rng.Seed(1)))
		b.Run(fmt.Sprintf("all of %d", size[0]), func(b *testing.B) {
			for b.Loop() {
				linalg.Eigen(g)
			}
		})
		b.Run(fmt.Sprintf("%d of %d", size[1], size[0]), func(b *testing.B) {
			for b.Loop() {
				e.LeadingEigenvectors(g, size[1])
			}
		})
	}
}
