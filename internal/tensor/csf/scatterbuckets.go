package csf

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// chunkEntriesPerBucket bounds the memory of sortIntoBuckets, which takes at most this number of entries times the
// number of buckets at a time.
const chunkEntriesPerBucket = 1 << 17

// subspan is the part of a span that lies in one bucket. It is a kernel.Span in less memory.
type subspan struct {
	first      int
	count, row uint32
}

// ScatterBytes estimates the most working memory that AddFibers takes on the given number of threads, for the subspans
// that it sorts into buckets. At worst each entry is a subspan of its own.
func ScatterBytes(entries, threads int) int {
	if threads <= fewThreads {
		return 0
	}
	return min(entries, chunkEntriesPerBucket*threads) * int(unsafe.Sizeof(subspan{}))
}

// sortIntoBuckets is searchBuckets for a partition with more than fewThreads buckets. It takes the entries a chunk at a
// time. One parallel loop cuts the spans of each segment of the chunk into subspans and sorts those by bucket, and a
// second loop passes the entries of each bucket's subspans to add.
func (s *ScatterSpace) sortIntoBuckets(all spanSequence, partition *rowPartition, add func(*spanList)) {
	const segmentsPerBucket = 4
	buckets := partition.bucketCount()
	segments := segmentsPerBucket * buckets
	s.segments = slices.Grow(s.segments[:0], segments)[:segments]
	chunks := par.CeilDiv(all.total(), chunkEntriesPerBucket*buckets)
	for chunk := range chunks {
		lo, hi := chunk*all.total()/chunks, (chunk+1)*all.total()/chunks
		s.pool.For(segments, func(worker, i int) {
			lists := &s.buffers.Get(worker).subspans
			lists.reset(buckets)
			all.eachClipped(lo+i*(hi-lo)/segments, lo+(i+1)*(hi-lo)/segments, func(span kernel.Span) {
				appendSubspans(*lists, partition, all.entries, span)
			})
			s.segments[i].concatenate(*lists)
		})
		s.pool.For(buckets, func(worker, bucket int) { s.addBucket(&s.buffers.Get(worker).list, all.entries, bucket, add) })
	}
}

// appendSubspans cuts a span where the bucket of its rows changes, and appends each part to the list of its bucket.
func appendSubspans(to bucketLists[subspan], partition *rowPartition, entries *kernel.Entries, span kernel.Span) {
	packed, width, mask := entries.Packed, entries.Width, uint32(1<<entries.RowBits-1)
	rowAt := func(entry int) uint32 { return binary.LittleEndian.Uint32(packed[entry*width:]) & mask }
	for at, end := span.First, span.First+span.Count; at < end; {
		first, bucket := at, partition.bucketOf(rowAt(at))
		last := uint32(partition.bounds[bucket+1] - 1)
		for at++; at < end && rowAt(at) <= last; {
			at++
		}
		to[bucket] = append(to[bucket], subspan{first: first, count: uint32(at - first), row: uint32(span.Row)})
	}
}

// addBucket calls add with lists of the entries of one bucket's subspans, in the order of the segments. A list has many
// subspans, because they are short, and their entries are prefetched while the list is being made.
func (s *ScatterSpace) addBucket(list *spanList, entries *kernel.Entries, bucket int, add func(*spanList)) {
	const subspansPerCall = 256
	flush := func() {
		list.copyEntries(entries)
		add(list)
		list.spans = list.spans[:0]
	}
	list.spans = list.spans[:0]
	for i := range s.segments {
		for _, sub := range s.segments[i].inBucket(bucket) {
			if len(list.spans) == subspansPerCall {
				flush()
			}
			prefetchEntries(entries, sub.first, int(sub.count))
			list.spans = append(list.spans, kernel.Span{First: sub.first, Count: int(sub.count), Row: int(sub.row)})
		}
	}
	flush()
}
