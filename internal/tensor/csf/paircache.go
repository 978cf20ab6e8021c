package csf

import (
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const termBytes = int(unsafe.Sizeof(kernel.Term{}))

// maxCachedTerms returns how many terms all the paired passes of a round may cache together. Few threads never list
// their terms, and so cache none.
func maxCachedTerms(threads int) int {
	const bytesPerThread = 4 << 20
	if threads <= fewThreads {
		return 0
	}
	return threads * bytesPerThread / termBytes
}

// termCache holds the terms of one chunk of a paired pass, sorted by bucket. A term only names rows, so the terms are
// the same in every round, and sorting them again would take about a tenth of a round. The first pass fills the cache.
type termCache struct {
	bucketArray[kernel.Term]
	filled bool
}

func (c *termCache) isFilled() bool { return c != nil && c.filled }

// allocateTermCaches gives a cache to each chunk that has many buckets, as long as the total number of cached terms
// does not exceed the argument most.
func (p *pairPlan) allocateTermCaches(pool *par.Pool, most int) {
	var chosen []*chunkPlan
	total := 0
	for i, chunk := range p.chunks {
		if !chunk.partition.hasFewBuckets() && total+chunk.nodes() <= most {
			chosen = append(chosen, &p.chunks[i])
			total += chunk.nodes()
		}
	}
	room := mem.MakeRecordsToFill[kernel.Term](total)
	pool.Touch(mem.RecordBytes(room))
	for _, chunk := range chosen {
		chunk.cache = new(termCache)
		chunk.cache.items = room[:chunk.nodes()]
		chunk.cache.starts = make([]int, chunk.partition.bucketCount()+1)
		room = room[chunk.nodes():]
	}
}

// markCachesFilled must be called at the end of a pass, when every cache holds its terms.
func (p *pairPlan) markCachesFilled() {
	for _, chunk := range p.chunks {
		if chunk.cache != nil {
			chunk.cache.filled = true
		}
	}
}
