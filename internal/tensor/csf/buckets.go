package csf

import (
	"slices"

	"tensorcp/internal/mem"
)

// piles has a list of items for each owner, which one thread fills.
type bucketLists[Item any] [][]Item

// empty leaves so many lists without items. They keep their memory.
func (l *bucketLists[Item]) reset(buckets int) {
	*l = slices.Grow((*l)[:0], buckets)[:buckets]
	for bucket, list := range *l {
		(*l)[bucket] = list[:0]
	}
}

// borrowed is items in memory that others reuse.
type borrowed[Item any] struct {
	items []Item
	// giveBack, if not nil, returns it.
	giveBack func()
}

// replace makes room for so many items, which are to be filled.
func (b *borrowed[Item]) borrow(n int) {
	b.release()
	b.items, b.giveBack = mem.BorrowToFill[Item](n)
}

func (b *borrowed[Item]) release() {
	if b.giveBack != nil {
		b.giveBack()
	}
	*b = borrowed[Item]{}
}

// hand is the piles of one task, back to back.
type bucketArray[Item any] struct {
	borrowed[Item]
	starts []int
}

// concatenate replaces the items.
func (a *bucketArray[Item]) concatenate(from bucketLists[Item]) {
	a.starts = append(a.starts[:0], 0)
	for bucket, list := range from {
		a.starts = append(a.starts, a.starts[bucket]+len(list))
	}
	a.borrow(a.starts[len(from)])
	for bucket, list := range from {
		copy(a.inBucket(bucket), list)
	}
}

func (a *bucketArray[Item]) inBucket(bucket int) []Item {
	return a.items[a.starts[bucket]:a.starts[bucket+1]]
}
