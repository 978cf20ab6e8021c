// Package kernel holds the inner loops. Each has a reference implementation in Go, and generated assembly for AVX-512, AVX2 and
// NEON, among which one is chosen at run time.
//
// Matrices are row-major. Every stride is a whole number of cache lines, and kernels work on whole rows, padding included. In the
// comments, m[i] is row i of the matrix m, and ∘ is the elementwise product. The assembly does not check row numbers, so callers
// must pass only row numbers that they have validated.
package kernel

import (
	"encoding/binary"
	"fmt"
	"strings"
	"unsafe"
)

//go:generate go run -C _generate . -out ../kernel_amd64.s -stubs ../stubs_amd64.go -pkg kernel -tables ../tables_amd64.go
//go:generate go run -C _generate ./neon -out ../kernel_arm64.s -stubs ../stubs_arm64.go -tables ../tables_arm64.go

// Line is the number of float64 values in a cache line.
const Line = 8

// Pad rounds a row length up to whole cache lines.
func Pad(columns int) int { return (columns + Line - 1) / Line * Line }

// Float is the element of a row in either precision.
type Float interface{ float32 | float64 }

// LineOf is Line for either precision.
func LineOf[T Float]() int { return Line * 8 / int(unsafe.Sizeof(T(0))) }

// PadOf is Pad for either precision.
func PadOf[T Float](columns int) int { return (columns + LineOf[T]() - 1) / LineOf[T]() * LineOf[T]() }

// Slack is the number of readable bytes that must follow the last entry of Entries.Packed. The kernels load each entry as an
// 8-byte word, and read entries some way ahead in order to prefetch their rows.
const Slack = 512

// Entries is a packed list of (row, value) pairs, such as the leaves of a CSF tree. Each entry takes Width bytes of Packed, with
// the row in its lowest RowBits bits. If Coded is true, the next CodeBits bits are the position of the entry's value in Values.
// Otherwise the value of entry i is Values[i].
type Entries struct {
	Packed            []byte
	Width             int
	RowBits, CodeBits uint
	Coded             bool
	Values            []float64
}

// Word returns a word that has entry i in its lowest RowBits+CodeBits bits. The higher bits are arbitrary.
func (e *Entries) Word(i int) uint64 { return binary.LittleEndian.Uint64(e.Packed[i*e.Width:]) }

// Row returns the row of entry i.
func (e *Entries) Row(i int) uint32 { return uint32(e.Word(i) & (1<<(e.RowBits&63) - 1)) }

// Value returns the value of entry i.
func (e *Entries) Value(i int) float64 {
	if e.Coded {
		i = int(e.Word(i) >> (e.RowBits & 63) & (1<<(e.CodeBits&63) - 1))
	}
	return e.Values[i]
}

// Span is the Count consecutive entries that start at the entry First, with the Row of a matrix by which Scatter multiplies them.
type Span struct{ First, Count, Row int }

// Term holds the three row numbers of one update that AddTerms makes: dst[Dst] += sums[Sum]∘factor[Factor].
type Term struct{ Dst, Sum, Factor uint32 }

// Product describes C = A·B, with A of M×K and B of K×N. A's element (i, k) is
// A[i*ARow+k*ACol], so A may be transposed. N is a whole number of cache lines.
type Product[T Float] struct {
	C, A, B          []T
	M, N, K          int
	CStride, BStride int
	ARow, ACol       int
	// Add adds the product to C instead of replacing it.
	Add bool
}

// Nodes describes consecutive nodes of a CSF tree on the level above the fibers, as the input of Fold.
type Nodes[T Float] struct {
	// Counts holds the number of fibers below each node, which is at least 1.
	Counts []uint32
	// Bounds, Entries and First describe the fibers, as the arguments of Gather do. IDs holds each fiber's row of Factor. Fold
	// may read IDs beyond its length, but within its capacity, in order to prefetch.
	Bounds, IDs []uint32
	Entries     *Entries
	First       int

	// Leaf is the factor matrix that the entries index, and Factor is the one that the fibers index.
	Leaf, Factor []T
	// Kept, if it is not nil, receives one row for each fiber: the sum that Gather would compute for the fiber.
	Kept []T
}

// Rows holds the kernels of a pass over a sparse tensor, in one precision. In single precision, the x86 assembly flushes denormal
// numbers to 0.
type Rows[T Float] struct {
	// Gather sets dst[f] to Σ value·leaf[row] over the entries of fiber f. The fibers are consecutive and start at the entry
	// first. Fiber f has bounds[f+1]−bounds[f] entries, which is at least 1.
	Gather func(dst []T, stride int, bounds []uint32, e *Entries, first int, leaf []T)
	// Combine adds Σᵢ sums[i]∘factor[ids[i]] to the single row dst. It may read ids beyond its length, but within its capacity,
	// in order to prefetch.
	Combine func(dst, sums []T, ids []uint32, factor []T)
	// Fold is Gather and Combine fused. It sets dst[i] to Σ s_f∘Factor[IDs[f]] over the fibers f of node i, where s_f is Σ
	// value·Leaf[row] over the entries of fiber f.
	Fold func(dst []T, stride int, nodes Nodes[T])
	// Spread adds sums[i]∘row to dst[ids[i]] for each i.
	Spread func(dst, sums []T, ids []uint32, row []T)
	// AddTerms adds sums[term.Sum]∘factor[term.Factor] to dst[term.Dst] for each term. It rounds exactly as Spread does.
	AddTerms func(dst []T, stride int, terms []Term, sums, factor []T)
	// Scatter adds value·z[span.Row] to dst[row] for each entry of each span. No span is empty.
	// It marks the rows in touched, unless that is nil.
	// It prefetches for the entries that follow in e, so it is fastest when the spans lie back to back.
	Scatter func(dst []T, stride int, spans []Span, e *Entries, z []T, touched []bool)
	// Blend sets dst to keep·dst + take·src. The length of dst must be a whole number of cache lines.
	Blend func(dst, src []T, keep, take float64)
	// Multiply computes a matrix product.
	Multiply func(p Product[T])
}

// Set is one implementation of every kernel. The reference of each, in
// reference.go, is its definition.
type Set struct {
	Name string

	Rows[float64]
	Single Rows[float32]
	// Runs works in double precision and SingleRuns in single. WideningRuns computes in double from factors in single.
	Runs         RunKernels[float64, float64]
	SingleRuns   RunKernels[float32, float32]
	WideningRuns RunKernels[float32, float64]
	// RunDots sets dst[i] to the sum of the elements of z[r]∘(the rows that entry i names), for each entry i of each run r. It
	// needs at least one factor, and does not use the entries' values.
	RunDots func(dst []float64, runs *Runs[float64], z []float64)
	// Unpack fills dst with the first numbers of a bit-packed list.
	Unpack func(dst []uint32, packed Packed)
	// Select looks through the first len(dst) numbers of a bit-packed list for those in [first, first+span). It writes their
	// positions to the front of dst, and returns their count. span is at least 1.
	Select func(dst []uint32, packed Packed, first, span uint32) (count int)
	// Narrow converts the rows of double to float32, into the leading columns of single. Widen converts them back.
	Narrow, Widen func(double []float64, single []float32, doubleStride, singleStride int)

	// TileRows is the number of rows that Multiply computes at once when the product is one cache line wide. Rows that are left
	// over are computed one at a time, which is slow.
	TileRows int
	// RowDots sets dst[i] to the dot product a[i]·b[i]. With b = a·Y from Multiply, this gives the quadratic forms a[i]·Y·a[i]ᵀ.
	RowDots func(dst, a, b []float64, stride int)
	// PickDots sets dst[i] to the dot product a[ids[i]]·y. It may read ids beyond its length, but within its capacity, in order
	// to prefetch.
	PickDots func(dst, a []float64, ids []uint32, y []float64)
	// PickScaled sets dst[i] to scales[i]·factor[ids[i]].
	PickScaled func(dst []float64, stride int, ids []uint32, factor, scales []float64)
	// Hadamard multiplies dst[i] by factor[ids[i]], element by element.
	Hadamard func(dst []float64, stride int, ids []uint32, factor []float64)

	// FiberDots sets dst[i] to the dot product y[f]·leaf[row], where entry first+i has that row and lies in fiber f. The
	// arguments bounds, e and first describe the fibers as they do for Gather.
	FiberDots func(dst []float64, stride int, bounds []uint32, e *Entries, first int, y, leaf []float64)
	// Quotients is the elementwise step of a Poisson fit. It replaces each rate by count/rate, and returns Σ count·log(rate) and
	// Σ count·rate. A rate below LeastRate is first raised to LeastRate.
	Quotients func(rates, counts []float64) (logs, products float64)
	// Saturate replaces each of the odds t, which are not negative, by weight/(1 + t). With withSums it returns the weighted sums
	// of log(1 + t), of the probability p = t/(1 + t), and of p². The length is a whole number of cache lines.
	Saturate func(odds, weights []float64, withSums bool) (logs, probabilities, squares float64)
	// Exps replaces each x by exp(x − shift), kept between 2⁻¹⁰⁰ and 2⁸⁰, and returns the sum. The length is a whole number of cache lines.
	Exps func(x []float32, shift float32) float32
	// Adagrad makes a step of Adagrad on a padded row u, for the slopes g = gradient + penalty·u·|u|. It adds g² to squares, which
	// must be positive, and subtracts rate·g/√squares from u.
	Adagrad func(u, squares, gradient []float32, rate, penalty float32)
}

// LeastRate keeps the results of Quotients finite.
const LeastRate = 1e-200

// Available lists the sets that this CPU can run, fastest first.
func Available() []*Set { return append(vectorSets(), Reference()) }

// Names lists the names that Select knows, including those of kernels that this CPU cannot run.
func Names() []string { return []string{"auto", "avx512", "avx2", "neon", "go"} }

// Select returns the named set, or the fastest for "auto".
func Select(name string) (*Set, error) {
	var names []string
	for _, set := range Available() {
		if name == "auto" || name == set.Name {
			return set, nil
		}
		names = append(names, set.Name)
	}
	return nil, fmt.Errorf("this CPU cannot run the %s kernel; it can run %s", name, strings.Join(names, ", "))
}
