// Package linalg provides row-major matrices, parallel products of tall matrices, and the factorisations of small matrices that
// the least-squares solves need. No result depends on the number of threads.
package linalg

import (
	"math"
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

// Engine is the set of kernels and the pool of threads that a computation runs on.
// An Engine and its copies run one computation at a time, since they share the pool and the workspaces.
type Engine struct {
	*kernel.Set
	*par.Pool
	partialSums *[]byte
	// tiles has each worker's buffer for widening an Operand.
	tiles par.Local[[]float64]
}

// NewEngine returns the Engine of a set of kernels and a pool.
func NewEngine(set *kernel.Set, p *par.Pool) Engine {
	return Engine{Set: set, Pool: p, partialSums: new([]byte), tiles: newTiles(p)}
}

// BlockRows is how many rows of a tall matrix are worked on at once, so that they stay in cache.
const BlockRows = 96

// With more than fewThreads threads, work is divided more finely, aiming at tasksPerThread tasks for each thread.
const fewThreads, tasksPerThread = 4, 4

// Of is a row-major matrix of float32 or float64. Each row is padded with zeros to Stride elements, a whole number of cache lines.
type Of[T kernel.Float] struct {
	Rows, Cols, Stride int
	Data               []T
}

// Matrix is a matrix of float64. Only passes over a sparse tensor use float32.
type Matrix = Of[float64]

// New returns a matrix of zeros.
func New(rows, cols int) Matrix { return NewOf[float64](rows, cols) }

// NewOf is New for either precision.
func NewOf[T kernel.Float](rows, cols int) Of[T] {
	stride := kernel.PadOf[T](cols)
	return Of[T]{Rows: rows, Cols: cols, Stride: stride, Data: mem.Make[T](rows * stride)}
}

// Bytes returns the memory that a Matrix of this shape takes. It works in floats so that an estimate for a huge matrix cannot overflow.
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

// ReshapeToFill is like Reshape, but does not clear new memory. The caller must write every element, padding included, before reading it.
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
	// Short rows are copied a cache line at a time, without a call, so that the misses of several rows overlap.
	const line, mostLines = 64, 2
	to, from := mem.Bytes(m.Data), mem.Bytes(src.Data)
	if width := len(mem.Bytes(m.Data[:min(m.Stride, len(m.Data))])); m.Stride == src.Stride && width%line == 0 && width <= mostLines*line {
		for i, row := range rows {
			for at := 0; at < width; at += line {
				held := [line]byte(from[int(row)*width+at:])
				*(*[line]byte)(to[i*width+at:]) = held
			}
		}
		return m.Slice(0, len(rows))
	}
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

// EachBlock calls body in parallel for the consecutive blocks [lo, hi) of BlockRows rows that cover [0, rows). The last block may
// be shorter.
func (e Engine) EachBlock(rows int, body func(worker, lo, hi int)) {
	// A task takes mostBlocks blocks, or fewer if there are many threads and some would otherwise be idle.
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

// Copy copies src into dst, which has the same number of rows. If their widths differ, only the leading columns that both have are copied.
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

// zeroIDs makes a kernel that looks rows up by number use row 0 for every row of a block.
var zeroIDs [BlockRows]uint32

// ScaleBlock multiplies each row of m elementwise by the single row of scales, on the calling thread. m has at most BlockRows rows.
func (e Engine) ScaleBlock(m, scales Matrix) {
	e.Hadamard(m.Data, m.Stride, zeroIDs[:m.Rows], scales.Data)
}

// consecutiveIDs makes a kernel that looks rows up by number use row i for row i of a block.
var consecutiveIDs = func() (rows [BlockRows]uint32) {
	for i := range rows {
		rows[i] = uint32(i)
	}
	return rows
}()

// ConsecutiveIDs returns the row numbers 0, 1, …, n−1, for n up to BlockRows.
func ConsecutiveIDs(n int) []uint32 { return consecutiveIDs[:n:n] }

// ScaleRows sets row i of dst to scales[i] times row i of src, on the calling thread. src has at most BlockRows rows.
func (e Engine) ScaleRows(dst, src Matrix, scales []float64) {
	e.PickScaled(dst.Data, dst.Stride, consecutiveIDs[:src.Rows], src.Data, scales)
}

// ones holds the scales that leave a block of rows unchanged.
var ones = slices.Repeat([]float64{1}, BlockRows)

// KhatriRao computes n rows of the Khatri-Rao product of the factors, on the calling thread. Row i is the elementwise product,
// over k, of row ids[k][first+i] of factor k. It writes the rows to the top of dst, and returns that part of dst. n is at most
// BlockRows.
func (e Engine) KhatriRao(dst Matrix, factors []Matrix, ids [][]uint32, first, n int) Matrix {
	return e.ScaledKhatriRao(dst, factors, ids, first, ones[:n])
}

// ScaledKhatriRao is like KhatriRao with n = len(scales), but multiplies row i by scales[i].
func (e Engine) ScaledKhatriRao(dst Matrix, factors []Matrix, ids [][]uint32, first int, scales []float64) Matrix {
	dst = dst.Slice(0, len(scales))
	e.PickScaled(dst.Data, dst.Stride, ids[0][first:][:dst.Rows], factors[0].Data, scales)
	for k := 1; k < len(factors); k++ {
		e.Hadamard(dst.Data, dst.Stride, ids[k][first:][:dst.Rows], factors[k].Data)
	}
	return dst
}

// AddSquares adds the sum of the squares of column j of m to sums[j], on the calling thread. m has at most BlockRows rows, and
// sums has the length of a padded row.
func (e Engine) AddSquares(sums []float64, m Matrix) {
	e.Combine(sums, m.Data, ConsecutiveIDs(m.Rows), m.Data)
}

// WithColumns returns m with cols columns, by dropping its last columns or adding columns of zeros. The result may reuse the
// memory of m, which must not be used afterwards.
func (e Engine) WithColumns(m Matrix, cols int) Matrix {
	if kernel.Pad(cols) != m.Stride {
		return Moved[float64](e, m, cols)
	}
	if cols < m.Cols {
		e.ScaleColumns(m, slices.Repeat([]float64{1}, cols))
	}
	m.Cols = cols
	return m
}

// Corner returns a copy of the leading n×n submatrix.
func (m Of[T]) Corner(n int) Of[T] { return m.Slice(0, n).Columns(0, n) }

// Bordered returns an n×n matrix that has m in its top left corner, and zeros elsewhere.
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

// FirstRefused returns the position of the first value that a reader must refuse, or −1. An infinity is always refused, and a NaN
// is refused unless allowsNaN is true. Each allowed NaN that it passes is replaced by math.NaN(), so that all have the same bits.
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

// Sequence returns the identity permutation 0, 1, …, n − 1.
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
