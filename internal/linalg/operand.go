package linalg

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// Values is an array that is stored in either precision, and is always read in double precision. Either Data or Singles is set.
type Values struct {
	Data    []float64
	Singles []float32
	// Unit, unless it is 0, is a power of two that multiplies each stored number when it is read.
	Unit float64
}

// ValuesOf returns the Values that share the memory of an array.
func ValuesOf[T kernel.Float](array []T) (v Values) {
	switch array := any(array).(type) {
	case []float32:
		v.Singles = array
	case []float64:
		v.Data = array
	}
	return v
}

// Len returns the number of values.
func (v *Values) Len() int { return len(v.Data) + len(v.Singles) }

// Multiplier returns the number that multiplies each stored number.
func (v *Values) Multiplier() float64 {
	if v.Unit == 0 {
		return 1
	}
	return v.Unit
}

// At returns one value.
func (v *Values) At(i int) float64 {
	if v.Singles != nil {
		return float64(v.Singles[i]) * v.Multiplier()
	}
	return v.Data[i] * v.Multiplier()
}

// ReadValues fills dst with the consecutive values that begin at position from.
func (v *Values) ReadValues(dst []float64, from int) {
	switch {
	case v.Singles != nil:
		convertRun(dst, v.Singles[from:], v.Multiplier())
	case v.Unit != 0:
		convertRun(dst, v.Data[from:], v.Unit)
	default:
		copy(dst, v.Data[from:])
	}
}

func convertRun[D, S kernel.Float](dst []D, src []S, unit float64) {
	for i, x := range src[:len(dst)] {
		dst[i] = D(float64(x) * unit)
	}
}

// Operand is a View of Values: element (i, j) is the value at i·RowStep + j·ColStep. One of the two steps is 1. A product widens the
// operand one tile at a time, so it has the same bits in whichever precision the same numbers are stored.
type Operand struct {
	Rows, Cols       int
	RowStep, ColStep int
	Values
}

// Operand returns the view as an Operand.
func (v ViewOf[E]) Operand() Operand {
	return Operand{Rows: v.Rows, Cols: v.Cols, RowStep: v.RowStep, ColStep: v.ColStep, Values: ValuesOf(v.Data)}
}

// Operand returns the matrix as an Operand.
func (m Of[T]) Operand() Operand { return m.View().Operand() }

// T returns the transpose, without a copy.
func (a Operand) T() Operand {
	return Operand{Rows: a.Cols, Cols: a.Rows, RowStep: a.ColStep, ColStep: a.RowStep, Values: a.Values}
}

// Part returns rows [row, row+rows) of columns [col, col+cols).
func (a Operand) Part(row, rows, col, cols int) Operand {
	a.Rows, a.Cols = rows, cols
	if first := row*a.RowStep + col*a.ColStep; a.Singles != nil {
		a.Singles = a.Singles[first:]
	} else {
		a.Data = a.Data[first:]
	}
	return a
}

// A tile has tileRuns runs of consecutive values of an operand, or twice as many if the runs are its columns. A run has up to rowDepth values.
const tileRuns = 24

func newTiles(p *par.Pool) par.Local[[]float64] {
	return par.NewLocal(p, func() *[]float64 { return new(New(2*tileRuns, rowDepth).Data) })
}

// MulOperand sets dst to a·b, or with add adds a·b to dst. It works on the calling thread, which is the given worker.
func (e Engine) MulOperand(worker int, dst Matrix, a Operand, b Matrix, add bool) {
	if a.Singles == nil && a.Unit == 0 {
		e.mulBlock(dst, View{Rows: a.Rows, Cols: a.Cols, RowStep: a.RowStep, ColStep: a.ColStep, Data: a.Data}, b, add)
		return
	}
	height, depth := tileRuns, rowDepth
	if a.ColStep != 1 {
		height, depth = 4*BlockRows, columnDepth
	}
	for row := 0; row < a.Rows; row += height {
		rows := min(height, a.Rows-row)
		for k := 0; k < a.Cols; k += depth {
			tile := e.widened(*e.tiles.Get(worker), a.Part(row, rows, k, min(depth, a.Cols-k)))
			e.mulBlock(Matrix{Stride: dst.Stride, Data: dst.Data[row*dst.Stride:]}, tile, b.Slice(k, k+tile.Cols), add || k > 0)
		}
	}
}

// widened copies a to the buffer in double precision, with its runs of consecutive values kept together.
func (e Engine) widened(buffer []float64, a Operand) View {
	if a.ColStep != 1 {
		return e.widened(buffer, a.T()).T()
	}
	tile := Matrix{Rows: a.Rows, Cols: a.Cols, Stride: kernel.Pad(a.Cols), Data: buffer}
	// The kernel reads whole steps and whole cache lines, so the last rows of the array are left to the plain loop.
	byKernel := 0
	if a.Singles != nil {
		byKernel = max(0, min(a.Rows, (len(a.Singles)-tile.Stride)/a.RowStep))
		fast := tile.Slice(0, byKernel).Data
		e.Widen(fast, a.Singles, tile.Stride, a.RowStep)
		if a.Unit != 0 && byKernel > 0 {
			e.Blend(fast, fast, a.Unit, 0)
		}
	}
	for i := byKernel; i < a.Rows; i++ {
		a.ReadValues(tile.Row(i), i*a.RowStep)
	}
	return tile.View()
}

// Times returns a·b.
func (e Engine) Times(a Operand, b Matrix) (dst Matrix) {
	dst.ReshapeToFill(a.Rows, b.Cols)
	e.MulInto(dst, a, b)
	return dst
}

// MulInto sets dst to a·b. The work is divided among the threads by the columns of a if a is wide, and by its rows otherwise.
func (e Engine) MulInto(dst Matrix, a Operand, b Matrix) {
	if a.Cols > a.Rows && a.Cols > 8*BlockRows {
		copy(dst.Data, e.SumOverBands(a.Cols, dst.Rows, dst.Cols, func(worker int, band Matrix, row, lo, hi int) {
			e.MulOperand(worker, band, a.Part(row, band.Rows, lo, hi-lo), b.Slice(lo, hi), true)
		}).Data)
		return
	}
	height := BlockRows / 4
	if a.ColStep != 1 {
		height = 4 * BlockRows
	}
	height *= max(1, min(16, a.Rows/(height*maxParts)))
	height = min(height, max(e.BandHeight(a.Rows, 1), minRowsPerTask(a.Cols, b.Cols)))
	e.Ranges(a.Rows, height, func(worker, lo, hi int) {
		e.MulOperand(worker, dst.Slice(lo, hi), a.Part(lo, hi-lo, 0, a.Cols), b, false)
	})
}

// lineIdentity is the identity matrix of one cache line.
var lineIdentity = Identity(kernel.Line)

// Place is Pack for the given worker, and is several times as fast at transposing, since it has the product kernel multiply the operand
// by the identity. The values must be finite, and a −0 may become 0.
func (e Engine) Place(worker int, dst Matrix, a Operand) {
	done := 0
	for ; a.ColStep != 1 && done+kernel.Line <= a.Cols; done += kernel.Line {
		e.MulOperand(worker, Matrix{Rows: a.Rows, Stride: dst.Stride, Data: dst.Data[done:]}, a.Part(0, a.Rows, done, kernel.Line), lineIdentity, false)
	}
	if done < a.Cols {
		dst.Cols, dst.Data = a.Cols-done, dst.Data[done:]
		Pack(dst, a.Part(0, a.Rows, done, a.Cols-done))
	}
}

// Pack copies an operand to the leading rows and columns of dst, on the calling thread.
func Pack[T kernel.Float](dst Of[T], a Operand) {
	if a.Singles != nil {
		pack(dst, a, a.Singles)
	} else {
		pack(dst, a, a.Data)
	}
}

func pack[D, S kernel.Float](dst Of[D], a Operand, src []S) {
	unit := a.Multiplier()
	if a.ColStep == 1 {
		for i := range a.Rows {
			convertRun(dst.Row(i)[:a.Cols], src[i*a.RowStep:], unit)
		}
		return
	}
	// Four columns are transposed together, so that each store finds its cache line at hand.
	j := 0
	for ; j+4 <= a.Cols; j += 4 {
		column := func(k int) []S { return src[(j+k)*a.ColStep:][:a.Rows] }
		first, second, third, fourth := column(0), column(1), column(2), column(3)
		for i, x := range first {
			to := (*[4]D)(dst.Data[i*dst.Stride+j:])
			to[0], to[1] = D(float64(x)*unit), D(float64(second[i])*unit)
			to[2], to[3] = D(float64(third[i])*unit), D(float64(fourth[i])*unit)
		}
	}
	for ; j < a.Cols; j++ {
		for i, x := range src[j*a.ColStep:][:a.Rows] {
			dst.Data[i*dst.Stride+j] = D(float64(x) * unit)
		}
	}
}
