package lex

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// widestPower bounds the powers of ten that are converted here. With any mantissa they stay far inside float64.
const widestPower = 280

// power is a power of ten as digits·2^exponent, the digits being its first 64 bits.
type power struct {
	digits   uint64
	exponent int
}

var tens = func() (table [2*widestPower + 1]power) {
	const precision = 192
	ten := big.NewFloat(10)
	up, down := big.NewFloat(1).SetPrec(precision), big.NewFloat(1).SetPrec(precision)
	var scaled big.Float
	for n := range widestPower + 1 {
		for place, x := range map[int]*big.Float{widestPower + n: up, widestPower - n: down} {
			exponent := x.MantExp(nil) - 64
			digits, _ := scaled.SetMantExp(x, -exponent).Uint64()
			table[place] = power{digits, exponent}
		}
		up.Mul(up, ten)
		down.Quo(down, ten)
	}
	return table
}()

// quickDecimal returns mantissa·10ⁿ from one multiplication. rounded is false in the
// few cases in which that comes too near the middle of two numbers to tell.
func quickDecimal(mantissa uint64, n int) (x float64, rounded bool) {
	const half, dropped, doubt = 0x400, 0x7ff, 4
	ten := &tens[widestPower+n]
	shift := bits.LeadingZeros64(mantissa | 1)
	high, _ := bits.Mul64(mantissa<<(shift&63), ten.digits)
	short := ^high >> 63
	high <<= short
	// The leading bit of the digits, and any carry from rounding them, go into the exponent.
	exponent := uint64(ten.exponent+1149-shift) - short
	return math.Float64frombits(exponent<<52 + (high>>10+1)>>1), high&dropped-(half-doubt) > doubt && mantissa != 0
}

// slowDecimal is quickDecimal for any case.
func slowDecimal(mantissa uint64, n int) float64 {
	if n < 0 && -n < len(powersOfFive) {
		return divideByTens(mantissa, -n)
	}
	x, _ := strconv.ParseFloat(strconv.FormatUint(mantissa, 10)+"e"+strconv.Itoa(n), 64) // it is in range
	return x
}

// divideByTens returns mantissa/10ⁿ, correctly rounded: an exact division by 5ⁿ to at
// least 63 bits, whose remainder is kept in the last bit, then a shift by 2ⁿ.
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
