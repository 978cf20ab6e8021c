package sparse

import (
	"math/bits"
	"slices"
)

// fewOwners is the number of threads up to which each may search all the work for its own rows. More have it dealt out to them.
const fewOwners = 4

// owners cuts the rows of a result into ranges. One task adds into each, so the order of a sum does not depend on the cuts.
type owners struct {
	bounds []int
	// near[row>>shift] is the owner of a row, or one not far before it.
	near  []int32
	shift uint
}

// newOwners makes at most parts ranges of so many rows, with equal shares of the probes. It reorders those.
func newOwners(probes []uint32, parts, rows int) *owners {
	const nearBits = 12
	rowBits := bits.Len(uint(rows - 1))
	probes = sortProbes(probes, rowBits)
	o := &owners{bounds: []int{0}, shift: uint(max(0, rowBits-nearBits))}
	for part := 1; part < parts && len(probes) > 0; part++ {
		o.bounds = append(o.bounds, int(probes[part*len(probes)/parts]))
	}
	o.bounds = slices.Compact(append(o.bounds, rows))
	if o.areFew() {
		return o
	}

	o.near = make([]int32, (rows-1)>>o.shift+1)
	owner := 0
	for i := range o.near {
		for o.bounds[owner+1] <= i<<o.shift {
			owner++
		}
		o.near[i] = int32(owner)
	}
	return o
}

func (o *owners) count() int { return len(o.bounds) - 1 }

func (o *owners) areFew() bool { return o.count() <= fewOwners }

// of returns the owner of a row, and its last row. They must not be few.
func (o *owners) of(row uint32) (owner int, last uint32) {
	owner = int(o.near[row>>(o.shift&31)])
	for o.bounds[owner+1] <= int(row) {
		owner++
	}
	return owner, uint32(o.bounds[owner+1] - 1)
}

// sortProbes is a radix sort, since many threads wait for it. It uses up from.
func sortProbes(from []uint32, rowBits int) []uint32 {
	const digitBits, digits = 9, 1 << 9
	to := make([]uint32, len(from))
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
