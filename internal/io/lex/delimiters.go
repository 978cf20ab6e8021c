package lex

import "slices"

// delimiterBlock is the number of bytes that the assembly searches in one step.
const delimiterBlock = 64

// AppendDelimiters appends to positions the offset of every byte of text that equals one of the three delimiters.
func AppendDelimiters(positions []int32, text []byte, delimiters [3]byte) []int32 {
	at := 0
	for whole := len(text) / delimiterBlock * delimiterBlock; hasVectorScan && at < whole; {
		positions = slices.Grow(positions, delimiterBlock)
		room := positions[len(positions):cap(positions)]
		count, next := scanDelimiterBlocks(room, text[:whole], at, delimiters)
		positions = positions[:len(positions)+count]
		at = next
	}
	for ; at < len(text); at++ {
		if c := text[at]; c == delimiters[0] || c == delimiters[1] || c == delimiters[2] {
			positions = append(positions, int32(at))
		}
	}
	return positions
}
