package lex

import (
	"golang.org/x/sys/cpu"

	"tensorcp/internal/io/stream"
)

// lookBehind is the number of bytes before the start of a line that the assembly may load.
const lookBehind = 32

var hasVectorScan = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT

func (s *Scanner) scan(text []byte, at, end int, columns [][]uint32, first, room int) (lines, next int) {
	if !hasVectorScan || at < lookBehind || room == 0 {
		return 0, at
	}
	other := s.Separator
	if other == ' ' {
		other = '\t'
	}
	_, _ = text[end+stream.ChunkSlack-1], s.Limits[len(columns)-1]
	for _, column := range columns {
		_ = column[first+room-1]
	}
	return scanLines(&text[0], at, end, int(s.Separator), int(other), &s.Limits[0], &columns[0], len(columns), first, room,
		&s.mantissas[0], &s.powers[0])
}

// scanDelimiterBlocks writes the offsets of the delimiters in text[at:] to positions, a block of delimiterBlock bytes at a time. It
// stops when positions might not have room for another block. It returns the number of offsets, and where to continue.
func scanDelimiterBlocks(positions []int32, text []byte, at int, delimiters [3]byte) (count, next int) {
	return findMarks(&text[0], at, len(text), &delimiters, &positions[0], len(positions)-delimiterBlock)
}
