package lex

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strconv"

	"tensorcp/internal/linalg"
)

// shortDigits is the most significant digits of a short number, which with the point fill one word. That covers the numbers of a model
// that has been rounded to the digits of single precision. mostPlaces is the most decimal places that its last digit may have.
const shortDigits, mostPlaces = 7, 44

// shortTables has the pieces of text from which AppendShort assembles a number, each with its first character in the lowest byte.
var shortTables = func() (t struct {
	// heads has "d.dd" for the first three digits, and tails has "dddd" for the other four.
	heads [1000]uint32
	tails [10000]uint32
	// For each number of decimal places, tens has 10 to that power, and exponents has text such as "e-12", with its length in the top byte.
	tens      [mostPlaces + 1]float64
	exponents [mostPlaces + 1]uint64
}) {
	for n := range t.tails {
		t.tails[n] = uint32(eightDigits(uint64(n))>>32) | 0x30303030
	}
	for n := range t.heads {
		t.heads[n] = t.tails[n]&0xffff0000 | '.'<<8 | t.tails[n]>>8&0xff
	}
	for places := range t.tens {
		t.tens[places] = math.Pow10(places)
		if exponent := shortDigits - 1 - places; exponent != 0 {
			text := strconv.AppendInt(append(make([]byte, 0, 8), 'e'), int64(exponent), 10)
			t.exponents[places] = binary.LittleEndian.Uint64(text[:8]) | uint64(len(text))<<56
		}
	}
	return t
}()

// AppendShort appends numbers in scientific notation with at most 7 significant digits, each followed by the separator. If one of them
// would not read back exactly from so few digits, or is not between about 1e-38 and 1e6 in size, AppendShort appends nothing and returns false.
func AppendShort(dst []byte, numbers []float64, separator byte) (_ []byte, areShort bool) {
	const widest = len("-1.234567e-38 ")
	at := len(dst)
	text := slices.Grow(dst, widest*len(numbers)+8)
	text = text[:cap(text)]
	// The digits of many numbers are found before any is placed. The processor can then work on several numbers at once.
	var pieces [64]shortNumber
	for some := range slices.Chunk(numbers, len(pieces)) {
		if !findDigits(pieces[:len(some)], some) {
			return dst, false
		}
		for i, piece := range pieces[:len(some)] {
			text[at] = '-'
			at += int(math.Float64bits(some[i]+0) >> 63) // adding 0 turns −0 into 0
			binary.LittleEndian.PutUint64(text[at:], piece.digits)
			at += int(piece.length)
			binary.LittleEndian.PutUint64(text[at:], piece.exponent)
			at += int(piece.exponent>>56) + 1
			text[at-1] = separator
		}
	}
	return text[:at], true
}

// shortNumber is the text of a number without its sign. length is the number of the characters of digits that count.
type shortNumber struct{ digits, length, exponent uint64 }

func findDigits(dst []shortNumber, numbers []float64) (areShort bool) {
	const limit, zeros = 1e7, 0x3030303030302e30 // the text "0.000000"
	for i, x := range numbers {
		if x == 0 {
			dst[i] = shortNumber{digits: '0', length: 1}
			continue
		}
		size := math.Abs(x)
		places := shortDigits - 1 - linalg.RoughDecimalExponent(size)
		if places < 1 || places > mostPlaces {
			return false
		}
		// The estimate may be one too many. A branch on that would often be mispredicted.
		places -= int(uint64(limit-1-int64(size*shortTables.tens[places]+0.5)) >> 63)
		ten := shortTables.tens[places]
		digits := int64(size*ten + 0.5)
		// Up to 10²², a power of ten is exact, and so the quotient is what a reader gets.
		if places <= 22 && float64(digits)/ten != size || places > 22 && !readsAs(uint64(digits), -places, size) {
			return false
		}
		word := uint64(shortTables.heads[digits/10000]) | uint64(shortTables.tails[digits%10000])<<32
		dst[i] = shortNumber{digits: word, length: uint64(8 - bits.LeadingZeros64(word^zeros)/8), exponent: shortTables.exponents[places]}
	}
	return true
}

// readsAs reports whether x is the float64 that is nearest to mantissa·10ⁿ.
func readsAs(mantissa uint64, n int, x float64) bool {
	if quick, rounded := quickDecimal(mantissa, n); rounded {
		return quick == x
	}
	return slowDecimal(mantissa, n) == x
}
