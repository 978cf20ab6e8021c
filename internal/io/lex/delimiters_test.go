package lex_test

import (
	"slices"
	"testing"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/rng"
)

func TestMarksAreThoseOfAPlainSearch(t *testing.T) {
	delimiters := [3]byte{0, 1, 255}
	for seed := range uint64(200) {
		draws := rng.Seed(seed).Stream()
		text, kinds := make([]byte, draws.IntN(700)), 1+draws.IntN(40)
		want := []int32{-1}
		for i := range text {
			text[i] = byte(draws.IntN(kinds) - 1)
			if slices.Contains(delimiters[:], text[i]) {
				want = append(want, int32(i))
			}
		}
		if got := lex.AppendDelimiters([]int32{-1}, text, delimiters); !slices.Equal(got, want) {
			t.Fatalf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}
