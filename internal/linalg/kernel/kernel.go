// Package kernel holds the inner loops: a Go reference for each, and generated
// AVX-512, AVX2 and NEON assembly that is chosen at run time.
//
// Matrices are row-major. Every stride is in whole cache lines, and kernels work
// on whole rows, padding included. The assembly does not check row numbers:
// callers pass only those that they have validated.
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

// Slack is how many readable bytes must follow the last entry of Entries.Packed:
// entries are loaded as 8-byte words, and some way ahead for prefetching.
const Slack = 512

// Entries is a list of (row, value) pairs. Each takes Width bytes of Packed: a
// row in the low RowBits, then a CodeBits index into Values. When Coded is
// false, entry i has Values[i].
type Entries struct {
	Packed            []byte
	Width             int
	RowBits, CodeBits uint
	Coded             bool
	Values            []float64
}

// Word returns entry i in its low bits; the bits above CodeBits are arbitrary.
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

// Span is a run of entries, and the row of a matrix that goes with it.
type Span struct{ First, Count, Row int }

// Term names three rows: one that is added to, and two whose product is added.
type Term struct{ Dst, Sum, Factor uint32 }

// Product describes C = A·B, with A of M×K and B of K×N. A's element (i, k) is
// A[i*ARow+k*ACol], so A may be transposed. N is a multiple of Line.
type Product struct {
	C, A, B          []float64
	M, N, K          int
	CStride, BStride int
	ARow, ACol       int
	// Add adds the product to C instead of replacing it.
	Add bool
}

// Nodes describes some nodes of a tree that have consecutive fibers beneath them.
type Nodes[T Float] struct {
	// Counts has the number of each node's fibers, at least one.
	Counts []uint32
	// Bounds, Entries and First describe the fibers, as for Gather, and IDs has the row of Factor for each.
	// Fold may prefetch for IDs that lie beyond the length, within the capacity.
	Bounds, IDs []uint32
	Entries     *Entries
	First       int

	Leaf, Factor []T
	// Kept, if not nil, takes the sum of each fiber.
	Kept []T
}

// Rows are the kernels of a pass over a sparse tensor, in one precision. In single, the x86 assembly flushes denormals to 0.
type Rows[T Float] struct {
	// Gather sets row f of dst to Σ value·leaf[row] over fiber f. The fibers start
	// at entry first, and fiber f has bounds[f+1]-bounds[f] entries, at least one.
	Gather func(dst []T, stride int, bounds []uint32, e *Entries, first int, leaf []T)
	// Combine adds Σ sums[i]∘factor[ids[i]] to the row dst. It may prefetch for ids that lie beyond the length, within the capacity.
	Combine func(dst, sums []T, ids []uint32, factor []T)
	// Fold is both in one: it sets row i of dst to what Combine makes of the gathered fibers of node i.
	Fold func(dst []T, stride int, nodes Nodes[T])
	// Spread adds sums[i]∘row to dst[ids[i]].
	Spread func(dst, sums []T, ids []uint32, row []T)
	// AddTerms adds sums[term.Sum]∘factor[term.Factor] to dst[term.Dst] for each term, with the bits that Spread gives.
	AddTerms func(dst []T, stride int, terms []Term, sums, factor []T)
	// Scatter adds value·z[span.Row] to dst[row] for each entry of each span. No span is empty.
	// It marks the rows in touched, unless that is nil.
	// It prefetches for the entries that follow in e, so it is fastest when the spans lie back to back.
	Scatter func(dst []T, stride int, spans []Span, e *Entries, z []T, touched []bool)
	// Blend sets dst to keep·dst + take·src. The length is in whole lines.
	Blend func(dst, src []T, keep, take float64)
}

// Set is one implementation of every kernel. The reference of each, in
// reference.go, is its definition.
type Set struct {
	Name string

	Rows[float64]
	Single Rows[float32]
	// Narrow copies whole rows of double into the first columns of single, and Widen copies them back.
	Narrow, Widen func(double []float64, single []float32, doubleStride, singleStride int)

	// Multiply computes a matrix product.
	Multiply func(p Product)
	// TileRows is how many rows of a product that is one line wide it does at once. Any left over are slow.
	TileRows int
	// RowDots sets dst[i] to a[i]·b[i]. After Multiply it completes a batch of quadratic forms.
	RowDots func(dst, a, b []float64, stride int)
	// PickDots sets dst[i] to a[ids[i]]·y. It may prefetch as Combine does.
	PickDots func(dst, a []float64, ids []uint32, y []float64)
	// PickScaled sets dst[i] to scales[i]·factor[ids[i]].
	PickScaled func(dst []float64, stride int, ids []uint32, factor, scales []float64)
	// Hadamard multiplies dst[i] by factor[ids[i]], element by element.
	Hadamard func(dst []float64, stride int, ids []uint32, factor []float64)

	// FiberDots sets dst[i] to y[f]·leaf[row] for entry i of fiber f. The fibers are as for Gather.
	FiberDots func(dst []float64, stride int, bounds []uint32, e *Entries, first int, y, leaf []float64)
	// Quotients replaces each rate by its count divided by it, and returns Σ count·log rate and Σ count·rate.
	// A rate under LeastRate counts as that.
	Quotients func(rates, counts []float64) (logs, products float64)
}

// LeastRate keeps the results of Quotients finite.
const LeastRate = 1e-200

// Available lists the sets that this CPU can run, fastest first.
func Available() []*Set { return append(vectorSets(), Reference()) }

// Names lists what Select accepts on some CPU.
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
