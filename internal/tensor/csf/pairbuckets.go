package csf

import (
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// bucketedTerms has a term for each kept sum of a wave, by hand and then by owner.
type bucketedTerms struct {
	segments []bucketArray[kernel.Term]
}

// segmentCount returns the number of tasks that deal a wave out.
func (b *bucketedTerms) segmentCount(plan chunkPlan, threads int) int {
	const segmentsPerThread = 2
	if plan.partition.hasFewBuckets() || plan.cache.isFilled() {
		return 0
	}
	if b.segments == nil {
		b.segments = make([]bucketArray[kernel.Term], segmentsPerThread*threads)
	}
	return len(b.segments)
}

// deal fills hand i.
func (b *bucketedTerms) sortSegment(t *Tree, plan chunkPlan, i int) {
	lists := spareTermLists.get()
	defer spareTermLists.put(lists)
	lists.reset(plan.partition.bucketCount())
	t.eachSliceRun(plan, i*plan.nodes()/len(b.segments), (i+1)*plan.nodes()/len(b.segments), func(slice, firstSum int, ids []uint32) {
		appendTerms(*lists, plan.partition, kernel.Term{Sum: uint32(firstSum), Factor: uint32(slice)}, ids)
	})
	b.segments[i].concatenate(*lists)
}

// appendTerms lists consecutive nodes of one slice, the first of which has the given term but for its row.
func appendTerms(to bucketLists[kernel.Term], partition *rowPartition, term kernel.Term, ids []uint32) {
	for i := 0; i < len(ids); {
		bucket := partition.bucketOf(ids[i])
		last := uint32(partition.bounds[bucket+1] - 1)
		list := to[bucket]
		for ; i < len(ids) && ids[i] <= last; i++ {
			list = append(list, kernel.Term{Dst: ids[i], Sum: term.Sum + uint32(i), Factor: term.Factor})
		}
		to[bucket] = list
	}
}

// eachSliceRun calls use with the runs of a wave's kept sums [lo, hi) that lie in one slice, and the rows of their nodes.
func (t *Tree) eachSliceRun(plan chunkPlan, lo, hi int, use func(slice, firstSum int, ids []uint32)) {
	after, _ := slices.BinarySearch(plan.starts, lo+1)
	for i := after - 1; i < len(plan.tasks) && plan.starts[i] < hi; i++ {
		of := plan.tasks[i]
		toSum := plan.starts[i] - of.lo[1]
		for slice := of.lo[0]; slice < of.hi[0]; slice++ {
			first, end := t.nodesUnder(slice, of)
			first, end = max(first, lo-toSum), min(end, hi-toSum)
			if first < end {
				use(slice, first+toSum, t.IDs[1][first:end])
			}
		}
	}
}

var spareTermLists freeList[bucketLists[kernel.Term]]

// useTerms calls use with all of an owner's, in order. A hand has too few of them for a kernel to prefetch.
func (b *bucketedTerms) useTerms(plan chunkPlan, bucket int, use func(terms []kernel.Term)) {
	if plan.cache.isFilled() {
		use(plan.cache.inBucket(bucket))
		return
	}
	first, end := 0, 0
	for i := range b.segments {
		first += b.segments[i].starts[bucket]
		end += b.segments[i].starts[bucket+1]
	}
	var terms []kernel.Term
	if plan.cache != nil {
		plan.cache.starts[bucket+1] = end
		terms = plan.cache.items[first:end]
	} else {
		var giveBack func()
		terms, giveBack = mem.BorrowToFill[kernel.Term](end - first)
		defer giveBack()
	}
	terms = terms[:0]
	for i := range b.segments {
		terms = append(terms, b.segments[i].inBucket(bucket)...)
	}
	use(terms)
}
