package csf

import (
	"math"
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// fewOwners is the number of threads up to which each may search all the work for its own rows. More have it dealt out to them.
const fewOwners = 4

// owners cuts the rows of a result into ranges. One task adds into each, so the order of a sum does not depend on the cuts.
type owners struct {
	bounds []int
	// ownerTables are empty if the owners are few.
	ownerTables
}

// ownerTables take rows in blocks of 1<<shift. Block b has the owners of its rows in table, from blocks[b] on.
// Blocks that are alike share a place.
type ownerTables struct {
	table  []uint16
	blocks []uint32
	shift  uint
}

// newOwners makes at most parts ranges of so many rows, with equal shares of the probes. It reorders those.
func newOwners(probes []uint32, parts, rows int) *owners {
	parts = min(parts, math.MaxUint16)
	spare, giveBack := mem.BorrowToFill[uint32](len(probes))
	defer giveBack()
	probes = sortProbes(probes, spare, bits.Len(uint(rows-1)))
	o := &owners{bounds: []int{0}}
	for part := 1; part < parts && len(probes) > 0; part++ {
		o.bounds = append(o.bounds, int(probes[part*len(probes)/parts]))
	}
	o.bounds = slices.Compact(append(o.bounds, rows))
	if !o.areFew() {
		o.tabulate(rows)
	}
	return o
}

// tabulate picks the size of a block that makes the two tables about equally long.
func (o *owners) tabulate(rows int) {
	o.shift = uint(bits.Len(uint(rows/o.count())) / 2)
	size := 1 << o.shift
	o.blocks = make([]uint32, par.CeilDiv(rows, size))
	o.table = make([]uint16, 0, 2*o.count()*size)
	owner := 0
	for block := 0; block < len(o.blocks); {
		first := block * size
		place := len(o.table)
		for row := first; row < min(rows, first+size); row++ {
			if row == o.bounds[owner+1] {
				owner++
			}
			o.table = append(o.table, uint16(owner))
		}
		end := block + 1
		if o.bounds[owner] <= first {
			end = max(end, o.bounds[owner+1]/size)
		}
		for ; block < end; block++ {
			o.blocks[block] = uint32(place)
		}
	}
}

func (o *owners) count() int { return len(o.bounds) - 1 }

func (o *owners) areFew() bool { return o.count() <= fewOwners }

// of returns the owner of a row, without a branch.
func (t *ownerTables) of(row uint32) int {
	return int(t.table[t.blocks[row>>(t.shift&31)]+row&(1<<(t.shift&31)-1)])
}

// sortProbes is a radix sort, since many threads wait for it. The result is in the memory of from or to.
func sortProbes(from, to []uint32, rowBits int) []uint32 {
	const digitBits, digits = 9, 1 << 9
	for shift := 0; shift < rowBits; shift += digitBits {
		var places [digits + 1]int32
		for _, probe := range from {
			places[1+probe>>(shift&31)%digits]++
		}
		for digit := range digits {
			places[digit+1] += places[digit]
		}
		for _, probe := range from {
			place := &places[probe>>(shift&31)%digits]
			to[*place] = probe
			*place++
		}
		from, to = to, from
	}
	return from
}
