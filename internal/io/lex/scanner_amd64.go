package lex

import (
	"golang.org/x/sys/cpu"

	"tensorcp/internal/io/stream"
)

// lookBehind is how far before a line the assembly may load.
const lookBehind = 32

var canScan = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT

func (s *Scanner) scan(text []byte, at, end int, columns [][]uint32, first, room int) (lines, next int) {
	if !canScan || at < lookBehind || room == 0 {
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

// markBlocks lists the marks in whole blocks from at on, while places has room for a block that is all marks.
func markBlocks(places []int32, text []byte, at int, marks [3]byte) (count, next int) {
	return findMarks(&text[0], at, len(text), &marks, &places[0], len(places)-markBlock)
}
