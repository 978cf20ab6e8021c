package csf

import (
	"math"
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// fewThreads is the number of threads up to which each may search all the work for its own rows. More have it dealt out to them.
const fewThreads = 4

// owners cuts the rows of a result into ranges. One task adds into each, so the order of a sum does not depend on the cuts.
type rowPartition struct {
	bounds []int
	// bucketTables are empty if the owners are few.
	bucketTables
}

// bucketTables take rows in blocks of 1<<shift. Block b has the owners of its rows in table, from blocks[b] on.
// Blocks that are alike share a place.
type bucketTables struct {
	table  []uint16
	blocks []uint32
	shift  uint
}

// newRowPartition makes at most parts ranges of so many rows, with equal shares of the probes. It reorders those.
func newRowPartition(samples []uint32, buckets, rows int) *rowPartition {
	buckets = min(buckets, math.MaxUint16)
	spare, giveBack := mem.BorrowToFill[uint32](len(samples))
	defer giveBack()
	samples = radixSort(samples, spare, bits.Len(uint(rows-1)))
	rp := &rowPartition{bounds: []int{0}}
	for bucket := 1; bucket < buckets && len(samples) > 0; bucket++ {
		rp.bounds = append(rp.bounds, int(samples[bucket*len(samples)/buckets]))
	}
	rp.bounds = slices.Compact(append(rp.bounds, rows))
	if !rp.hasFewBuckets() {
		rp.tabulate(rows)
	}
	return rp
}

// tabulate picks the size of a block that makes the two tables about equally long.
func (rp *rowPartition) tabulate(rows int) {
	rp.shift = uint(bits.Len(uint(rows/rp.bucketCount())) / 2)
	size := 1 << rp.shift
	rp.blocks = make([]uint32, par.CeilDiv(rows, size))
	rp.table = make([]uint16, 0, 2*rp.bucketCount()*size)
	bucket := 0
	for block := 0; block < len(rp.blocks); {
		first := block * size
		offset := len(rp.table)
		for row := first; row < min(rows, first+size); row++ {
			if row == rp.bounds[bucket+1] {
				bucket++
			}
			rp.table = append(rp.table, uint16(bucket))
		}
		end := block + 1
		if rp.bounds[bucket] <= first {
			end = max(end, rp.bounds[bucket+1]/size)
		}
		for ; block < end; block++ {
			rp.blocks[block] = uint32(offset)
		}
	}
}

func (rp *rowPartition) bucketCount() int { return len(rp.bounds) - 1 }

func (rp *rowPartition) hasFewBuckets() bool { return rp.bucketCount() <= fewThreads }

// of returns the owner of a row, without a branch.
func (t *bucketTables) bucketOf(row uint32) int {
	return int(t.table[t.blocks[row>>(t.shift&31)]+row&(1<<(t.shift&31)-1)])
}

// radixSort is a radix sort, since many threads wait for it. The result is in the memory of from or to.
func radixSort(from, to []uint32, rowBits int) []uint32 {
	const digitBits, digits = 9, 1 << 9
	for shift := 0; shift < rowBits; shift += digitBits {
		var offsets [digits + 1]int32
		for _, sample := range from {
			offsets[1+sample>>(shift&31)%digits]++
		}
		for digit := range digits {
			offsets[digit+1] += offsets[digit]
		}
		for _, sample := range from {
			offset := &offsets[sample>>(shift&31)%digits]
			to[*offset] = sample
			*offset++
		}
		from, to = to, from
	}
	return from
}
