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

// BetterOrder returns an order of modes in which passes are faster than in the tensor's present order, or nil. The gain must be clear,
// since the entries have to be sorted again.
//
// Passes are fastest if the last level has long fibers. So if the present last level has short fibers, and another mode has long ones,
// that mode goes last. If no mode has long fibers, every entry needs a row of each factor but the root's, so a mode that is far
// longer than the others becomes the root. Its factor, which would miss the cache most often, is then read in order.
func (x *Tensor) BetterOrder(p *par.Pool) []int {
	const longFiber, leastEntries = 3 * entriesPerRun, 1 << 16
	// A new root has at least leastRootRows rows, and rootRatio times as many as the present root.
	const leastRootRows, rootRatio = 1 << 15, 4
	order, split := len(x.Modes), x.usualSplit()
	if order == 2 || x.Stored() < leastEntries || split == order-1 {
		return nil
	}
	without := func(mode int) []int { return slices.Delete(linalg.Sequence(order), mode, mode+1) }
	lengths := scan.FiberLengths(p, x)
	if leaf := slices.Index(lengths, slices.Max(lengths)); lengths[leaf] >= longFiber && leaf != x.Modes[order-1] {
		return append(without(leaf), leaf)
	}
	rows := slices.Max(x.shape.Rows)
	if split == 1 && rows >= max(leastRootRows, rootRatio*x.shape.Rows[x.Modes[0]]) && x.Stored() >= entriesPerRun*rows {
		root := slices.Index(x.shape.Rows, rows)
		return slices.Insert(without(root), 0, root)
	}
	return nil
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
