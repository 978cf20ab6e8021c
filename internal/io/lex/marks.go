package lex

import "slices"

// markBlock is how many bytes the assembly looks at in one step.
const markBlock = 64

// AppendMarks appends the place of each byte of a text that is one of three.
func AppendMarks(places []int32, text []byte, marks [3]byte) []int32 {
	at := 0
	for whole := len(text) / markBlock * markBlock; canScan && at < whole; {
		places = slices.Grow(places, markBlock)
		room := places[len(places):cap(places)]
		count, next := markBlocks(room, text[:whole], at, marks)
		places = places[:len(places)+count]
		at = next
	}
	for ; at < len(text); at++ {
		if c := text[at]; c == marks[0] || c == marks[1] || c == marks[2] {
			places = append(places, int32(at))
		}
	}
	return places
}
