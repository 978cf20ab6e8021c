package compact

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/scan"
)

// BetterOrder returns an order of modes in which passes are faster than in the tensor's present order, or nil. Passes are fastest if the
// last level has long fibers. So if those of the present last level are short, and another mode's are long, that mode goes last.
// The gain must be clear, since the entries have to be sorted again.
func (x *Tensor) BetterOrder(p *par.Pool) []int {
	const longFiber, leastEntries = 3 * entriesPerRun, 1 << 16
	order := len(x.Modes)
	if order == 2 || x.Stored() < leastEntries || x.usualSplit() == order-1 {
		return nil
	}
	lengths := scan.FiberLengths(p, x)
	leaf := slices.Index(lengths, slices.Max(lengths))
	if lengths[leaf] < longFiber || leaf == x.Modes[order-1] {
		return nil
	}
	return append(slices.Delete(linalg.Sequence(order), leaf, leaf+1), leaf)
}

// Index returns the compact form of a tensor, given its sorted coordinates, whose blocks it drops. If the tensor has a BetterOrder,
// Index sorts it again, with stores from newStore.
func Index(p *par.Pool, c *coo.Coordinates, numbering coo.Numbering, store mem.Store, newStore func() mem.Store,
	progress func(fraction float64)) (*Tensor, error) {
	shape := numbering.Shape
	x, err := Build(p, coo.NewList(c.Blocks, numbering), shape, linalg.Sequence(shape.Order()), store, progress)
	if c.Blocks = nil; err != nil {
		return nil, err
	}
	mem.Reclaim(shape.NNZ)
	modes := x.BetterOrder(p)
	if modes == nil {
		return x, nil
	}
	sorted, err := SortedBy(p, x, modes, newStore)
	if err != nil {
		return nil, err
	}
	return Build(p, sorted, shape, modes, newStore(), progress)
}

// SortedBy returns the entries of a tensor, sorted with their indices in the given order of modes.
func SortedBy(p *par.Pool, x tensor.Listed, modes []int, newStore func() mem.Store) (Sorted, error) {
	c, err := coo.SortedBy(p, x, modes, newStore)
	if err != nil {
		return nil, err
	}
	return coo.NewList(c.Blocks, coo.Unchanged(c.Dims)), nil
}
