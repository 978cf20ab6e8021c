package csf

import (
	"slices"

	"tensorcp/internal/linalg/kernel"
)

// bucketedTerms has the terms that a chunk of a paired pass adds to the second MTTKRP, one for each node of level 1,
// sorted into buckets. The chunk's nodes are cut into consecutive segments, which are sorted in parallel.
type bucketedTerms struct {
	segments []bucketArray[kernel.Term]
}

// termBuffers is one thread's workspace for sorting the terms of a segment, and for joining the terms of a bucket.
type termBuffers struct {
	lists  bucketLists[kernel.Term]
	joined []kernel.Term
}

// segmentCount returns how many segments of a chunk are to be sorted, and makes room for them. It returns 0 if the
// chunk has few buckets.
func (b *bucketedTerms) segmentCount(plan chunkPlan, threads int) int {
	const segmentsPerThread = 2
	if plan.partition.hasFewBuckets() {
		return 0
	}
	if b.segments == nil {
		b.segments = make([]bucketArray[kernel.Term], segmentsPerThread*threads)
	}
	return len(b.segments)
}

// sortSegment lists the terms of segment i of a chunk, sorted by bucket. Within a bucket they keep the order of the
// tree.
func (b *bucketedTerms) sortSegment(t *Tree, plan chunkPlan, i int, lists *bucketLists[kernel.Term]) {
	lists.reset(plan.partition.bucketCount())
	t.eachSliceRun(plan, i*plan.nodes()/len(b.segments), (i+1)*plan.nodes()/len(b.segments), func(slice, firstSum int, ids []uint32) {
		appendTerms(*lists, plan.partition, kernel.Term{Sum: uint32(firstSum), Factor: uint32(slice)}, ids)
	})
	b.segments[i].concatenate(*lists)
}

// appendTerms appends a term for each of some consecutive nodes of one slice to the list of the node's bucket. The
// nodes have the rows ids. term.Sum is the index of the first node's sum, and term.Factor is the slice.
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

// eachSliceRun cuts the saved sums [lo, hi) of a chunk into runs that lie in one slice and one task. It calls use with
// the slice, the index of the run's first sum, and the rows of the run's nodes.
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

// appendBucket appends all of a chunk's terms for one bucket to terms, in the order of the tree. They are joined before
// they are added, because one segment has too few terms for the kernel to prefetch.
func (b *bucketedTerms) appendBucket(terms []kernel.Term, bucket int) []kernel.Term {
	for i := range b.segments {
		terms = append(terms, b.segments[i].inBucket(bucket)...)
	}
	return terms
}
