package csf

import (
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const termBytes = int(unsafe.Sizeof(kernel.Term{}))

// maxCachedTerms is how many terms a sweep may remember. They are the same in every round, and dealing them is a tenth of one.
func maxCachedTerms(threads int) int {
	const bytesPerThread = 4 << 20
	if threads <= fewThreads {
		return 0
	}
	return threads * bytesPerThread / termBytes
}

// termCache are those of a whole wave, by owner. The first pass lists them.
type termCache struct {
	bucketArray[kernel.Term]
	filled bool
}

func (c *termCache) isFilled() bool { return c != nil && c.filled }

// allocateTermCaches lets the waves remember up to so many in all.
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

// markCachesFilled is for the end of a pass.
func (p *pairPlan) markCachesFilled() {
	for _, chunk := range p.chunks {
		if chunk.cache != nil {
			chunk.cache.filled = true
		}
	}
}
