package csf

import "slices"

// bucketLists has a growing list of items for each bucket. One thread fills it.
type bucketLists[Item any] [][]Item

// reset leaves an empty list for each of the given number of buckets. The lists keep their memory.
func (l *bucketLists[Item]) reset(buckets int) {
	*l = slices.Grow((*l)[:0], buckets)[:buckets]
	for bucket, list := range *l {
		(*l)[bucket] = list[:0]
	}
}

// bucketArray is an array of items that are sorted by bucket.
type bucketArray[Item any] struct {
	items []Item
	// Bucket b has the items from starts[b] up to starts[b+1].
	starts []int
}

// concatenate replaces the contents of the array by copies of the lists, one after another.
func (a *bucketArray[Item]) concatenate(from bucketLists[Item]) {
	a.starts = append(a.starts[:0], 0)
	for bucket, list := range from {
		a.starts = append(a.starts, a.starts[bucket]+len(list))
	}
	a.items = slices.Grow(a.items[:0], a.starts[len(from)])
	for _, list := range from {
		a.items = append(a.items, list...)
	}
}

func (a *bucketArray[Item]) inBucket(bucket int) []Item {
	return a.items[a.starts[bucket]:a.starts[bucket+1]]
}
