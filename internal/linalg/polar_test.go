package linalg_test

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func asDense(m linalg.Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		d.SetRow(i, m.Row(i))
	}
	return d
}

// Among matrices with orthonormal columns, the nearest to A has the greatest inner product with A, which is the sum of A's singular values.
func TestThePolarFactorIsOrthonormalAndNearestAtAnyRank(t *testing.T) {
	e := testkit.Engine(1)
	for _, size := range [][2]int{{1, 1}, {3, 3}, {10, 10}, {12, 9}, {300, 17}} {
		rows, cols := size[0], size[1]
		for rank := range cols + 1 {
			a := linalg.New(rows, cols)
			if rank > 0 {
				a = e.Mul(e.Gaussian(rows, rank, rng.Seed(1)).View(), e.Gaussian(rank, cols, rng.Seed(2)))
			}
			if rank%3 == 2 {
				e.ScaleColumns(a, []float64{1e-9, 0, 1e5, 1, 1, 1, 1, 1}[:min(cols, 8)])
			}
			nearest := linalg.New(rows, cols)
			linalg.NewProcrustes(e, cols).Polar(nearest, a.Clone())
			var svd mat.SVD
			svd.Factorize(asDense(a), mat.SVDNone)
			what := fmt.Sprint(size, " of rank ", rank)
			testkit.Near(t, what, e.Gram(nearest).Data, linalg.Identity(cols).Data, 1e-13)
			testkit.Near(t, what, []float64{e.Inner(nearest, a)}, []float64{floats.Sum(svd.Values(nil))}, 1e-11)
		}
	}
}

func BenchmarkRotation(b *testing.B) {
	e := testkit.Engine(1)
	for _, rank := range []int{3, 10, 50} {
		a := e.Gaussian(rank, rank, rng.Seed(1))
		b.Run(fmt.Sprint("Newton-Schulz/", rank), func(b *testing.B) {
			for p, x := linalg.NewProcrustes(e, rank), a.Clone(); b.Loop(); {
				copy(x.Data, a.Data)
				p.Rotation(x)
			}
		})
		b.Run(fmt.Sprint("SVD/", rank), func(b *testing.B) {
			for svd, x := new(mat.SVD), asDense(a); b.Loop(); {
				svd.Factorize(x, mat.SVDThin)
			}
		})
	}
}
