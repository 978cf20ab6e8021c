package csf

import (
	"math"
	"math/bits"
	"slices"

	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// fewThreads is the most threads, or buckets, for which each thread searches the whole input for the terms of its own
// bucket. With more, the repeated searches cost too much, and the input is sorted into buckets first.
const fewThreads = 4

// samplesPerBucket is how many terms are sampled for each bucket, to choose the bounds of the buckets.
const samplesPerBucket = 128

// rowPartition cuts the rows of a result into consecutive ranges, called buckets. One task adds all the terms of a
// bucket, in the order of the input, so no locks are needed and the sum in a row does not depend on the partition.
type rowPartition struct {
	// Bucket b has the rows from bounds[b] up to bounds[b+1].
	bounds []int
	// The tables are empty if hasFewBuckets is true.
	bucketTables
}

// bucketTables is a two-level table that gives the bucket of a row. The rows are taken in blocks of 1<<shift, and the
// buckets of the rows of block b are listed in table from index blocks[b] on. Consecutive blocks that lie wholly in one
// bucket share their part of table, which keeps table small.
type bucketTables struct {
	table  []uint16
	blocks []uint32
	shift  uint
}

// newRowPartition cuts the rows [0, rows) into at most the given number of buckets, each of which holds about an equal
// share of the words of sorter. Those words are the rows of a sample of the terms to be added.
func newRowPartition(sorter *tensor.RadixSorter, buckets, rows int) *rowPartition {
	buckets = min(buckets, math.MaxUint16)
	samples := sorter.Sort(0, bits.Len(uint(rows-1)))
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

// tabulate fills the bucketTables. A block has about √(rows/buckets) rows, which makes the two tables about equally
// long.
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

// bucketOf returns the bucket of a row, without a branch. The partition must have more than fewThreads buckets.
func (t *bucketTables) bucketOf(row uint32) int {
	return int(t.table[t.blocks[row>>(t.shift&31)]+row&(1<<(t.shift&31)-1)])
}
