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

// BetterOrder returns an order of modes in which passes are faster than in the tensor's own order, or nil. The gain must be clear,
// since the entries have to be sorted again. The cells of x are sorted in the tensor's own order of modes.
//
// Passes are fastest if the last level has long fibers. So if the last mode has short fibers, and another mode has long ones,
// that mode goes last. If no mode has long fibers, every entry needs a row of each factor but the root's, so a mode that is far
// longer than the first becomes the root. Its factor, which would miss the cache most often, is then read in order.
func BetterOrder(p *par.Pool, x tensor.Listed) []int {
	const longFiber, leastEntries = 3 * entriesPerRun, 1 << 16
	// A new root has at least leastRootRows rows, and rootRatio times as many as the first mode.
	const leastRootRows, rootRatio = 1 << 15, 4
	rows := x.Shape().Rows
	order := len(rows)
	if order == 2 || x.Stored() < leastEntries {
		return nil
	}
	split := sampledSplit(x)
	if split == order-1 {
		return nil
	}
	without := func(mode int) []int { return slices.Delete(linalg.Sequence(order), mode, mode+1) }
	lengths := scan.FiberLengths(p, x)
	if leaf := slices.Index(lengths, slices.Max(lengths)); lengths[leaf] >= longFiber && leaf != order-1 {
		return append(without(leaf), leaf)
	}
	root := slices.Index(rows, slices.Max(rows))
	if split == 1 && rows[root] >= max(leastRootRows, rootRatio*rows[0]) && x.Stored() >= entriesPerRun*rows[root] {
		return slices.Insert(without(root), 0, root)
	}
	return nil
}

// sampledSplit returns the split that most segments of a tensor would have, judged by a sample.
func sampledSplit(x tensor.Listed) int {
	packer, votes := NewPacker(), make([]int, x.Shape().Order())
	scan.EachStretch(x, SegmentEntries, func(cells *tensor.Batch) { votes[packer.chooseSplit(cells)] += cells.Len() })
	return slices.Index(votes, slices.Max(votes))
}

// Arrange returns the entries of a list in the order in which a compact index stores them, and the order of modes by which they are
// then sorted. If the tensor has a BetterOrder, Arrange sorts the entries again, with stores from newStore.
func Arrange(p *par.Pool, list *coo.List, newStore func() mem.Store) (sorted Sorted, modes []int, err error) {
	if modes = BetterOrder(p, list); modes == nil {
		return list, linalg.Sequence(list.Shape().Order()), nil
	}
	sorted, err = SortedBy(p, list, modes, newStore)
	return sorted, modes, err
}

// SortedBy returns the entries of a tensor, sorted with their indices in the given order of modes.
func SortedBy(p *par.Pool, x tensor.Listed, modes []int, newStore func() mem.Store) (Sorted, error) {
	c, err := coo.SortedBy(p, x, modes, newStore)
	if err != nil {
		return nil, err
	}
	mem.Reclaim(c.Len())
	return coo.NewList(c.Blocks, coo.Unchanged(c.Dims)), nil
}
