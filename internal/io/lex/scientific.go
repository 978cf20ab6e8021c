package lex

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// AppendScientific appends x in scientific notation with 17 significant digits, without trailing zeros. Seventeen digits always read
// back as exactly x, and are several times as fast to produce as the shortest form that does.
func AppendScientific(dst []byte, x float64) []byte {
	const digitsAfterPoint, least, limit = 16, 1e16, 1e17
	word := math.Float64bits(x)
	twos := int(word>>52&0x7ff) - 1023
	decimal := twos * 78913 >> 18 // ⌊log₁₀ 2^twos⌋
	if x == 0 {
		return append(dst, '0')
	}
	if max(decimal, -decimal) >= maxPower-digitsAfterPoint {
		return strconv.AppendFloat(dst, x, 'e', -1, 64)
	}
	scaled := func() uint64 {
		ten := &tenPowers[maxPower+digitsAfterPoint-decimal]
		high, _ := bits.Mul64(word<<11|1<<63, ten.digits)
		return (high>>((-2-twos-ten.exponent)&63) + 1) >> 1
	}
	digits := scaled()
	if digits >= limit {
		decimal++
		digits = scaled()
	}

	start := len(dst) + int(word>>63)
	dst = append(dst, "-0.0000000000000000e+000"...)
	text := dst[start:]
	text[0] = '0' + byte(digits/least)
	text[1] = '.'
	upper, lower := eightDigits(digits%least/1e8), eightDigits(digits%1e8)
	binary.LittleEndian.PutUint64(text[2:], upper|0x3030303030303030)
	binary.LittleEndian.PutUint64(text[10:], lower|0x3030303030303030)
	end := start + 2 + digitsAfterPoint - bits.LeadingZeros64(lower)/8
	if lower == 0 {
		end -= bits.LeadingZeros64(upper) / 8
	}
	if end == start+2 {
		end--
	}
	return appendExponent(dst[:end], decimal)
}

// eightDigits returns the eight decimal digits of n < 10⁸, one in each byte, with the most significant digit in the lowest byte.
func eightDigits(n uint64) uint64 {
	fours := n/10000 | n%10000<<32
	hundreds := fours * 10486 >> 20 & 0x0000007f0000007f
	pairs := hundreds | (fours-100*hundreds)<<16
	tenths := pairs * 103 >> 10 & 0x000f000f000f000f
	return tenths | (pairs-10*tenths)<<8
}

func appendExponent(dst []byte, exponent int) []byte {
	sign := byte('+')
	if exponent < 0 {
		sign = '-'
	}
	size := uint(max(exponent, -exponent))
	switch {
	case size == 0:
		return dst
	case size < 100:
		return append(dst, 'e', sign, '0'+byte(size/10), '0'+byte(size%10))
	}
	return strconv.AppendUint(append(dst, 'e', sign), uint64(size), 10)
}
