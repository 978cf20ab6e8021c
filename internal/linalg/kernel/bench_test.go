package kernel_test

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"tensorcp/internal/linalg/kernel"
)

const (
	benchRank   = 50
	benchStride = 56
	rowBytes    = 8 * benchStride
	// A matrix with memoryRows rows is far larger than any cache, and a matrix with cacheRows rows stays in L2.
	memoryRows = 1 << 20
	cacheRows  = 1 << 9
)

// rate times work several times, and returns the best rate in units per nanosecond. Each call of work handles amount units.
func rate(amount int, work func()) (best float64) {
	for range 7 {
		began := time.Now()
		work()
		best = max(best, float64(amount)/float64(time.Since(began).Nanoseconds()))
	}
	return best
}

// peaks measures the limits of one core: the GB/s of a sequential read from memory, and the GFlop/s of a matrix product whose
// operands are in L1.
var peaks = sync.OnceValues(func() (bandwidth, flops float64) {
	set, r := kernel.Available()[0], rand.New(rand.NewPCG(1, 2))
	stream, sum := numbers(r, memoryRows*benchStride), make([]float64, 1)
	p := kernel.Product[float64]{
		C:       numbers(r, 24*24),
		A:       numbers(r, 24*96),
		B:       numbers(r, 96*24),
		M:       24,
		N:       24,
		K:       96,
		CStride: 24,
		BStride: 24,
		ARow:    96,
		ACol:    1,
	}
	return rate(8*len(stream), func() { set.RowDots(sum, stream, stream[len(stream)/2:], len(stream)/2) }),
		rate(5000*2*24*24*96, func() {
			for range 5000 {
				set.Multiply(p)
			}
		})
})

// BenchmarkMachine reports the limits of one core, against which the other benchmarks are measured, and the memory bandwidth of
// all cores together.
func BenchmarkMachine(b *testing.B) {
	bandwidth, flops := peaks()
	set, cores := kernel.Available()[0], runtime.GOMAXPROCS(0)
	stream := numbers(rand.New(rand.NewPCG(1, 2)), cores*memoryRows*benchStride/2)
	var all float64
	for b.Loop() {
		all = rate(8*len(stream), func() {
			var group sync.WaitGroup
			for core := range cores {
				part := stream[core*len(stream)/cores:][:len(stream)/cores]
				group.Go(func() { set.RowDots(make([]float64, 1), part, part[len(part)/2:], len(part)/2) })
			}
			group.Wait()
		})
	}
	b.ReportMetric(bandwidth, "GB/s/core")
	b.ReportMetric(all, "GB/s-all-cores")
	b.ReportMetric(flops, "GFlop/s/core")
}

// measure times work with every kernel set. One call of work does the given number of flops or, if flops is 0, moves the given
// number of bytes.
func measure(b *testing.B, name string, bytes, flops int, work func(s *kernel.Set)) {
	b.Helper()
	peakBandwidth, peakFlops := peaks()
	for _, set := range kernel.Available() {
		b.Run(name+"/"+set.Name, func(b *testing.B) {
			for b.Loop() {
				work(set)
			}
			perNanosecond := float64(b.N) / float64(b.Elapsed().Nanoseconds())
			if flops > 0 {
				b.ReportMetric(float64(flops)*perNanosecond, "GFlop/s")
				b.ReportMetric(100*float64(flops)*perNanosecond/peakFlops, "%peak")
			} else {
				b.ReportMetric(float64(bytes)*perNanosecond, "GB/s")
				b.ReportMetric(100*float64(bytes)*perNanosecond/peakBandwidth, "%bandwidth")
			}
		})
	}
}

func BenchmarkSparse(b *testing.B) {
	const n, fiber = 1 << 18, 8
	r := rand.New(rand.NewPCG(1, 2))
	bounds, spans := make([]uint32, 33), make([]kernel.Span, n/fiber)
	for i := range bounds {
		bounds[i] = uint32(i * fiber)
	}
	for i := range spans {
		spans[i] = kernel.Span{First: i * fiber, Count: fiber, Row: i % 32}
	}
	for place, rows := range map[string]int{"cache": cacheRows, "memory": memoryRows} {
		factor, sums, e, ids := numbers(r, rows*benchStride), numbers(r, 32*benchStride), entries(r, n, rows, 4, true), rowNumbers(r, n, rows)
		row, zeros := make([]float64, benchStride), make([]float64, len(sums))
		groups := func(name string, size int, work func(s *kernel.Set, at int)) {
			measure(b, name+"/"+place, n*rowBytes, 0, func(s *kernel.Set) {
				for at := 0; at < n; at += size {
					work(s, at)
				}
			})
		}
		groups("Gather", 32*fiber, func(s *kernel.Set, at int) { s.Gather(sums, benchStride, bounds, e, at, factor) })
		groups("Combine", 32, func(s *kernel.Set, at int) { s.Combine(row, sums, ids[at:at+32], factor) })
		groups("Spread", 32, func(s *kernel.Set, at int) { s.Spread(factor, sums, ids[at:at+32], zeros[:benchStride]) })
		groups("PickDots", 32, func(s *kernel.Set, at int) { s.PickDots(row, factor, ids[at:at+32], sums[:benchStride]) })
		groups("Scatter", n, func(s *kernel.Set, _ int) { s.Scatter(factor, benchStride, spans, e, zeros, nil) })
	}
}

func BenchmarkDense(b *testing.B) {
	const rows, flops = 96, 2 * 96 * benchRank * benchStride
	r := rand.New(rand.NewPCG(1, 2))
	a, c, square, forms := numbers(r,
		rows*benchStride), numbers(r, rows*benchStride), numbers(r, benchStride*benchStride), make([]float64, rows)
	tall := kernel.Product[float64]{
		C:       c,
		A:       a,
		B:       square,
		M:       rows,
		N:       benchStride,
		K:       benchRank,
		CStride: benchStride,
		BStride: benchStride,
		ARow:    benchStride,
		ACol:    1,
	}
	measure(b, "Product", 0, flops, func(s *kernel.Set) { s.Multiply(tall) })
	measure(b, "QuadraticForms", 0, flops, func(s *kernel.Set) {
		s.Multiply(tall)
		s.RowDots(forms, a, c, benchStride)
	})
	measure(b, "Gram", 0, 2*rows*benchStride*benchStride, func(s *kernel.Set) {
		s.Multiply(kernel.Product[float64]{
			C:       c,
			A:       a,
			B:       a,
			M:       benchStride,
			N:       benchStride,
			K:       rows,
			CStride: benchStride,
			BStride: benchStride,
			ARow:    1,
			ACol:    benchStride,
		})
	})
}
