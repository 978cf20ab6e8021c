package linalg

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// Tall is a matrix that is read in blocks of rows, such as the matrix whose rows are the fibers of one mode of a dense tensor.
type Tall struct {
	Rows, Cols int
	// Blocks calls body for consecutive blocks of at most height rows that cover [lo, hi), with the number of each block's first row.
	Blocks func(lo, hi, height int, body func(block Operand, at int))
}

// Tall returns the operand as a Tall.
func (a Operand) Tall() Tall {
	return Tall{Rows: a.Rows, Cols: a.Cols, Blocks: func(lo, hi, height int, body func(Operand, int)) {
		for ; lo < hi; lo += height {
			body(a.Part(lo, min(height, hi-lo), 0, a.Cols), lo)
		}
	}}
}

// PackRows copies the rows of a that begin at row lo to all the rows of dst, on the calling thread.
func PackRows[T kernel.Float](dst Of[T], a Tall, lo int) {
	a.Blocks(lo, lo+dst.Rows, 2*BlockRows, func(block Operand, at int) { Pack(dst.Slice(at-lo, dst.Rows), block) })
}

// tallTimes returns a·b.
func (e Engine) tallTimes(a Tall, b Matrix) (dst Matrix) {
	dst.ReshapeToFill(a.Rows, b.Cols)
	e.EachBlock(a.Rows, func(worker, lo, hi int) {
		a.Blocks(lo, hi, BlockRows, func(block Operand, at int) { e.MulOperand(worker, dst.Slice(at, at+block.Rows), block, b, false) })
	})
	return dst
}

// transposeTimes returns aᵀ·b.
func (e Engine) transposeTimes(a Tall, b Matrix) Matrix {
	return e.SumOver(a.Rows, a.Cols, b.Cols, func(worker int, sum Matrix, lo, hi int) {
		a.Blocks(lo, hi, rowDepth, func(block Operand, at int) { e.MulOperand(worker, sum, block.T(), b.Slice(at, at+block.Rows), true) })
	})
}

// tallGram returns the Gram matrix of a·rotation, or of a itself if rotation is empty.
func (e Engine) tallGram(a Tall, rotation Matrix) Matrix {
	packed, rotated := e.Scratch(a.Cols), e.Scratch(a.Cols)
	return e.GramOf(a.Rows, a.Cols, func(worker, lo, hi int) Matrix {
		block := packed.Get(worker).Slice(0, hi-lo)
		a.Blocks(lo, hi, BlockRows, func(rows Operand, at int) { e.Place(worker, block.Slice(at-lo, block.Rows), rows) })
		if rotation.Rows == 0 {
			return block
		}
		e.MulBlock(*rotated.Get(worker), block.View(), rotation)
		return rotated.Get(worker).Slice(0, hi-lo)
	})
}

// tallGramInSingle returns aᵀa from products in single precision. The sums of a few thousand rows are added up in double precision.
func (e Engine) tallGramInSingle(a Tall) Matrix {
	const height, rowsPerSum = 2 * BlockRows, 32 * BlockRows
	type workspace struct{ packed, sum Of[float32] }
	spaces := par.NewLocal(e.Pool, func() *workspace {
		return &workspace{NewOf[float32](height, a.Cols), NewOf[float32](kernel.PadOf[float32](a.Cols), a.Cols)}
	})
	return fromUpper(e.SumOver(a.Rows, a.Cols, a.Cols, func(worker int, total Matrix, lo, hi int) {
		w := spaces.Get(worker)
		for lo < hi {
			clear(w.sum.Data)
			for end := min(hi, lo+rowsPerSum); lo < end; lo += height {
				block := w.packed.Slice(0, min(height, end-lo))
				PackRows(block, a, lo)
				addUpperGram(e.Single, w.sum, 0, block)
			}
			for i := range total.Rows {
				row := total.Row(i)[i:]
				for j, x := range w.sum.Row(i)[i:] {
					row[j] += float64(x)
				}
			}
		}
	}))
}

// squaresOutside returns ‖a − a·v·vᵀ‖² for a matrix v of orthonormal columns. It forms the difference, so nothing cancels.
func (e Engine) squaresOutside(a Tall, v Matrix) float64 {
	const height = BlockRows / 4
	transposed := v.Transposed()
	e.Blend(transposed.Data, transposed.Data, -1, 0)
	packed, products := par.NewLocal(e.Pool, func() *Matrix { return new(New(height, a.Cols)) }), e.Scratch(v.Cols)
	return e.Sum(a.Rows, height, func(worker, lo, hi int) float64 {
		block, product := packed.Get(worker).Slice(0, hi-lo), products.Get(worker).Slice(0, hi-lo)
		PackRows(block, a, lo)
		e.MulBlock(product, block.View(), v)
		e.AddMulBlock(block, product.View(), transposed)
		var squares [1]float64
		e.RowDots(squares[:], block.Data, block.Data, len(block.Data))
		return squares[0]
	})
}
