package csf

import (
	"slices"
	"sync"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// dealtNodes has a term for each kept sum of a wave, by hand and then by owner.
type dealtNodes struct {
	hands []hand[kernel.Term]
}

// handsFor returns the number of tasks that deal a wave out.
func (d *dealtNodes) handsFor(wave pairWave, threads int) int {
	const handsPerThread = 2
	if wave.owners.areFew() || wave.terms.areListed() {
		return 0
	}
	if d.hands == nil {
		d.hands = make([]hand[kernel.Term], handsPerThread*threads)
	}
	return len(d.hands)
}

// deal fills hand i.
func (d *dealtNodes) deal(t *Tree, wave pairWave, i int) {
	own, _ := spareTermPiles.Get().(*piles[kernel.Term])
	defer spareTermPiles.Put(own)
	own.empty(wave.owners.count())
	t.eachKept(wave, i*wave.nodes()/len(d.hands), (i+1)*wave.nodes()/len(d.hands), func(slice, firstSum int, ids []uint32) {
		dealNodes(*own, wave.owners, kernel.Term{Sum: uint32(firstSum), Factor: uint32(slice)}, ids)
	})
	d.hands[i].pickUp(*own)
}

// dealNodes lists consecutive nodes of one slice, the first of which has the given term but for its row.
func dealNodes(to piles[kernel.Term], o *owners, term kernel.Term, ids []uint32) {
	for i := 0; i < len(ids); {
		owner := o.of(ids[i])
		last := uint32(o.bounds[owner+1] - 1)
		pile := to[owner]
		for ; i < len(ids) && ids[i] <= last; i++ {
			pile = append(pile, kernel.Term{Dst: ids[i], Sum: term.Sum + uint32(i), Factor: term.Factor})
		}
		to[owner] = pile
	}
}

// eachKept calls use with the runs of a wave's kept sums [lo, hi) that lie in one slice, and the rows of their nodes.
func (t *Tree) eachKept(wave pairWave, lo, hi int, use func(slice, firstSum int, ids []uint32)) {
	after, _ := slices.BinarySearch(wave.starts, lo+1)
	for i := after - 1; i < len(wave.tasks) && wave.starts[i] < hi; i++ {
		of := wave.tasks[i]
		toSum := wave.starts[i] - of.lo[1]
		for slice := of.lo[0]; slice < of.hi[0]; slice++ {
			first, end := t.nodesUnder(slice, of)
			first, end = max(first, lo-toSum), min(end, hi-toSum)
			if first < end {
				use(slice, first+toSum, t.IDs[1][first:end])
			}
		}
	}
}

var spareTermPiles = sync.Pool{New: func() any { return new(piles[kernel.Term]) }}

// useTerms calls use with all of an owner's, in order. A hand has too few of them for a kernel to prefetch.
func (d *dealtNodes) useTerms(wave pairWave, owner int, use func(terms []kernel.Term)) {
	if wave.terms.areListed() {
		use(wave.terms.of(owner))
		return
	}
	first, end := 0, 0
	for i := range d.hands {
		first += d.hands[i].starts[owner]
		end += d.hands[i].starts[owner+1]
	}
	var terms []kernel.Term
	if wave.terms != nil {
		wave.terms.starts[owner+1] = end
		terms = wave.terms.items[first:end]
	} else {
		var giveBack func()
		terms, giveBack = mem.BorrowToFill[kernel.Term](end - first)
		defer giveBack()
	}
	terms = terms[:0]
	for i := range d.hands {
		terms = append(terms, d.hands[i].of(owner)...)
	}
	use(terms)
}
