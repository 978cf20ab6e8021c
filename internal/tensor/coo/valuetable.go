package coo

import (
	"math"
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
)

// ValueTable is the dictionary of a dictionary encoding: it gives each distinct value a code, counted from 0. It is a hash table
// with linear probing, because it is consulted for every entry that is loaded and a Go map would take as long as the parsing.
type ValueTable struct {
	values []float64
	keys   []uint64 // 0 marks a free slot
	codes  []uint16
	shift  uint
}

// freeBits is the bit pattern of a NaN that no reader produces. A value's key is its bits XOR freeBits, so no value has the key
// 0, which marks a free slot.
const freeBits = 0x7ff0_0000_0000_0001

// NewValueTable returns a table for up to capacity values. The capacity must be a power of two.
func NewValueTable(capacity int) *ValueTable {
	slots := 2 * capacity
	return &ValueTable{keys: make([]uint64, slots), codes: make([]uint16, slots), shift: uint(64 - bits.Len(uint(capacity)))}
}

func (t *ValueTable) reset() {
	clear(t.keys)
	t.values = t.values[:0]
}

// encode writes the code of each value to codes, and adds any new values to the table. It returns false if the table overflows.
func (t *ValueTable) encode(codes []uint32, values []float64) bool {
	keys := t.keys
	for i, value := range values {
		key := math.Float64bits(value) ^ freeBits
		slot := (key ^ key>>32) * 0x9e3779b97f4a7c15 >> (t.shift & 63)
		for keys[slot] != key {
			if keys[slot] != 0 {
				slot = (slot + 1) & uint64(len(keys)-1)
				continue
			}
			if 2*len(t.values) == len(keys) {
				return false
			}
			keys[slot] = key
			t.codes[slot] = uint16(len(t.values))
			t.values = append(t.values, value)
		}
		codes[i] = uint32(t.codes[slot])
	}
	return true
}

// Distinct starts the table afresh with the given values, and writes the code of each to codes. It returns the value of each code,
// or nil if the table overflows.
func (t *ValueTable) Distinct(codes []uint32, values []float64) []float64 {
	if t.reset(); !t.encode(codes, values) {
		return nil
	}
	return t.values
}

// MostCodes is the most distinct values that a tensor can have and still be dictionary encoded.
const MostCodes = 1 << 16

// ValueTable returns a table of the tensor's distinct values, with codes in rising order of value. It returns nil if there are
// more than MostCodes of them.
func (c *Coordinates) ValueTable() *ValueTable {
	table := NewValueTable(MostCodes)
	var codes []uint32
	for _, b := range c.Blocks {
		codes = mem.Resize(codes, len(b.values))
		if !table.encode(codes, b.values) {
			return nil
		}
	}
	values := slices.Sorted(slices.Values(table.values))
	table.reset()
	table.encode(make([]uint32, len(values)), values)
	return table
}

// Values returns the value of each code.
func (t *ValueTable) Values() []float64 { return t.values }

// EncodeBlock writes the code of each entry of the block to codes. The table must already hold all of the block's values, and
// several threads may then call EncodeBlock at once. It returns the scratch buffer, which may have grown, for use in the next
// call.
func (t *ValueTable) EncodeBlock(codes []uint32, b *Block, scratch []uint32) []uint32 {
	if !b.coded {
		t.encode(codes, b.values)
		return scratch
	}
	scratch = mem.Resize(scratch, len(b.values))
	t.encode(scratch, b.values)
	b.codes.unpack(codes, 0)
	for i, code := range codes {
		codes[i] = scratch[code]
	}
	return scratch
}
