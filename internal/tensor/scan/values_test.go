package scan_test

import (
	"math"
	"testing"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/testkit"
)

func TestMeasureKeepsTheTrueNormAtAnyScale(t *testing.T) {
	for _, scale := range []float64{1, 1e-250, 1e250} {
		x := dense.New([]int{2, 2}, []float64{3 * scale, 0, 0, -4 * scale})
		testkit.Check(t, scan.Measure(par.NewPool(1), x, &mem.Heap{}))
		shape := x.Shape()
		testkit.Near(t, "norm and value", []float64{shape.Norm * shape.Scale, x.Data[0] * shape.Scale}, []float64{5 * scale, 3 * scale}, 1e-15)
	}
	huge := dense.New([]int{1, 2}, []float64{math.MaxFloat64, math.MaxFloat64})
	if scan.Measure(par.NewPool(1), huge, &mem.Heap{}) == nil {
		t.Error("an infinite norm passed")
	}
}
