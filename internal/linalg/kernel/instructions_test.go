package kernel_test

import (
	"math/rand/v2"
	"testing"

	"tensorcp/internal/linalg/kernel"
)

// countedRows is the number of rows in one operation of BenchmarkThousandRows. scripts/count-instructions.sh divides by this number.
const countedRows = 1000

// BenchmarkThousandRows gives each set the same small work at rank 50, so that an emulator can count the instructions.
func BenchmarkThousandRows(b *testing.B) {
	for _, set := range kernel.Available() {
		b.Run(set.Name, func(b *testing.B) {
			countRows(b, "", set.Rows)
			countRows(b, "Single", set.Single)
		})
	}
}

func countRows[T kernel.Float](b *testing.B, suffix string, set kernel.Rows[T]) {
	const rows = 16
	r, stride := rand.New(rand.NewPCG(1, 2)), kernel.PadOf[T](benchRank)
	factor, sums := make([]T, rows*stride), make([]T, countedRows*stride)
	e, ids := entries(r, countedRows, rows, 4, true), rowNumbers(r, countedRows, rows)
	for name, work := range map[string]func(){
		"Gather":  func() { set.Gather(sums, stride, []uint32{0, countedRows}, e, 0, factor) },
		"Combine": func() { set.Combine(factor[:stride], sums, ids, factor) },
		"Scatter": func() { set.Scatter(factor, stride, []kernel.Span{{Count: countedRows}}, e, sums, nil) },
	} {
		b.Run(name+suffix, func(b *testing.B) {
			for b.Loop() {
				work()
			}
		})
	}
}
