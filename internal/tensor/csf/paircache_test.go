package csf

import (
	"testing"

	"tensorcp/internal/par"
)

// DropEveryOtherTermCache takes the cache from every other chunk, as if there were no memory for it. It returns how
// many chunks still have a filled cache.
func (mp *MTTKRPPlan) DropEveryOtherTermCache() (cached int) {
	for _, plan := range mp.pairPlans {
		for i := 0; plan != nil && i < len(plan.chunks); i++ {
			if i%2 == 1 {
				plan.chunks[i].cache = nil
			} else if plan.chunks[i].cache.isFilled() {
				cached++
			}
		}
	}
	return cached
}

func TestChunksCacheNoMoreTermsThanTheLimit(t *testing.T) {
	many, few := &rowPartition{bounds: make([]int, fewThreads+2)}, &rowPartition{bounds: make([]int, 2)}
	chunkOf := func(nodes int, partition *rowPartition) chunkPlan {
		return chunkPlan{tasks: make([]task, 1), starts: []int{0, nodes}, partition: partition}
	}
	plan := pairPlan{chunks: []chunkPlan{chunkOf(60, many), chunkOf(10, few), chunkOf(50, many), chunkOf(40, many), chunkOf(1, many)}}
	plan.allocateTermCaches(par.NewPool(2), 100)
	for i, want := range []int{60, 0, 0, 40, 0} {
		room := 0
		if cache := plan.chunks[i].cache; cache != nil {
			room = len(cache.items)
		}
		if room != want {
			t.Errorf("chunk %d has room for %d terms, want %d", i, room, want)
		}
	}
}
