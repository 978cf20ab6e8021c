package scan

import (
	"math"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// Editable is a tensor whose values can be changed before it is used.
type Editable interface {
	List
	// MapValues replaces each nonzero v by f(v).
	MapValues(p *par.Pool, store mem.Store, f func(float64) float64) error
	// Extremes returns min(0, the least value) and max(0, the greatest value).
	Extremes(p *par.Pool) (least, greatest float64)
}

// LazilyScaled is a tensor that may be able to multiply its values as they are read, and so need not copy or change them.
type LazilyScaled interface {
	// ScaleOnReading multiplies the values by a power of two in that way, and reports whether it has done so.
	ScaleOnReading(unit float64) bool
}

// MapValues is MapNonzeros in parallel.
func MapValues(p *par.Pool, dst, src []float64, f func(float64) float64) {
	p.Ranges(len(src), CellsPerTask, func(_, lo, hi int) { MapNonzeros(dst[lo:hi], src[lo:hi], f) })
}

// MapNonzeros sets dst[i] to f(src[i]) for each nonzero of src. Zeros and masked cells are copied unchanged.
func MapNonzeros(dst, src []float64, f func(float64) float64) {
	for i, value := range src {
		if value != 0 {
			value = f(value)
		}
		dst[i] = value
	}
}

// Extremes returns min(0, the least value) and max(0, the greatest value).
func Extremes(p *par.Pool, values []float64) (least, greatest float64) {
	return ExtremesOf(p, par.CeilDiv(len(values), CellsPerTask), func(i int) []float64 {
		return values[i*CellsPerTask : min(len(values), (i+1)*CellsPerTask)]
	})
}

// ExtremesOf is Extremes for values that come in the given number of lists.
func ExtremesOf(p *par.Pool, lists int, list func(i int) []float64) (least, greatest float64) {
	parts := make([][2]float64, lists)
	p.For(lists, func(_, i int) {
		var low, high float64
		for _, value := range list(i) {
			if value < low {
				low = value
			}
			if value > high {
				high = value
			}
		}
		parts[i] = [2]float64{low, high}
	})
	for _, part := range parts {
		least, greatest = min(least, part[0]), max(greatest, part[1])
	}
	return least, greatest
}

// Measure prepares x for a decomposition. It rescales extreme values into a safe range, and sets Negative, Scale and Norm in the shape.
func Measure(p *par.Pool, x Editable, store mem.Store) error {
	least, greatest := x.Extremes(p)
	x.Shape().Negative = least < 0
	if err := Rescale(p, x, store, max(-least, greatest)); err != nil {
		return err
	}
	return x.Shape().SetNorm(SquaredNorm(p, x))
}

// Rescale takes the largest magnitude among the values. If this is so far from 1 that squares could overflow or underflow,
// Rescale divides the values by a power of two that brings it into [1, 2). It records the divisor, or 1, as the Scale of the
// shape.
func Rescale(p *par.Pool, x Editable, store mem.Store, largest float64) error {
	const safeExponent = 30
	x.Shape().Scale = 1
	_, exponent := math.Frexp(largest)
	if -safeExponent <= exponent && exponent <= safeExponent {
		return nil
	}
	x.Shape().Scale = math.Ldexp(1, exponent-1)
	if lazy, can := x.(LazilyScaled); can && !math.IsInf(1/x.Shape().Scale, 0) && lazy.ScaleOnReading(1/x.Shape().Scale) {
		return nil
	}
	return x.MapValues(p, store, func(value float64) float64 { return math.Ldexp(value, 1-exponent) })
}
