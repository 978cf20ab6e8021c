package kernel_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/testkit"
)

// guarded returns a copy of values that ends just before a protected page, so that reading or writing past its end faults.
func guarded[T mem.Number](t *testing.T, values []T) []T {
	t.Helper()
	page, size := os.Getpagesize(), len(mem.Bytes(values))
	raw := testkit.Must(unix.Mmap(-1, 0, (size/page+2)*page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE))
	t.Cleanup(func() { testkit.Check(t, unix.Munmap(raw)) })
	testkit.Check(t, unix.Mprotect(raw[len(raw)-page:], unix.PROT_NONE))
	return append(mem.View[T](raw[len(raw)-page-size : len(raw)-page])[:0], values...)
}

func numbers(r *rand.Rand, n int) []float64 { return numbersOf[float64](r, n) }

func numbersOf[T kernel.Float](r *rand.Rand, n int) []T {
	values := mem.Make[T](n)
	for i := range values {
		values[i] = T(r.Float64() - 0.5)
	}
	return values
}

func rowNumbers(r *rand.Rand, n, rows int) []uint32 {
	ids := make([]uint32, n)
	for i := range ids {
		ids[i] = r.Uint32N(uint32(rows))
	}
	return ids
}

func entries(r *rand.Rand, n, rows, width int, coded bool) *kernel.Entries {
	e := &kernel.Entries{Width: width, RowBits: uint(8*width - 3), Coded: coded, Values: numbers(r, n)}
	if e.RowBits = min(32, e.RowBits); coded {
		e.CodeBits, e.Values = 3, numbers(r, 8)
	}
	for _, row := range rowNumbers(r, n, rows) {
		e.Packed = binary.LittleEndian.AppendUint64(e.Packed, uint64(row)|r.Uint64N(1<<e.CodeBits)<<e.RowBits)[:len(e.Packed)+width]
	}
	e.Packed = append(e.Packed, make([]byte, kernel.Slack)...)
	return e
}

func TestKernelsAgreeWithTheirReferences(t *testing.T) {
	for _, set := range kernel.Available() {
		for rank := 1; rank <= 130; rank += testkit.Size(1, 19) {
			t.Run(fmt.Sprint(set.Name, "/", rank), func(t *testing.T) {
				compareRows(t, set.Rows, kernel.Reference().Rows, rank, 1e-13)
				compareRows(t, set.Single, kernel.Reference().Single, 2*rank, 1e-5)
				compareKernels(t, set, rank)
			})
		}
	}
}

func widened[T kernel.Float](values []T) []float64 {
	wide := make([]float64, len(values))
	for i, x := range values {
		wide[i] = float64(x)
	}
	return wide
}

func compareRows[T kernel.Float](t *testing.T, fast, reference kernel.Rows[T], rank int, tolerance float64) {
	t.Helper()
	r, stride, n := rand.New(rand.NewPCG(1, uint64(rank))), kernel.PadOf[T](rank), 1+rank%23
	rows := 17
	if rank%6 == 2 {
		rows = 1 + (160<<10)/stride // large enough for the prefetching routines
	}
	matrix := func(rows int) []T { return guarded(t, numbersOf[T](r, rows*stride)) }
	factor, sums, row, ids := matrix(rows), matrix(n), matrix(1), guarded(t, rowNumbers(r, n, rows))
	e := entries(r, 60, rows, 3+rank%4, rank%5 < 2)
	e.Packed = guarded(t, e.Packed)
	// Only the differences between the bounds matter, even where the bounds wrap around 2³².
	bounds := []uint32{1<<32 - 3, 1<<32 - 2, 7, 8, 52}
	compare := func(name string, size int, run func(s kernel.Rows[T], dst []T)) {
		want := numbersOf[T](r, size)
		got := guarded(t, want)
		run(reference, want)
		run(fast, got)
		testkit.Near(t, name, widened(got), widened(want), tolerance)
	}
	compare("Gather", 4*stride, func(s kernel.Rows[T], dst []T) { s.Gather(dst, stride, bounds, e, 5, factor) })
	compare("Combine", stride, func(s kernel.Rows[T], dst []T) { s.Combine(dst, sums, ids, factor) })
	compare("Spread", rows*stride, func(s kernel.Rows[T], dst []T) { s.Spread(dst, sums, ids, row) })
	terms := make([]kernel.Term, n)
	for i, id := range ids {
		terms[i] = kernel.Term{Dst: id, Sum: r.Uint32N(uint32(n)), Factor: r.Uint32N(uint32(rows))}
	}
	terms = unsafe.Slice((*kernel.Term)(unsafe.Pointer(&guarded(t, unsafe.Slice(&terms[0].Dst, 3*n))[0])), n)
	compare("AddTerms", rows*stride, func(s kernel.Rows[T], dst []T) { s.AddTerms(dst, stride, terms, sums, factor) })
	compare("Scatter", rows*stride, func(s kernel.Rows[T], dst []T) {
		spans := []kernel.Span{{First: 40, Count: 20, Row: n - 1}, {First: 2, Count: 1}, {First: 9, Count: 7}}
		touched, want := make([]bool, rows), make([]bool, rows)
		s.Scatter(dst, stride, spans, e, sums, nil)
		s.Scatter(dst, stride, spans[1:2], e, sums, touched)
		want[e.Row(2)] = true
		if !slices.Equal(touched, want) {
			t.Error("Scatter marks other rows")
		}
	})
	compare("Blend", n*stride, func(s kernel.Rows[T], dst []T) { s.Blend(dst, sums, 0.3, -2) })
	square := matrix(rank)
	compare("tall product", n*stride, func(s kernel.Rows[T], dst []T) {
		s.Multiply(kernel.Product[T]{C: dst, A: sums, B: square, M: n, N: stride, K: rank, CStride: stride, BStride: stride, ARow: stride, ACol: 1})
	})
	compare("Gram matrix", rank*stride, func(s kernel.Rows[T], dst []T) {
		s.Multiply(kernel.Product[T]{C: dst, A: sums, B: sums, M: rank, N: stride, K: n, CStride: stride, BStride: stride, ARow: 1, ACol: stride, Add: true})
	})

	nodes := kernel.Nodes[T]{
		Counts: []uint32{3, 1}, Bounds: bounds, IDs: guarded(t, rowNumbers(r, 4+rank%3, rows))[:4],
		Entries: e, First: 5, Leaf: factor, Factor: matrix(rows),
	}
	compare("Fold", 2*stride, func(s kernel.Rows[T], dst []T) { s.Fold(dst, stride, nodes) })
	compare("Fold that keeps", 6*stride, func(s kernel.Rows[T], dst []T) {
		nodes.Kept = dst[2*stride:]
		s.Fold(dst, stride, nodes)
	})
}

func compareKernels(t *testing.T, set *kernel.Set, rank int) {
	t.Helper()
	r, stride, n := rand.New(rand.NewPCG(1, uint64(rank))), kernel.Pad(rank), 1+rank%23
	rows := 17
	if rank%8 == 1 {
		rows = 1 + (160<<10)/stride // large enough for the prefetching routines
	}
	matrix := func(rows int) []float64 { return guarded(t, numbers(r, rows*stride)) }
	factor, sums, row, ids := matrix(rows), matrix(n), matrix(1), guarded(t, rowNumbers(r, n, rows))
	compare := func(name string, size int, tolerance float64, run func(s *kernel.Set, dst []float64)) {
		want := numbers(r, size)
		got := guarded(t, want)
		run(kernel.Reference(), want)
		run(set, got)
		testkit.Near(t, name, got, want, tolerance)
	}
	const exact = 1e-13
	compare("Narrow and Widen", n*stride, 0, func(s *kernel.Set, dst []float64) {
		singleStride := kernel.PadOf[float32](rank)
		single := guarded(t, make([]float32, n*singleStride))
		s.Narrow(sums, single, stride, singleStride)
		s.Widen(dst, single, stride, singleStride)
		if last := dst[len(dst)-1]; last != float64(float32(sums[len(dst)-1])) {
			t.Errorf("%v came back as %v", sums[len(dst)-1], last)
		}
	})
	compare("RowDots", n, exact, func(s *kernel.Set, dst []float64) { s.RowDots(dst, sums, sums, stride) })
	compare("PickDots", n, 1e-11, func(s *kernel.Set, dst []float64) { s.PickDots(dst, factor, ids, row) })
	compare("PickScaled", n*stride, exact, func(s *kernel.Set, dst []float64) { s.PickScaled(dst, stride, ids, factor, sums[:n]) })
	compare("Hadamard", n*stride, exact, func(s *kernel.Set, dst []float64) { s.Hadamard(dst, stride, ids, factor) })
}

func TestSelect(t *testing.T) {
	if set := testkit.Must(kernel.Select("go")); set.Name != "go" {
		t.Errorf("got %s", set.Name)
	}
	if set := testkit.Must(kernel.Select("auto")); !slices.Contains(kernel.Names(), set.Name) {
		t.Errorf("auto is %s", set.Name)
	}
	if _, err := kernel.Select(map[string]string{"arm64": "avx2", "amd64": "neon"}[runtime.GOARCH]); err == nil {
		t.Error("a kernel that the CPU lacks was accepted")
	}
}
