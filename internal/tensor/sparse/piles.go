package sparse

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

// hand is the piles of one task, back to back.
type hand[Item any] struct {
	items  []Item
	starts []int
	// giveBack, if not nil, returns the memory of the items.
	giveBack func()
}

// pickUp replaces the items. So many more may be read behind them.
func (h *hand[Item]) pickUp(from piles[Item], slack int) {
	room := slack
	for _, pile := range from {
		room += len(pile)
	}
	h.drop()
	h.items, h.giveBack = mem.BorrowToFill[Item](room)
	h.items = h.items[:0]
	h.starts = append(h.starts[:0], 0)
	for _, pile := range from {
		h.items = append(h.items, pile...)
		h.starts = append(h.starts, len(h.items))
	}
}

func (h *hand[Item]) of(owner int) []Item { return h.items[h.starts[owner]:h.starts[owner+1]] }

// drop lets other hands have the memory.
func (h *hand[Item]) drop() {
	if h.giveBack != nil {
		h.giveBack()
	}
	h.items = nil
	h.giveBack = nil
}
