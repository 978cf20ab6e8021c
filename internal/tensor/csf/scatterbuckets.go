package csf

import (
	"slices"
	"unsafe"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// chunkEntriesPerBucket bounds the memory of scatterBucketed, which copies at most this number of entries times the
// number of buckets at a time.
const chunkEntriesPerBucket = 1 << 18

// ScatterBytes estimates the most working memory that AddFibers takes on the given number of threads, for the copies of
// entries that it sorts into buckets.
func (x *Tensor) ScatterBytes(threads int) int {
	if threads <= fewThreads {
		return 0
	}
	entries := &x.Trees[0].Entries
	entryBytes := entries.Width + int(unsafe.Sizeof(subspan{}))
	if !entries.Coded {
		entryBytes += int(unsafe.Sizeof(entries.Values[0]))
	}
	return min(x.Stored(), chunkEntriesPerBucket*threads) * entryBytes
}

// spanSegments are consecutive segments of the entries of a spanSequence, each sorted into buckets.
type spanSegments []spanSegment

var (
	spareSpanSegments freeList[spanSegments]
	spareSpanLists    freeList[spanList]
)

// scatterBucketed is Scatter for a partition with more than fewThreads buckets. It takes the entries a chunk at a time.
// One parallel loop reads each entry of the chunk once and copies it, sorted by bucket, and a second loop adds the
// copies of each bucket to dst.
func scatterBucketed[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], all spanSequence, partition *rowPartition,
	z, dst linalg.Of[T], touched []bool) {
	const segmentsPerBucket = 4
	spare := spareSpanSegments.get()
	defer spareSpanSegments.put(spare)
	*spare = slices.Grow((*spare)[:0], segmentsPerBucket*partition.bucketCount())
	segments := (*spare)[:segmentsPerBucket*partition.bucketCount()]
	chunks := par.CeilDiv(all.total(), chunkEntriesPerBucket*partition.bucketCount())
	for chunk := range chunks {
		segments.sortIntoBuckets(p, all, chunk*all.total()/chunks, (chunk+1)*all.total()/chunks, partition)
		p.For(partition.bucketCount(), func(_, bucket int) {
			list := spareSpanLists.get()
			defer spareSpanLists.put(list)
			for left := segments; len(left) > 0; {
				left = left.collect(list, all.entries, bucket)
				kernels.Scatter(dst.Data, dst.Stride, list.spans, &list.entries, z.Data, touched)
			}
		})
	}
	for i := range segments {
		segments[i].release()
	}
}

// sortIntoBuckets cuts the entries [lo, hi) of all into the segments, and sorts those in parallel. Later segments are
// shorter, so that the threads finish at about the same time.
func (segments spanSegments) sortIntoBuckets(p *par.Pool, all spanSequence, lo, hi int, partition *rowPartition) {
	start := func(segment int) int {
		const taper = 0.6
		share := float64(segment) / float64(len(segments))
		return lo + int(float64(hi-lo)*(share+taper*share*(1-share)))
	}
	p.For(len(segments), func(_, i int) { segments[i].sortIntoBuckets(all, start(i), start(i+1), partition) })
}

// collect replaces the contents of l by one bucket's subspans from the first few segments, and returns the remaining
// segments. It joins several segments because one has too few entries in a bucket for the kernel to prefetch.
func (segments spanSegments) collect(l *spanList, from *kernel.Entries, bucket int) spanSegments {
	const minEntries, segmentsAhead = 2048, 2
	l.reset(from)
	l.spans = l.spans[:0]
	for entries := 0; entries < minEntries && len(segments) > 0; segments = segments[1:] {
		if segmentsAhead < len(segments) {
			segments[segmentsAhead].prefetch(bucket, from.Width)
		}
		entries = segments[0].appendTo(l, bucket, entries)
	}
	l.finish()
	return segments
}
