package csf

import (
	"slices"
	"unsafe"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// chunkEntriesPerBucket is the most that are copied at once for each owner.
const chunkEntriesPerBucket = 1 << 18

// ScatterBytes is about the most memory of the copies that deal fibers out to so many threads.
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

// spanSegments have copies of the parts of consecutive spans.
type spanSegments []spanSegment

var (
	spareSpanSegments freeList[spanSegments]
	spareSpanLists    freeList[spanList]
)

// scatterBucketed is Scatter for many owners. Each span is read once, and its entries copied to where those of their owner lie together.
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

// deal shares out the entries [lo, hi). Later hands are smaller, so that the threads end together.
func (segments spanSegments) sortIntoBuckets(p *par.Pool, all spanSequence, lo, hi int, partition *rowPartition) {
	start := func(segment int) int {
		const taper = 0.6
		share := float64(segment) / float64(len(segments))
		return lo + int(float64(hi-lo)*(share+taper*share*(1-share)))
	}
	p.For(len(segments), func(_, i int) { segments[i].sortIntoBuckets(all, start(i), start(i+1), partition) })
}

// collect replaces a list by an owner's parts of the first hands, and returns the others. One has too few for a kernel to prefetch.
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
