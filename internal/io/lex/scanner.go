package lex

import "math"

//go:generate go run -C ../../linalg/kernel/_generate ./lines -out ../../../io/lex/lines_amd64.s -stubs ../../../io/lex/stubs_amd64.go -pkg lex

// scanLinesAtOnce is the greatest number of lines that the assembly scans before Go converts their values to float64.
const scanLinesAtOnce = 512

// Scanner parses consecutive simple lines with vector instructions. A simple line is under 64 bytes long, and has indices of up to
// eight digits and a decimal value, with a single separator between fields. Each thread needs its own Scanner.
type Scanner struct {
	// Separator is the byte between fields. A space also matches a tab.
	Separator byte
	// Limits has the highest index of each mode.
	Limits []uint64
	// Scaled says that some value of the last scan had a point, an exponent or a sign.
	Scaled bool

	mantissas [scanLinesAtOnce]uint64
	// powers has, for each value, 2·n + s, where n is the decimal exponent and s is 1 if the value is negative.
	powers [scanLinesAtOnce]int32
}

// Scan parses lines of text[at:end], and stores their indices in columns and their values in values, from item first on. It stops
// when values is full or a line is not simple, and parses nothing on a CPU without the vector instructions. text must have
// stream.ChunkSlack bytes after end. Scan returns the number of lines parsed, and the offset of the next line.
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
