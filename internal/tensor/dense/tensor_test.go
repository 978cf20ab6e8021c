package dense_test

import (
	"fmt"
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

func TestRearrangementsCanBeUndone(t *testing.T) {
	e := testkit.Engine(2)
	for _, dims := range [][]int{{4, 7}, {3, 1, 5}, {2, 3, 4, 5}} {
		x := dense.New(dims, e.Gaussian(1, int(tensor.Cells(dims)), 1).Row(0))
		testkit.Near(t, "reversed twice", x.Reversed(e.Pool).Reversed(e.Pool).Data, x.Data, 0)
		for mode, rows := range dims {
			testkit.Near(t, "folded", dense.Fold(dims, mode, x.Unfold(mode)).Data, x.Data, 0)
			rotation := e.Orthonormal(e.Gaussian(rows, rows, 2), 3)
			testkit.Near(t, "rotated back", x.TTM(e, mode, rotation).TTM(e, mode, rotation.Transposed()).Data, x.Data, 1e-13)
		}
	}
}

func TestSurveyCountsNonzerosAndSeesAnEmptySlice(t *testing.T) {
	x := dense.New([]int{2, 3}, []float64{1, 0, 2, 0, 0, 3})
	if shape := x.Survey(par.NewPool(1)).Shape; shape.NNZ != 3 || !slices.Equal(shape.Kept[1], []uint32{0, 2}) {
		t.Errorf("%d nonzeros, or the empty column went unseen", shape.NNZ)
	}
	x.Data[4] = -1
	if x.Survey(par.NewPool(1)).Shape.Kept[1] != nil {
		t.Error("a slice was taken for empty")
	}
}

func TestThreadsDoNotChangeTheBitsOfAProduct(t *testing.T) {
	dims := []int{203, 45, 31}
	x := dense.New(dims, testkit.Engine(1).Gaussian(1, int(tensor.Cells(dims)), 1).Row(0))
	factors := testkit.Factors(dims, 11, 2)
	bits := func(e linalg.Engine) (all []float64) {
		for mode, rows := range dims {
			fibers := x.PickFibers(e.Pool, mode, e.Uniform(1, 900, 3).Row(0))
			z := e.Gaussian(fibers.Len(), 27, 4)
			sum := linalg.New(rows, z.Cols)
			x.AddFibers(e, mode, fibers, z, sum, nil)
			hashed := x.AddAllFibers(e, mode, z, testkit.RowByRow(func(f *tensor.Batch, i int) int { return int(f.Index[0][i] + 3*f.Index[1][i]) }))
			all = slices.Concat(all, sum.Data, hashed.Data, x.FiberSquaredNorms(e.Pool, mode, fibers), x.TTMc(e, mode, factors).Data)
		}
		return all
	}
	want := bits(testkit.Engine(1))
	for _, threads := range []int{2, 7, 64} {
		testkit.Near(t, fmt.Sprint(threads, " threads"), bits(testkit.Engine(threads)), want, 0)
	}
}
