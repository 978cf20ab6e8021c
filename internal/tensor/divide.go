package tensor

import (
	"slices"
	"sort"

	"tensorcp/internal/cluster"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const (
	// routedEntries is how many entries a process sends on in one exchange.
	routedEntries = 1 << 20
	// probesPerProcess is how many sampled entries stand for each process when rows are divided.
	probesPerProcess = 4096
)

// ownerBounds returns indices that cut a column of all processes' coordinates into parts with about equal entries.
func (c *Coordinates) ownerBounds(g cluster.Group, column int) []uint32 {
	total := 0
	for _, n := range cluster.Share(g, c.Len()) {
		total += n
	}
	var probes []uint32
	step, skip := total/(probesPerProcess*g.Size())+1, 0
	for _, b := range c.Blocks {
		for ; skip < b.count; skip += step {
			probes = append(probes, b.columns[column].at(skip))
		}
		skip -= b.count
	}
	probes = slices.Concat(cluster.Share(g, probes)...)
	slices.Sort(probes)
	bounds := make([]uint32, g.Size()-1)
	for i := range bounds {
		if len(probes) > 0 {
			bounds[i] = probes[(i+1)*len(probes)/g.Size()]
		}
	}
	return bounds
}

// Distribute sends each entry to the process that owns its slice of the first mode, so that repeats meet.
func (c *Coordinates) Distribute(p *par.Pool, g cluster.Group, newStore func() mem.Store) error {
	if g.Size() == 1 {
		return nil
	}
	blocks, bounds := c.Blocks, c.ownerBounds(g, 0)
	var err error
	c.Blocks, err = route(p, g, len(c.Dims), len(blocks), bounds, newStore(), func(dst *Batch, i int) {
		blocks[i].appendTo(dst, 0, blocks[i].count)
		blocks[i] = nil
	})
	return err
}

// route sends the entries of the parts that appendPart yields to the processes that bounds
// gives their first index, and returns what arrives. Every process takes part in every
// exchange, also after an error, which it returns at the end.
func route(p *par.Pool, g cluster.Group, order, parts int, bounds []uint32, store mem.Store, appendPart func(dst *Batch, i int)) (blocks []*Block, err error) {
	batch, outgoing, packer := NewBatch(order, 0), make([]*Batch, g.Size()), NewPacker(store)
	for owner := range outgoing {
		outgoing[owner] = NewBatch(order, 0)
	}
	messages := make([][]byte, g.Size())
	for next := 0; slices.Contains(cluster.Share(g, next < parts), true); {
		for batch.Resize(0); next < parts && batch.Len() < routedEntries; next++ {
			appendPart(batch, next)
		}
		p.For(g.Size(), func(_, owner int) {
			messages[owner] = encodeOwned(messages[owner][:0], batch, outgoing[owner], bounds, owner)
		})
		for _, message := range g.Exchange(messages) {
			if arrived := decodeBatch(message, order); arrived.Len() > 0 && err == nil {
				var block *Block
				block, err = packer.Pack(arrived)
				blocks = append(blocks, block)
			}
		}
	}
	// What one process sent of a sorted input is then in order again, and needs no sort.
	if err == nil {
		slices.SortFunc(blocks, func(a, b *Block) int { return slices.Compare(a.coordinate(0), b.coordinate(0)) })
	}
	return blocks, err
}

// encodeOwned appends the entries of batch that belong to one owner: their values, then each column.
func encodeOwned(message []byte, batch, owned *Batch, bounds []uint32, owner int) []byte {
	low, high := uint64(0), uint64(MaxDim+1)
	if owner > 0 {
		low = uint64(bounds[owner-1])
	}
	if owner < len(bounds) {
		high = uint64(bounds[owner])
	}
	owned.Resize(batch.Len())
	n := 0
	for i, index := range batch.Index[0] {
		if uint64(index)-low < high-low {
			for k, column := range batch.Index {
				owned.Index[k][n] = column[i]
			}
			owned.Value[n] = batch.Value[i]
			n++
		}
	}
	message = append(message, mem.Bytes(owned.Value[:n])...)
	for _, column := range owned.Index {
		message = append(message, mem.Bytes(column[:n])...)
	}
	return message
}

// decodeBatch lays a batch over a message, which is aligned.
func decodeBatch(message []byte, columns int) *Batch {
	n := len(message) / (8 + 4*columns)
	b := &Batch{Value: mem.View[float64](message[:8*n])}
	for k := range columns {
		b.Index = append(b.Index, mem.View[uint32](message[(8+4*k)*n:][:4*n]))
	}
	return b
}

// Divide returns a tensor that is spread over a group, from each process's sorted share of
// the coordinates, which it uses up, or from a file that all have mapped. prepare may change the values.
func Divide(p *par.Pool, g cluster.Group, c *Coordinates, mapped *Sparse, store mem.Store, newStore func() mem.Store, prepare func(Editable) error) (*Divided, error) {
	x := &Divided{group: g, local: mapped}
	if mapped != nil {
		for _, tree := range mapped.Trees {
			x.bounds = append(x.bounds, tree.splitRoots(g.Size()))
		}
	} else if err := x.plantShares(p, c, store, newStore); err != nil {
		return nil, err
	}
	lo, hi := x.rowsOf(0)
	x.share = share{Sparse: x.local, first: x.local.Trees[0].firstEntry(0, lo), end: x.local.Trees[0].firstEntry(0, hi)}
	if err := cluster.Agree(g, prepare(x.local)); err != nil {
		return nil, err
	}
	least, greatest := Extremes(p, x.share.distinctValues())
	if err := cluster.Agree(g, rescale(p, x.local, store, slices.Max(cluster.Share(g, max(-least, greatest))))); err != nil {
		return nil, err
	}
	return x, x.Shape().setNorm(x.total(squaredNorm(p, x.share)))
}

// plantShares builds, for each mode, the tree of the rows that this process owns.
func (x *Divided) plantShares(p *par.Pool, c *Coordinates, store mem.Store, newStore func() mem.Store) (err error) {
	g, order, nnz := x.group, len(c.Dims), 0
	for _, n := range cluster.Share(g, c.Len()) {
		nnz += n
	}
	shape, maps := numbering(c, nnz, func(mode int) []uint32 { return union(cluster.Share(g, c.UsedSlices(p, mode, store))) })
	x.local, x.bounds = &Sparse{shape: shape, Trees: make([]*Tree, order)}, make([][]int, order)
	cuts := make([][]uint32, order)
	for mode := 1; mode < order; mode++ {
		cuts[mode] = c.ownerBounds(g, mode)
		maps[mode].renumber(cuts[mode])
	}
	x.local.Trees[0], err = plant(p, c, maps, store)
	c.Blocks = nil
	for mode := 1; mode < order; mode++ {
		if err := cluster.Agree(g, err); err != nil {
			return err
		}
		x.local.Trees[mode], err = x.plantShare(p, mode, cuts[mode], store, newStore)
	}
	if err := cluster.Agree(g, err); err != nil {
		return err
	}
	for mode, tree := range x.local.Trees {
		// The rows that a process owns are consecutive, and none is empty.
		owned := sort.Search(tree.nodes(0), func(row int) bool { return tree.firstEntry(0, row) == tree.nodes(order-1) }) -
			sort.Search(tree.nodes(0), func(row int) bool { return tree.firstEntry(0, row+1) > 0 })
		x.bounds[mode] = prefixSums(cluster.Share(g, max(0, owned)))
	}
	return nil
}

func (x *Divided) plantShare(p *par.Pool, mode int, cuts []uint32, store mem.Store, newStore func() mem.Store) (*Tree, error) {
	mem.Reclaim(x.local.Stored())
	rows := x.local.shape.Rows
	order, cells := len(rows), NewBatch(len(rows), 0)
	cyclic := append([]int{mode}, Others(order, mode)...)
	c, maps := &Coordinates{Dims: make([]int, order)}, make([]*rowMap, order)
	for level, m := range cyclic {
		c.Dims[level], maps[level] = rows[m], &rowMap{rows: rows[m]}
	}
	var err error
	c.Blocks, err = route(p, x.group, order, par.CeilDiv(x.local.Stored(), outputEntries), cuts, newStore(), func(dst *Batch, i int) {
		x.local.ReadCells(cells, i*outputEntries, min(x.local.Stored(), (i+1)*outputEntries))
		dst.Extend(cells.Columns(cyclic))
	})
	if err == nil {
		_, err = c.Sort(p, newStore)
	}
	if err != nil {
		return nil, err
	}
	mem.Reclaim(c.Len())
	return plant(p, c, maps, store)
}

func prefixSums[T int | float64](terms []T) []T {
	sums := make([]T, len(terms)+1)
	for i, term := range terms {
		sums[i+1] = sums[i] + term
	}
	return sums
}
