package lex

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// maxPower is the greatest |n| for which this package computes mantissa·10ⁿ itself. With any 64-bit mantissa the product stays well
// within the range of float64.
const maxPower = 280

// power approximates a power of ten as digits·2^exponent, where digits holds the 64 most significant bits.
type power struct {
	digits   uint64
	exponent int
}

// tenPowers has 10ⁿ at index maxPower+n.
var tenPowers = func() (table [2*maxPower + 1]power) {
	const precision = 192
	ten := big.NewFloat(10)
	up, down := big.NewFloat(1).SetPrec(precision), big.NewFloat(1).SetPrec(precision)
	var scaled big.Float
	for n := range maxPower + 1 {
		for place, x := range map[int]*big.Float{maxPower + n: up, maxPower - n: down} {
			exponent := x.MantExp(nil) - 64
			digits, _ := scaled.SetMantExp(x, -exponent).Uint64()
			table[place] = power{digits, exponent}
		}
		up.Mul(up, ten)
		down.Quo(down, ten)
	}
	return table
}()

// quickDecimal computes mantissa·10ⁿ with one 64-bit multiplication. If rounded is true, x is correctly rounded. rounded is false
// for a mantissa of 0, and in the rare case that the product is too near the midpoint of two float64 values to decide. The caller
// must then use slowDecimal.
func quickDecimal(mantissa uint64, n int) (x float64, rounded bool) {
	const half, dropped, margin = 0x400, 0x7ff, 4
	ten := &tenPowers[maxPower+n]
	shift := bits.LeadingZeros64(mantissa | 1)
	high, _ := bits.Mul64(mantissa<<(shift&63), ten.digits)
	short := ^high >> 63
	high <<= short
	// The significand is added with its leading bit, so that bit and any carry from rounding increment the exponent field.
	exponent := uint64(ten.exponent+1149-shift) - short
	return math.Float64frombits(exponent<<52 + (high>>10+1)>>1), high&dropped-(half-margin) > margin && mantissa != 0
}

// slowDecimal returns mantissa·10ⁿ, correctly rounded in every case.
func slowDecimal(mantissa uint64, n int) float64 {
	if n < 0 && -n < len(powersOfFive) {
		return divideByTens(mantissa, -n)
	}
	x, _ := strconv.ParseFloat(strconv.FormatUint(mantissa, 10)+"e"+strconv.Itoa(n), 64) // |n| ≤ maxPower, so the number is in range
	return x
}

// divideByTens returns mantissa/10ⁿ, correctly rounded. It divides by 5ⁿ in integers, sets the last bit of the quotient if there is
// a remainder (a sticky bit), and then scales by 2⁻ⁿ.
func divideByTens(mantissa uint64, n int) float64 {
	if mantissa == 0 {
		return 0
	}
	up := bits.LeadingZeros64(mantissa)
	down := bits.LeadingZeros64(powersOfFive[n])
	mantissa <<= up
	quotient, remainder := bits.Div64(mantissa>>2, mantissa<<62, powersOfFive[n]<<down)
	if remainder != 0 {
		quotient |= 1
	}
	return float64(int64(quotient)) * math.Float64frombits(uint64(1023+down-up-62-n)<<52)
}
