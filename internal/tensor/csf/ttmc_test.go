package csf

import (
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

func TestPaddingIsRemovedInPlaceOnManyThreads(t *testing.T) {
	const rows = 5000
	e := linalg.Engine{Pool: par.NewPool(8)}
	for _, c := range []struct{ runs, cols int }{{10, 10}, {9, 15}, {2, 7}, {3, 8}, {1, 1}} {
		stride := kernel.Pad(c.cols)
		padded := linalg.Build(rows, c.runs*stride, func(i, j int) float64 { return float64(1 + 1000*i + j) })
		want := linalg.Build(rows, c.runs*c.cols, func(i, j int) float64 { return padded.At(i, j/c.cols*stride+j%c.cols) })
		if got := removePadding(e, padded, c.cols, stride); got.Cols != want.Cols || !slices.Equal(got.Data, want.Data) {
			t.Errorf("%d runs of %d came out wrong", c.runs, c.cols)
		}
	}
}
