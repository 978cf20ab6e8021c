package lex

import "math"

//go:generate go run -C ../../linalg/kernel/_generate ./lines -out ../../../io/lex/lines_amd64.s -stubs ../../../io/lex/stubs_amd64.go -pkg lex

// scanLinesAtOnce is how many lines are scanned before their values are rounded.
const scanLinesAtOnce = 512

// Scanner reads runs of the plainest lines with vector instructions: indices of up to eight digits
// and a decimal value, one separator between them, and under 64 bytes in all. Each thread needs its own.
type Scanner struct {
	// Separator is a byte; a blank stands for a tab too.
	Separator byte
	// Limits has the highest index of each mode.
	Limits []uint64
	// Scaled says that some value of the last scan had a point, an exponent or a sign.
	Scaled bool

	mantissas [scanLinesAtOnce]uint64
	// powers has twice the power of ten of each value, and 1 more if the value is negative.
	powers [scanLinesAtOnce]int32
}

// Scan reads lines of text[at:end] into the items of columns and values from first on, while there is room.
// It stops before any other kind of line, and on a CPU without such instructions reads none. text has
// stream.ChunkSlack bytes after end. It returns the number of lines, and the start of the next.
func (s *Scanner) Scan(text []byte, at, end int, columns [][]uint32, values []float64, first int) (lines, next int) {
	lines, next = s.scan(text, at, end, columns, first, min(scanLinesAtOnce, len(values)-first))
	values = values[first:][:lines]
	s.Scaled = false
	for i := range values {
		mantissa, power := s.mantissas[i], s.powers[i]
		if power == 0 && int64(mantissa) >= 0 {
			values[i] = float64(int64(mantissa))
			continue
		}
		s.Scaled = true
		x, rounded := quickDecimal(mantissa, int(power>>1))
		if !rounded {
			x = slowDecimal(mantissa, int(power>>1))
		}
		values[i] = math.Float64frombits(math.Float64bits(x) | uint64(power)<<63)
	}
	return lines, next
}
