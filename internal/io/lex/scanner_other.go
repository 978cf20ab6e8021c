//go:build !amd64

package lex

func (*Scanner) scan(_ []byte, at, _ int, _ [][]uint32, _, _ int) (lines, next int) { return 0, at }
