package coo

import "testing"

func TestARangeIsSetUnlessItHoldsTheOneClearBit(t *testing.T) {
	for _, hole := range []uint32{0, 63, 64, 100, 191} {
		bitmap := []uint64{^uint64(0), ^uint64(0), ^uint64(0)}
		bitmap[hole/64] &^= 1 << (hole % 64)
		for high := range uint32(192) {
			for low := range high + 1 {
				if got := (&SliceSet{present: bitmap}).covers(low, high); got != (hole < low || hole > high) {
					t.Fatalf("bits %d to %d, without bit %d: %v", low, high, hole, got)
				}
			}
		}
	}
}
