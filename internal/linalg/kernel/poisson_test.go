package kernel_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/testkit"
)

func TestFiberDotsAgreeWithTheirReference(t *testing.T) {
	bounds := []uint32{1<<32 - 3, 1<<32 - 2, 7, 8, 52}
	for _, set := range kernel.Available() {
		for rank := 1; rank <= 130; rank += testkit.Size(3, 15) {
			r, stride, rows := rand.New(rand.NewPCG(2, uint64(rank))), kernel.Pad(rank), 17
			if rank%2 == 0 {
				rows = 1 + (160<<10)/stride // large enough to prefetch
			}
			e := entries(r, 60, rows, 3+rank%4, rank%5 < 2)
			e.Packed = guarded(t, e.Packed)
			y, leaf := guarded(t, numbers(r, 4*stride)), guarded(t, numbers(r, rows*stride))
			got, want := guarded(t, numbers(r, 55)), numbers(r, 55)
			set.FiberDots(got, stride, bounds, e, 5, y, leaf)
			kernel.Reference().FiberDots(want, stride, bounds, e, 5, y, leaf)
			testkit.Near(t, set.Name, got, want, 1e-13)
		}
	}
}

func TestQuotientsAgreeWithTheirReferenceAtEveryMagnitude(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 1))
	for _, set := range kernel.Available() {
		for trial := range testkit.Size(2000, 200) {
			want, counts := make([]float64, trial%14), make([]float64, trial%14)
			size := math.Pow(10, float64(trial%41-20)*r.Float64()*12)
			for i := range want {
				want[i] = size * (1 + 3*r.Float64()) * float64(min(1, trial%97))
				counts[i] = float64(r.IntN(5))
			}
			got := guarded(t, want)
			logs, products := set.Quotients(got, guarded(t, counts))
			wantLogs, wantProducts := kernel.Reference().Quotients(want, counts)
			testkit.Near(t, set.Name+" quotients", got, want, 0)
			testkit.Near(t, set.Name+" logarithms", []float64{logs, 10}, []float64{wantLogs, 10}, 2e-15)
			testkit.Near(t, set.Name+" products", []float64{products}, []float64{wantProducts}, 2e-15)
		}
	}
}
