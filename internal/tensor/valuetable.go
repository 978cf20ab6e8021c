package tensor

import (
	"math"
	"math/bits"
)

// valueTable numbers distinct nonzero values. It is consulted once per entry
// while loading, where a Go map would take as long as the parsing.
type valueTable struct {
	values []float64
	keys   []uint64 // the bits of a value; 0 marks a free slot
	codes  []uint16
	shift  uint
}

// newValueTable returns a table for up to capacity values, a power of two.
func newValueTable(capacity int) *valueTable {
	slots := 2 * capacity
	return &valueTable{keys: make([]uint64, slots), codes: make([]uint16, slots), shift: uint(64 - bits.Len(uint(capacity)))}
}

func (t *valueTable) reset() {
	clear(t.keys)
	t.values = t.values[:0]
}

// encode writes the code of each value, adding new ones. It returns false when they do not fit.
func (t *valueTable) encode(codes []uint32, values []float64) bool {
	keys := t.keys
	for i, value := range values {
		key := math.Float64bits(value)
		slot := (key ^ key>>32) * 0x9e3779b97f4a7c15 >> (t.shift & 63)
		for keys[slot] != key {
			if keys[slot] != 0 {
				slot = (slot + 1) & uint64(len(keys)-1)
				continue
			}
			if 2*len(t.values) == len(keys) {
				return false
			}
			keys[slot], t.codes[slot] = key, uint16(len(t.values))
			t.values = append(t.values, value)
		}
		codes[i] = uint32(t.codes[slot])
	}
	return true
}
