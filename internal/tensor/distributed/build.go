package distributed

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/scan"
)

// Number returns the numbering of the whole tensor of which c has this process's coordinates.
func Number(p *par.Pool, g cluster.Group, c *coo.Coordinates, store mem.Store) coo.Numbering {
	nnz := 0
	for _, n := range cluster.Share(g, c.Len()) {
		nnz += n
	}
	return c.NumberSlices(nnz, func(mode int) []uint32 { return coo.Union(cluster.Share(g, c.UsedSlices(p, mode, store))) })
}

// NewTrees returns this process's handle on a tensor that is distributed over the group g. If mapped is not nil, every
// process has mapped that whole tensor from a file, and no entries are sent. Otherwise c has this process's
// coordinates, after Distribute and a sort, and NewTrees drops its blocks.
//
// The trees are allocated from store, and newStore gives temporary stores for sorting. prepare is called once the trees
// are built, and may change the values before they are scaled and their norm is taken.
func NewTrees(p *par.Pool, g cluster.Group, c *coo.Coordinates, numbering coo.Numbering, mapped *csf.Tensor, store mem.Store,
	newStore func() mem.Store, prepare func(scan.Editable) error) (*Trees, error) {
	x := &Trees{common: common{group: g}, local: mapped}
	if mapped != nil {
		for _, tree := range mapped.Trees {
			x.bounds = append(x.bounds, tree.SplitRoots(g.Size()))
		}
	} else if err := x.buildLocalTrees(p, c, numbering, store, newStore); err != nil {
		return nil, err
	}
	x.part = x.local.Part(x.rowsOf)
	x.whole, x.own = x.local, x.part
	return x, x.measure(p, store, prepare)
}

// buildLocalTrees builds, for each mode, the CSF tree of the slices that this process owns, and sets local and bounds.
func (x *Trees) buildLocalTrees(p *par.Pool, c *coo.Coordinates, numbering coo.Numbering, store mem.Store, newStore func() mem.Store) (err error) {
	g := x.group
	order := len(c.Dims)
	x.local = csf.New(numbering.Shape, make([]*csf.Tree, order))
	x.bounds = make([][]int, order)
	splitters := make([][]uint32, order)
	for mode := 1; mode < order; mode++ {
		splitters[mode] = chooseSplitters(c, g, mode)
		numbering.Renumber(mode, splitters[mode])
	}
	x.local.Trees[0], err = csf.BuildTree(p, c, numbering, store)
	c.Blocks = nil
	for mode := 1; mode < order; mode++ {
		if err := cluster.Agree(g, err); err != nil {
			return err
		}
		x.local.Trees[mode], err = x.buildLocalTree(p, mode, splitters[mode], store, newStore)
	}
	if err := cluster.Agree(g, err); err != nil {
		return err
	}
	for mode, tree := range x.local.Trees {
		// Each process owns consecutive rows, and no row is empty, so the numbers of used roots give the bounds.
		x.bounds[mode] = prefixSums(cluster.Share(g, tree.UsedRoots()))
	}
	return nil
}

// buildLocalTree builds this process's tree for a mode other than 0. Every process sends the entries of its tree 0 to
// the owners of their rows in that mode, as the splitters define them, and sorts the entries that it receives.
func (x *Trees) buildLocalTree(p *par.Pool, mode int, splitters []uint32, store mem.Store, newStore func() mem.Store) (*csf.Tree, error) {
	mem.Reclaim(x.local.Stored())
	rows := x.local.Shape().Rows
	order := len(rows)
	cells := tensor.NewBatch(len(rows), 0)
	cyclic := tensor.Cyclic(order, mode)
	c := &coo.Coordinates{Dims: make([]int, order), KeepsZeros: true}
	for level, m := range cyclic {
		c.Dims[level] = rows[m]
	}
	var err error
	c.Blocks, err = redistribute(p, x.group, order, par.CeilDiv(x.local.Stored(), coo.BlockEntries), splitters,
		coo.NewPacker(newStore(), true),
		func(dst *tensor.Batch, i int) {
			x.local.ReadCells(cells, i*coo.BlockEntries, min(x.local.Stored(), (i+1)*coo.BlockEntries))
			dst.Extend(cells.Columns(cyclic))
		})
	if err == nil {
		_, err = c.Sort(p, newStore)
	}
	if err != nil {
		return nil, err
	}
	mem.Reclaim(c.Len())
	return csf.BuildTree(p, c, coo.Unchanged(c.Dims), store)
}

// prefixSums returns 0, followed by the running sums of terms.
func prefixSums[T int | float64](terms []T) []T {
	sums := make([]T, len(terms)+1)
	for i, term := range terms {
		sums[i+1] = sums[i] + term
	}
	return sums
}
