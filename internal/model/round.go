package model

import (
	"cmp"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// SingleDigits is the number of significant decimal digits that single precision always holds.
const SingleDigits = 6

// RoundLongFactors rounds the entries of each long factor to SingleDigits significant digits, which halves the factor's size as text.
// The columns must have the norm 1, and they keep it: the largest entry of each column takes up what the rounding has changed. Only in a
// column of nearly equal entries, which all round the same way, would that distort the entry. Such a column has the norm 1 to six digits.
func RoundLongFactors(e linalg.Engine, m Model) {
	const longRows = 1 << 16
	_, factors := m.Parts()
	for _, factor := range factors {
		if factor.Rows >= longRows {
			roundFactor(e, factor)
		}
	}
}

func roundFactor(e linalg.Engine, factor linalg.Matrix) {
	// Each part of the rows notes, for each column, its sum of squares and the row of its largest entry.
	const parts, mostChange = 256, 1e-3
	height := par.CeilDiv(factor.Rows, parts)
	squares, largest := linalg.New(parts, factor.Cols), make([][]int, par.CeilDiv(factor.Rows, height))
	e.Ranges(factor.Rows, height, func(_, lo, hi int) {
		sums, rows, sizes := squares.Row(lo/height), make([]int, factor.Cols), make([]float64, factor.Cols)
		for i := lo; i < hi; i++ {
			row := factor.Row(i)
			for j, x := range row {
				row[j] = roundDigits(x)
			}
			for j, x := range row {
				if sums[j] += x * x; x*x > sizes[j] {
					rows[j], sizes[j] = i, x*x
				}
			}
		}
		largest[lo/height] = rows
	})
	for j, sum := range e.ColumnSums(squares).Row(0) {
		top := slices.MaxFunc(largest, func(a, b []int) int { return cmp.Compare(math.Abs(factor.At(a[j], j)), math.Abs(factor.At(b[j], j))) })[j]
		x := factor.At(top, j)
		if math.Abs(1-sum) < mostChange*x*x {
			factor.Set(top, j, math.Copysign(math.Sqrt(x*x+1-sum), x))
		}
	}
}

// exactTens has the powers of ten up to 10⁴⁴, each of which two float64 numbers hold exactly.
var exactTens = func() (tens [45]linalg.DoubleDouble) {
	for n := range tens {
		a, b := math.Pow10(n/2), math.Pow10(n-n/2)
		tens[n] = linalg.DoubleDouble{High: a * b, Low: math.FMA(a, b, -(a * b))}
	}
	return tens
}()

// roundDigits returns the float64 that is nearest to x's decimal number of SingleDigits digits. It leaves x as it is if x lies below
// the range of single precision.
func roundDigits(x float64) float64 {
	const limit = 1e6 // 10^SingleDigits
	n := SingleDigits - 1 - linalg.RoughDecimalExponent(x)
	if n < 1 || n >= len(exactTens) {
		return x
	}
	// The estimate may be one too many. A branch on that would often be mispredicted.
	n -= int(uint64(limit-1-int64(math.Abs(x*exactTens[n].High))) >> 63)
	ten := exactTens[n]
	digits := math.RoundToEven(x * ten.High)
	quotient := digits / ten.High
	if ten.Low == 0 {
		return quotient
	}
	return quotient + (math.FMA(-quotient, ten.High, digits)-quotient*ten.Low)/ten.High
}
