//go:build !amd64

package lex

const hasVectorScan = false

func scanDelimiterBlocks(_ []int32, _ []byte, at int, _ [3]byte) (count, next int) { return 0, at }

func (*Scanner) scan(_ []byte, at, _ int, _ [][]uint32, _, _ int) (lines, next int) { return 0, at }
