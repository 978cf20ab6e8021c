package csf_test

import (
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/synth"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/testkit"
)

// BenchmarkRound shows how long the MTTKRPs of a round take with each kind of index and in each precision.
func BenchmarkRound(b *testing.B) {
	e := testkit.Engine(2)
	dims := []int{8000, 50_000, 50_000}
	made := testkit.Must(synth.Lookup("skewed").Make(e, synth.Spec{Dims: dims, NNZ: 8_000_000}))
	c := testkit.Must(coo.FromParts(e.Pool, dims, made.Parts, &mem.Heap{}, made.Read))
	x := testkit.Must(csf.Index(e.Pool, c, c.Number(e.Pool, &mem.Heap{}), &mem.Heap{}, func(float64) {}))
	once := testkit.Compact(e.Pool, x.Shape().Rows, testkit.Cells(x))
	factors := testkit.Factors(x.Shape().Rows, 50, 1)
	for name, plan := range map[string]tensor.MTTKRPPlan{"all": x.PlanMTTKRP(e), "compact": once.PlanMTTKRP(e)} {
		for _, precision := range []linalg.Precision{linalg.Double, linalg.Single} {
			b.Run(name+"/"+string(precision), func(b *testing.B) {
				for b.Loop() {
					plan.Begin(factors, precision)
					for mode := range factors {
						plan.Update(mode, mode+1 < len(factors), func(int, int, linalg.Matrix) {})
					}
				}
			})
		}
	}
}
