package csf

import (
	"slices"

	"tensorcp/internal/mem"
)

// piles has a list of items for each owner, which one thread fills.
type piles[Item any] [][]Item

// empty leaves so many lists without items. They keep their memory.
func (p *piles[Item]) empty(owners int) {
	*p = slices.Grow((*p)[:0], owners)[:owners]
	for owner, pile := range *p {
		(*p)[owner] = pile[:0]
	}
}

// borrowed is items in memory that others reuse.
type borrowed[Item any] struct {
	items []Item
	// giveBack, if not nil, returns it.
	giveBack func()
}

// replace makes room for so many items, which are to be filled.
func (b *borrowed[Item]) replace(n int) {
	b.drop()
	b.items, b.giveBack = mem.BorrowToFill[Item](n)
}

func (b *borrowed[Item]) drop() {
	if b.giveBack != nil {
		b.giveBack()
	}
	*b = borrowed[Item]{}
}

// hand is the piles of one task, back to back.
type hand[Item any] struct {
	borrowed[Item]
	starts []int
}

// pickUp replaces the items.
func (h *hand[Item]) pickUp(from piles[Item]) {
	h.starts = append(h.starts[:0], 0)
	for owner, pile := range from {
		h.starts = append(h.starts, h.starts[owner]+len(pile))
	}
	h.replace(h.starts[len(from)])
	for owner, pile := range from {
		copy(h.of(owner), pile)
	}
}

func (h *hand[Item]) of(owner int) []Item { return h.items[h.starts[owner]:h.starts[owner+1]] }
