package linalg

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// View is a matrix with arbitrary strides, which serves as the left operand of a product. Element (i, j) is Data[i·RowStep + j·ColStep].
type View = ViewOf[float64]

// ViewOf is a View in either precision.
type ViewOf[E kernel.Float] struct {
	Rows, Cols       int
	RowStep, ColStep int
	Data             []E
}

// View returns m as a left operand.
func (m Of[T]) View() ViewOf[T] {
	return ViewOf[T]{Rows: m.Rows, Cols: m.Cols, RowStep: m.Stride, ColStep: 1, Data: m.Data}
}

// T returns the transpose, without a copy.
func (v ViewOf[E]) T() ViewOf[E] {
	return ViewOf[E]{Rows: v.Cols, Cols: v.Rows, RowStep: v.ColStep, ColStep: v.RowStep, Data: v.Data}
}

// Part returns rows [row, row+rows) of columns [col, col+cols).
func (v ViewOf[E]) Part(row, rows, col, cols int) ViewOf[E] {
	v.Rows = rows
	v.Cols = cols
	v.Data = v.Data[row*v.RowStep+col*v.ColStep:]
	return v
}

// MulBlock sets dst to a·b on the calling thread.
func (e Engine) MulBlock(dst Matrix, a View, b Matrix) { e.mulBlock(dst, a, b, false) }

// AddMulBlock adds a·b to dst on the calling thread.
func (e Engine) AddMulBlock(dst Matrix, a View, b Matrix) { e.mulBlock(dst, a, b, true) }

// A product is taken in ranges of rowDepth columns of its left operand. A transposed operand reads a separate memory stream for each
// column, and hardware prefetchers follow only a limited number of streams, so its ranges have only columnDepth columns.
const rowDepth, columnDepth = 512, 2 * tileRuns

func (e Engine) mulBlock(dst Matrix, a View, b Matrix, add bool) {
	depth := rowDepth
	if a.ColStep != 1 {
		depth = columnDepth
	}
	for k := 0; k == 0 || k < a.Cols; k += depth {
		e.Multiply(kernel.Product[float64]{
			C: dst.Data, A: a.Data[k*a.ColStep:], B: b.Data[k*b.Stride:],
			M: a.Rows, N: b.Stride, K: min(depth, a.Cols-k),
			CStride: dst.Stride, BStride: b.Stride, ARow: a.RowStep, ACol: a.ColStep, Add: add || k > 0,
		})
	}
}

// Mul returns a·b.
func (e Engine) Mul(a View, b Matrix) Matrix { return e.Times(a.Operand(), b) }

// Gram returns aᵀa.
func (e Engine) Gram(a Matrix) Matrix {
	return fromUpper(e.SumOverBands(a.Rows, a.Stride, a.Cols, func(_ int, band Matrix, row, lo, hi int) {
		for ; lo < hi; lo += BlockRows {
			addUpperGram(e.Rows, band, row, a.Slice(lo, min(hi, lo+BlockRows)))
		}
	}))
}

// GramOf returns the Gram matrix of a rows×cols matrix whose rows [lo, hi) are returned by block, at most BlockRows at a time. A
// caller can thus produce or update the rows and have them added while they are still in cache.
func (e Engine) GramOf(rows, cols int, block func(worker, lo, hi int) Matrix) Matrix {
	return fromUpper(e.SumOver(rows, kernel.Pad(cols), cols, func(worker int, sum Matrix, lo, hi int) {
		for ; lo < hi; lo += BlockRows {
			addUpperGram(e.Rows, sum, 0, block(worker, lo, min(hi, lo+BlockRows)))
		}
	}))
}

// addUpperGram adds rows of aᵀa to band, whose first row is the given row of the Gram matrix. It works in panels of columns, and
// skips the rows that lie below the diagonal throughout a panel, so only the upper triangle is complete.
func addUpperGram[T kernel.Float](kernels kernel.Rows[T], band Of[T], row int, a Of[T]) {
	panel := 3 * kernel.LineOf[T]()
	stride := band.Stride
	for end := stride; end > row && a.Rows > 0; end -= panel {
		start := max(0, end-panel)
		kernels.Multiply(kernel.Product[T]{
			C: band.Data[start:], A: a.Data[row:], B: a.Data[start:], M: min(band.Rows, end-row), N: end - start, K: a.Rows,
			CStride: stride, BStride: stride, ARow: 1, ACol: stride, Add: true,
		})
	}
}

// fromUpper copies the upper triangle of the leading square of sum to its lower triangle, and returns that square.
func fromUpper(sum Matrix) Matrix {
	for i := range sum.Cols {
		for j := range i {
			sum.Set(i, j, sum.At(j, i))
		}
	}
	return sum.Slice(0, sum.Cols)
}

// AddLowerGram adds aᵀa to the lower triangle of sum, diagonal included, on the calling thread. The elements above the diagonal
// are unspecified afterwards.
func (e Engine) AddLowerGram(sum, a Matrix) {
	for column := 0; column < a.Cols && a.Rows > 0; column += kernel.Line {
		rows := a.Cols - column
		if whole := par.CeilDiv(rows, e.TileRows) * e.TileRows; rows%e.TileRows > 1 && whole <= a.Cols {
			rows = whole
		}
		first := a.Cols - rows
		e.Multiply(kernel.Product[float64]{
			C: sum.Data[first*sum.Stride+column:], A: a.Data[first:], B: a.Data[column:], M: rows, N: kernel.Line, K: a.Rows,
			CStride: sum.Stride, BStride: a.Stride, ARow: 1, ACol: a.Stride, Add: true,
		})
	}
}

// MirrorLower makes m symmetric by copying its lower triangle to its upper triangle.
func (m Of[T]) MirrorLower() {
	for i := range m.Cols {
		for j, x := range m.Row(i)[:i] {
			m.Set(j, i, x)
		}
	}
}

// AddColumnSums adds the sum of column j of m to sums[j], on the calling thread. m has at most BlockRows rows, sums has the
// length of a padded row, and unit is a row of ones.
func (e Engine) AddColumnSums(sums []float64, m, unit Matrix) {
	e.Combine(sums, m.Data, zeroIDs[:m.Rows:m.Rows], unit.Data)
}

// Ones returns a row of ones.
func Ones(cols int) Matrix { return Build(1, cols, func(int, int) float64 { return 1 }) }

// ColumnSums returns a single row that holds the sum of each column of m.
func (e Engine) ColumnSums(m Matrix) Matrix {
	unit := Ones(m.Cols)
	return e.SumOver(m.Rows, 1, m.Cols, func(_ int, sum Matrix, lo, hi int) {
		for ; lo < hi; lo += BlockRows {
			e.AddColumnSums(sum.Data, m.Slice(lo, min(hi, lo+BlockRows)), unit)
		}
	})
}

// Inner returns the sum of the elementwise product of a and b.
func (e Engine) Inner(a, b Matrix) float64 {
	return e.Sum(a.Rows, 8*BlockRows, func(_, lo, hi int) float64 {
		dots := make([]float64, hi-lo)
		e.RowDots(dots, a.Slice(lo, hi).Data, b.Slice(lo, hi).Data, a.Stride)
		return Matrix{Data: dots}.Sum()
	})
}

// QuadraticForms sets dst[i] to a[i]ᵀ·y·a[i] on the calling thread, for a
// positive semidefinite y. scratch has at least the shape of a.
func (e Engine) QuadraticForms(dst []float64, a, y, scratch Matrix) {
	e.MulBlock(scratch, a.View(), y)
	e.RowDots(dst[:a.Rows], a.Data, scratch.Data, a.Stride)
	for i, form := range dst[:a.Rows] {
		if form < 0 {
			dst[i] = 0
		}
	}
}
