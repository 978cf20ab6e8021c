package lex

import (
	"encoding/binary"
	"math/bits"
	"strconv"
	"unsafe"
)

// This file parses ordinary numbers without allocating, eight digits at a time. A function that meets anything unusual gives up and
// returns a negative position. The text must end in a newline, and have stream.ChunkSlack bytes of capacity after the newline.

var (
	powersOfTen  = powers(10, 20)
	powersOfFive = powers(5, 28)
)

func powers(base uint64, n int) []uint64 {
	list := []uint64{1}
	for len(list) < n {
		list = append(list, base*list[len(list)-1])
	}
	return list
}

// LeadingDigits takes eight bytes of text as a little-endian word. It returns the value of the decimal digits at the start of the
// text, and how many digits there are.
func LeadingDigits(word uint64) (uint64, int) {
	word ^= 0x3030303030303030
	n := bits.TrailingZeros64((word+0x7676767676767676|word)&0x8080808080808080) / 8
	word = word << uint(64-8*n) * 2561 >> 8 & 0x00ff00ff00ff00ff
	return (word * 6553601 >> 16 & 0x0000ffff0000ffff) * 42949672960001 >> 32, n
}

// WordAt returns text[at:at+8] as a little-endian word.
func WordAt(text []byte, at int) uint64 { return binary.LittleEndian.Uint64(text[at : at+8 : at+8]) }

// MoreDigits continues number with the decimal digits that start at text[at], and returns the result and the position after the
// digits. The result may overflow if it has more than 19 digits.
func MoreDigits(text []byte, at int, number uint64) (uint64, int) {
	for {
		digits, n := LeadingDigits(WordAt(text, at))
		number = number*powersOfTen[n] + digits
		at += n
		if n < 8 {
			return number, at
		}
	}
}

// FastValue parses a decimal number, correctly rounded, and returns the position after it.
func FastValue(text []byte, start int) (float64, int) {
	at := start
	negative := text[start] == '-'
	if negative || text[at] == '+' {
		at++
	}
	mantissa, end := MoreDigits(text, at, 0)
	digits, exponent := end-at, 0
	if text[end] == '.' {
		at = end + 1
		if mantissa == 0 && digits == 1 {
			digits = 0 // the 0 of "0." does not count towards the 19 digits that fit
		}
		mantissa, end = MoreDigits(text, at, mantissa)
		digits = digits + end - at
		exponent = at - end
	}
	if text[end]|0x20 == 'e' {
		sign := 1
		at = end + 1
		if text[at] == '-' {
			sign = -1
		}
		if text[at] == '-' || text[at] == '+' {
			at++
		}
		power, n := LeadingDigits(WordAt(text, at))
		if n == 0 || n > 4 {
			return 0, -1
		}
		exponent += sign * int(power)
		end = at + n
	}
	var x float64
	switch {
	case digits == 0:
		return 0, -1
	case digits <= 19 && exponent == 0:
		x = float64(mantissa)
	case digits <= 19 && max(exponent, -exponent) <= maxPower:
		var rounded bool
		x, rounded = quickDecimal(mantissa, exponent)
		if !rounded {
			x = slowDecimal(mantissa, exponent)
		}
	default:
		x, err := strconv.ParseFloat(unsafe.String(&text[start], end-start), 64)
		if err != nil {
			return 0, -1
		}
		return x, end
	}
	if negative {
		x = -x
	}
	return x, end
}

// SkipBlanks returns the first position from at on that holds neither a space nor a tab.
func SkipBlanks(text []byte, at int) int {
	for text[at] == ' ' || text[at] == '\t' {
		at++
	}
	return at
}

// EndOfLine returns the start of the next line if only blanks lie before it.
func EndOfLine(text []byte, at int) int {
	if text[at] == '\n' {
		return at + 1
	}
	at = SkipBlanks(text, at)
	switch {
	case text[at] == '\r' && text[at+1] == '\n':
		return at + 2
	case text[at] == '\n' || text[at] == '\r':
		return at + 1
	}
	return -1
}
