package linalg

import (
	"math"

	"tensorcp/internal/linalg/kernel"
)

// Precision is the arithmetic of a pass over a tensor.
type Precision string

// The precisions. Auto is a setting only, and is resolved to one of the others before a pass.
const (
	Auto   Precision = "auto"
	Single Precision = "single"
	Double Precision = "double"
	// Mixed is single precision, except for the last pass of a round, from which the fit is computed.
	Mixed Precision = "mixed"
)

// Arithmetic holds the kernels of one precision, and the conversions between that precision and float64.
type Arithmetic[T kernel.Float] struct {
	kernel.Rows[T]
	// Converts is false for float64, for which From and To return src itself and do not use the buffer.
	Converts bool
	// From converts src from float64 to this precision, and To converts src back to float64. Both work on the calling thread,
	// write to the top of buffer, and return that part of buffer.
	From func(buffer Of[T], src Matrix) Of[T]
	To   func(buffer Matrix, src Of[T]) Matrix
}

// InDouble returns the arithmetic of float64.
func (e Engine) InDouble() Arithmetic[float64] {
	same := func(_, src Matrix) Matrix { return src }
	return Arithmetic[float64]{Rows: e.Rows, From: same, To: same}
}

// InSingle returns the arithmetic of float32.
func (e Engine) InSingle() Arithmetic[float32] {
	return Arithmetic[float32]{
		Rows: e.Single, Converts: true,
		From: func(buffer Of[float32], src Matrix) Of[float32] {
			e.Narrow(src.Data, buffer.Data, src.Stride, buffer.Stride)
			return buffer.Slice(0, src.Rows)
		},
		To: func(buffer Matrix, src Of[float32]) Matrix {
			buffer = buffer.Slice(0, src.Rows)
			e.Widen(buffer.Data, src.Data, buffer.Stride, src.Stride)
			return buffer
		},
	}
}

// Convert sets dst to src in this precision, in parallel. It reuses the memory of dst. In float64, dst shares the memory of src instead.
func (a Arithmetic[T]) Convert(e Engine, dst *Of[T], src Matrix) {
	if !a.Converts {
		*dst = a.From(*dst, src)
		return
	}
	isNew := dst.Rows != src.Rows || dst.Cols != src.Cols
	if isNew {
		dst.ReshapeToFill(src.Rows, src.Cols)
	}
	e.EachBlock(src.Rows, func(_, lo, hi int) {
		if isNew {
			// The padding may be wider than that of src.
			clear(dst.Slice(lo, hi).Data)
		}
		a.From(dst.Slice(lo, hi), src.Slice(lo, hi))
	})
}

// RoughDecimalExponent returns ⌊log₁₀|x|⌋, or one less, from the binary exponent of x alone.
func RoughDecimalExponent(x float64) int {
	return (int(math.Float64bits(x)>>52&0x7ff) - 1023) * 78913 >> 18 // 78913/2¹⁸ is log₁₀ 2
}
