// Package linalg has row-major matrices, threaded products of tall ones, and
// the small factorizations that the solves need. No result depends on the
// number of threads.
package linalg

import (
	"math"
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

// Engine is the kernels and threads that a computation runs on.
type Engine struct {
	*kernel.Set
	*par.Pool
}

// BlockRows is how many rows of a tall matrix are worked on at once, so that they stay in cache.
const BlockRows = 96

// Above fewThreads, work is cut finer where that gives each thread tasksPerThread.
const fewThreads, tasksPerThread = 4, 4

// Of is a row-major matrix in either precision, with rows padded by zeros to whole cache lines.
type Of[T kernel.Float] struct {
	Rows, Cols, Stride int
	Data               []T
}

// Matrix is one in float64, which all but the passes over a tensor work in.
type Matrix = Of[float64]

// New returns a matrix of zeros.
func New(rows, cols int) Matrix { return NewOf[float64](rows, cols) }

// NewOf is New for either precision.
func NewOf[T kernel.Float](rows, cols int) Of[T] {
	stride := kernel.PadOf[T](cols)
	return Of[T]{Rows: rows, Cols: cols, Stride: stride, Data: mem.Make[T](rows * stride)}
}

// Bytes is the memory that a matrix of this shape takes. It is a float so that forecasts cannot overflow.
func Bytes(rows, cols float64) float64 { return 8 * rows * kernel.Line * math.Ceil(cols/kernel.Line) }

// Build returns the matrix whose elements are at(i, j).
func Build(rows, cols int, at func(i, j int) float64) Matrix {
	m := New(rows, cols)
	for i := range rows {
		row := m.Row(i)
		for j := range row {
			row[j] = at(i, j)
		}
	}
	return m
}

// Row returns row i without its padding.
func (m Of[T]) Row(i int) []T { return m.Data[i*m.Stride:][:m.Cols] }

// Padded returns row i with its padding, as kernels take it.
func (m Of[T]) Padded(i int) []T { return m.Data[i*m.Stride:][:m.Stride] }

// At returns an element.
func (m Of[T]) At(i, j int) T { return m.Data[i*m.Stride+j] }

// Set changes an element.
func (m Of[T]) Set(i, j int, x T) { m.Data[i*m.Stride+j] = x }

// Slice returns rows [lo, hi), sharing their memory.
func (m Of[T]) Slice(lo, hi int) Of[T] {
	m.Rows = hi - lo
	m.Data = m.Data[lo*m.Stride : hi*m.Stride]
	return m
}

// Resize gives m another number of rows, reusing its memory if it can. The contents are unspecified.
func (m *Of[T]) Resize(rows int) {
	m.Rows = rows
	m.Data = mem.Resize(m.Data, rows*m.Stride)
}

// Reshape is Resize that also changes the number of columns.
func (m *Of[T]) Reshape(rows, cols int) {
	m.Cols = cols
	m.Stride = kernel.PadOf[T](cols)
	m.Resize(rows)
}

// ReshapeToFill is Reshape for a caller that writes whatever it later reads, padding included. No thread need clear the memory first.
func (m *Of[T]) ReshapeToFill(rows, cols int) {
	m.Data = mem.ResizeToFill(m.Data, rows*kernel.PadOf[T](cols))
	m.Reshape(rows, cols)
}

// Clone returns a copy.
func (m Of[T]) Clone() Of[T] {
	c := NewOf[T](m.Rows, m.Cols)
	copy(c.Data, m.Data)
	return c
}

// Transposed returns a transposed copy.
func (m Of[T]) Transposed() Of[T] {
	t := NewOf[T](m.Cols, m.Rows)
	for i := range m.Rows {
		for j, x := range m.Row(i) {
			t.Data[j*t.Stride+i] = x
		}
	}
	return t
}

// Columns returns a copy of columns [lo, hi).
func (m Of[T]) Columns(lo, hi int) Of[T] {
	c := NewOf[T](m.Rows, hi-lo)
	for i := range m.Rows {
		copy(c.Row(i), m.Row(i)[lo:hi])
	}
	return c
}

// Pick copies the listed rows of src to the top of m and returns that part of m.
func (m Of[T]) Pick(src Of[T], rows []uint32) Of[T] {
	for i, row := range rows {
		copy(m.Padded(i), src.Padded(int(row)))
	}
	return m.Slice(0, len(rows))
}

// Sum adds all the elements.
func (m Of[T]) Sum() T {
	var total T
	for _, x := range m.Data {
		total += x
	}
	return total
}

// EachBlock calls body for blocks of rows [lo, hi) that cover [0, rows).
func (e Engine) EachBlock(rows int, body func(worker, lo, hi int)) {
	// A task has several blocks, unless that would leave some of many threads idle.
	const mostBlocks = 8
	blocks := max(1, min(mostBlocks, rows/(BlockRows*tasksPerThread*e.Threads())))
	if e.Threads() <= fewThreads {
		blocks = mostBlocks
	}
	e.Ranges(rows, blocks*BlockRows, func(worker, lo, hi int) {
		for ; lo < hi; lo += BlockRows {
			body(worker, lo, min(hi, lo+BlockRows))
		}
	})
}

// Zero clears m.
func (e Engine) Zero(m Matrix) {
	e.EachBlock(m.Rows, func(_, lo, hi int) { clear(m.Slice(lo, hi).Data) })
}

// Copy copies the columns that both have from src into dst, which has as many rows.
func (e Engine) Copy(dst, src Matrix) {
	e.EachBlock(src.Rows, func(_, lo, hi int) {
		if dst.Cols == src.Cols {
			copy(dst.Slice(lo, hi).Data, src.Slice(lo, hi).Data)
			return
		}
		for i := lo; i < hi; i++ {
			copy(dst.Row(i), src.Row(i))
		}
	})
}

// ScaleColumns multiplies column j of m by scale[j], or by 0 if scale has no such element.
func (e Engine) ScaleColumns(m Matrix, scale []float64) {
	row := New(1, m.Cols)
	copy(row.Data, scale)
	e.EachBlock(m.Rows, func(_, lo, hi int) { e.ScaleBlock(m.Slice(lo, hi), row) })
}

// firstRows names row 0 for each row of a block.
var zeroIDs [BlockRows]uint32

// ScaleBlock multiplies each of at most BlockRows rows by the one row of scales, on the calling thread.
func (e Engine) ScaleBlock(m, scales Matrix) {
	e.Hadamard(m.Data, m.Stride, zeroIDs[:m.Rows], scales.Data)
}

// inOrder names each row of a block.
var consecutiveIDs = func() (rows [BlockRows]uint32) {
	for i := range rows {
		rows[i] = uint32(i)
	}
	return rows
}()

// ScaleRows sets each of at most BlockRows rows of dst to that of src times its scale, on the calling thread.
func (e Engine) ScaleRows(dst, src Matrix, scales []float64) {
	e.PickScaled(dst.Data, dst.Stride, consecutiveIDs[:src.Rows], src.Data, scales)
}

// ones scales a block of rows by nothing.
var ones = slices.Repeat([]float64{1}, BlockRows)

// KhatriRao writes to the top of dst, and returns, n products of rows: the i-th has row ids[k][first+i] of each
// factor k. n is at most BlockRows, and the work is on the calling thread.
func (e Engine) KhatriRao(dst Matrix, factors []Matrix, ids [][]uint32, first, n int) Matrix {
	return e.ScaledKhatriRao(dst, factors, ids, first, ones[:n])
}

// ScaledKhatriRao is KhatriRao for as many rows as there are scales, each times its own.
func (e Engine) ScaledKhatriRao(dst Matrix, factors []Matrix, ids [][]uint32, first int, scales []float64) Matrix {
	dst = dst.Slice(0, len(scales))
	e.PickScaled(dst.Data, dst.Stride, ids[0][first:][:dst.Rows], factors[0].Data, scales)
	for k := 1; k < len(factors); k++ {
		e.Hadamard(dst.Data, dst.Stride, ids[k][first:][:dst.Rows], factors[k].Data)
	}
	return dst
}

// AddSquares adds the squares of at most BlockRows rows to the padded row sums, on the calling thread.
func (e Engine) AddSquares(sums []float64, m Matrix) {
	e.Combine(sums, m.Data, consecutiveIDs[:m.Rows:m.Rows], m.Data)
}

// WithColumns returns m with its last columns dropped, or with columns of zeros added. It uses up m.
func (e Engine) WithColumns(m Matrix, cols int) Matrix {
	if kernel.Pad(cols) != m.Stride {
		other := e.Zeros(m.Rows, cols)
		e.Copy(other, m)
		return other
	}
	if cols < m.Cols {
		e.ScaleColumns(m, slices.Repeat([]float64{1}, cols))
	}
	m.Cols = cols
	return m
}

// Corner returns a copy of the first n rows of the first n columns.
func (m Of[T]) Corner(n int) Of[T] { return m.Slice(0, n).Columns(0, n) }

// Bordered returns an n×n matrix that begins with m, and is 0 elsewhere.
func (m Of[T]) Bordered(n int) Of[T] {
	bordered := NewOf[T](n, n)
	for i := range m.Rows {
		copy(bordered.Row(i), m.Row(i))
	}
	return bordered
}

// Gaussian returns a matrix of standard normal draws.
func (e Engine) Gaussian(rows, cols int, key rng.Key) Matrix {
	return e.random(rows, cols, func(block int) func() float64 { return key.At(block).Stream().NormFloat64 })
}

// Uniform returns a matrix of draws from [0, 1).
func (e Engine) Uniform(rows, cols int, key rng.Key) Matrix {
	return e.random(rows, cols, func(block int) func() float64 { return key.At(block).Stream().Float64 })
}

func (e Engine) random(rows, cols int, stream func(block int) func() float64) Matrix {
	m := e.Zeros(rows, cols)
	e.EachBlock(rows, func(_, lo, hi int) {
		draw := stream(lo)
		for i := lo; i < hi; i++ {
			row := m.Row(i)
			for j := range row {
				row[j] = draw()
			}
		}
	})
	return m
}

// FirstNonFinite returns the position of the first NaN or infinity, or -1.
func FirstNonFinite(values []float64) int {
	return slices.IndexFunc(values, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) })
}

// FirstRefused is FirstNonFinite, but with allowsNaN it passes over NaNs, and gives all of those the same bits.
func FirstRefused(values []float64, allowsNaN bool) int {
	first := FirstNonFinite(values)
	if first < 0 || !allowsNaN {
		return first
	}
	for at := first; at < len(values); at++ {
		if math.IsInf(values[at], 0) {
			return at
		} else if math.IsNaN(values[at]) {
			values[at] = math.NaN()
		}
	}
	return -1
}

// Sequence returns 0, 1, … n − 1: the order that leaves n items where they are.
func Sequence(n int) []int {
	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	return order
}

// AbsSum adds the magnitudes of all the elements.
func (m Of[T]) AbsSum() T {
	var total T
	for _, x := range m.Data {
		total += max(x, -x)
	}
	return total
}
