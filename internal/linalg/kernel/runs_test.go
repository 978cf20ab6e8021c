package kernel_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/testkit"
)

func TestRunKernelsAgreeWithTheirReferences(t *testing.T) {
	reference := kernel.Reference()
	for _, set := range kernel.Available() {
		for rank := 1; rank <= 150; rank += testkit.Size(3, 23) {
			t.Run(fmt.Sprint(set.Name, "/", rank), func(t *testing.T) {
				for factors := range 6 {
					compareRuns(t, set.Runs, reference.Runs, rank, factors, 1e-13)
					compareRuns(t, set.SingleRuns, reference.SingleRuns, 2*rank, factors, 1e-5)
					compareRuns(t, set.WideningRuns, reference.WideningRuns, rank, factors, 1e-13)
					compareRunDots(t, set, rank, factors+1)
				}
			})
		}
	}
}

const runEntries = 40

// operand returns a random matrix with a row number for each entry. Some of the matrices are large enough to be prefetched.
func operand[T kernel.Float](t *testing.T, r *rand.Rand, stride int) kernel.Operand[T] {
	rows := 17
	if r.IntN(12) == 0 {
		rows = 1 + (160<<10)/stride
	}
	ids := append(rowNumbers(r, runEntries, rows), rowNumbers(r, kernel.Lookahead, 1<<32-1)...)
	return kernel.Operand[T]{Matrix: guarded(t, numbersOf[T](r, rows*stride)), IDs: guarded(t, ids)[:runEntries]}
}

func randomRuns[F kernel.Float](t *testing.T, r *rand.Rand, rank, factors int) *kernel.Runs[F] {
	runs := &kernel.Runs[F]{
		Bounds: guarded(t, []uint32{3, 4, 13, 14, runEntries}), Codes: guarded(t, rowNumbers(r, runEntries, 5)),
		Values: guarded(t, numbers(r, 5)), Stride: kernel.PadOf[F](rank),
	}
	for range factors {
		runs.Factors = append(runs.Factors, operand[F](t, r, runs.Stride))
	}
	return runs
}

func compareRuns[F, A kernel.Float](t *testing.T, fast, reference kernel.RunKernels[F, A], rank, factors int, tolerance float64) {
	t.Helper()
	r, stride := rand.New(rand.NewPCG(uint64(factors), uint64(rank))), kernel.PadOf[A](rank)
	runs, z := randomRuns[F](t, r, rank, factors), guarded(t, numbersOf[A](r, 4*stride))

	want := operand[A](t, r, stride)
	got := kernel.Operand[A]{Matrix: guarded(t, want.Matrix), IDs: want.IDs}
	reference.Scatter(want, stride, runs, z)
	fast.Scatter(got, stride, runs, z)
	testkit.Near(t, "Scatter", widened(got.Matrix), widened(want.Matrix), tolerance)

	if factors > 0 {
		sums := make([]A, len(z))
		reference.Sum(sums, stride, runs)
		fast.Sum(z, stride, runs)
		testkit.Near(t, "Sum", widened(z), widened(sums), tolerance)
	}
}

func compareRunDots(t *testing.T, set *kernel.Set, rank, factors int) {
	t.Helper()
	r := rand.New(rand.NewPCG(uint64(factors), uint64(rank)))
	runs, want := randomRuns[float64](t, r, rank, factors), numbers(r, runEntries)
	got, z := guarded(t, want), guarded(t, numbers(r, 4*runs.Stride))
	kernel.Reference().RunDots(want, runs, z)
	set.RunDots(got, runs, z)
	testkit.Near(t, "RunDots", got, want, 1e-13)
}
