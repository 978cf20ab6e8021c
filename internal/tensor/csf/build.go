package csf

import (
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Index builds the CSF trees of a tensor from its sorted coordinates, and drops the blocks of c. Tree 0 is built from
// the coordinates, and the trees N−1, N−2, …, 1 each by a transposition of the tree that was built before. If store is
// in memory, tree 1 is only allocated, and is filled by IndexAllModes or on first use.
func Index(p *par.Pool, c *coo.Coordinates, numbering coo.Numbering, store mem.Store,
	progress func(fraction float64)) (x *Tensor, err error) {
	shape := numbering.Shape
	order := shape.Order()
	x = &Tensor{shape: shape, Trees: make([]*Tree, order)}
	x.Trees[0], err = BuildTree(p, c, numbering, store)
	if err != nil {
		return nil, err
	}
	c.Blocks = nil
	mem.Reclaim(shape.NNZ)
	for root := order - 1; root > 0; root-- {
		progress(float64(order-root) / float64(order))
		t, err := planTransposition(p, x.Trees[(root+1)%order], shape.Rows[root], shape.Rows[root-1], store)
		if err != nil {
			return nil, err
		}
		x.Trees[root] = t.dst
		if _, inMemory := store.(*mem.Heap); !inMemory {
			err = t.fillOnDisk(p)
		} else if root == deferredRoot {
			x.deferred = t
		} else {
			t.fill(p)
		}
		if err != nil {
			return nil, err
		}
	}
	return x, nil
}

// OneTree returns a tensor that has only the tree of one mode, given the tensor's stored cells. It serves the TTMc of that mode, and
// nothing else.
func OneTree(p *par.Pool, x tensor.Listed, mode int, newStore func() mem.Store) (*Tensor, error) {
	order := x.Shape().Order()
	c, err := coo.SortedBy(p, x, tensor.Cyclic(order, mode), newStore)
	if err != nil {
		return nil, err
	}
	one := New(*x.Shape(), make([]*Tree, order))
	one.Trees[mode], err = BuildTree(p, c, coo.Unchanged(c.Dims), newStore())
	return one, err
}

// treeBuilder builds a tree from blocks of sorted coordinates. It counts the nodes that begin in each block, after
// which the blocks can be written in parallel.
type treeBuilder struct {
	blocks    []*coo.Block
	numbering coo.Numbering
	table     *coo.ValueTable
	tree      *Tree
	// starts[b][l] is the number of nodes of level l that begin before block b.
	starts [][]int
	// firstNewLevel[b] is the first level in which the first entry of block b differs from the entry before it.
	firstNewLevel []int
}

type buildBuffers struct {
	batch                *tensor.Batch
	codes, table, starts []uint32
}

// BuildTree builds the tree whose level l is column l of the sorted coordinates c, and whose leaf mode is their last
// column.
func BuildTree(p *par.Pool, c *coo.Coordinates, numbering coo.Numbering, store mem.Store) (*Tree, error) {
	rows := numbering.Shape.Rows
	order := len(rows)
	tb := &treeBuilder{blocks: c.Blocks, numbering: numbering, table: c.ValueTable()}
	sizes := tb.count(order)
	sizes[0] = rows[0]
	var values coding
	if tb.table != nil {
		values.table = tb.table.Values()
	}
	var err error
	tb.tree, err = newTree(store, sizes, rows[order-1], values)
	if err != nil {
		return nil, err
	}
	// The tree of one process of several has empty roots before and after its own. Those before keep the offset 0, and
	// those after are given the offset of the end here.
	if n := len(c.Blocks); n > 0 {
		last := c.Blocks[n-1].Coordinate(c.Blocks[n-1].Len() - 1)[:1]
		numbering.Renumber(0, last)
		for row := int(last[0]) + 1; row < sizes[0]; row++ {
			tb.tree.Children[0].Low[row] = uint32(sizes[1])
		}
	}
	buffers := par.NewLocal(p, func() *buildBuffers { return &buildBuffers{batch: tensor.NewBatch(order, 0)} })
	p.For(len(c.Blocks), func(worker, b int) {
		tb.write(b, buffers.Get(worker))
		mem.ReleaseEvery(store, b)
	})
	tb.tree.finish(sizes)
	return tb.tree, nil
}

// count fills starts and firstNewLevel. It returns the number of nodes in each level, and then the number of entries.
func (tb *treeBuilder) count(order int) []int {
	sizes := make([]int, order)
	for b, block := range tb.blocks {
		firstNewLevel := 0
		if b > 0 {
			for last := tb.blocks[b-1].Coordinate(tb.blocks[b-1].Len() - 1); last[firstNewLevel] == block.Index(firstNewLevel, 0); {
				firstNewLevel++
			}
		}
		tb.starts = append(tb.starts, slices.Clone(sizes))
		tb.firstNewLevel = append(tb.firstNewLevel, firstNewLevel)
		opened := 0
		for level := range order {
			opened += block.Branches(level)
			if level == firstNewLevel {
				opened++
			}
			sizes[level] += opened
		}
	}
	return sizes
}

// write stores the entries of block b in the tree, and the nodes that begin in that block.
func (tb *treeBuilder) write(b int, buffers *buildBuffers) {
	block := tb.blocks[b]
	batch := buffers.batch
	tree := tb.tree
	tb.numbering.ReadRows(batch, block)
	leaf := len(batch.Index) - 1
	next := slices.Clone(tb.starts[b])
	firstEntry := next[leaf]
	// open writes the nodes that begin at entry i of the block, from the given level down to the fibers.
	open := func(i, level int) {
		next[leaf] = firstEntry + i
		for ; level < leaf; level++ {
			node := int(batch.Index[level][i])
			if level > 0 {
				tree.IDs[level][next[level]] = uint32(node)
				node = next[level]
				next[level]++
			}
			tree.Children[level].Low[node] = uint32(next[level+1])
		}
	}
	open(0, tb.firstNewLevel[b])
	buffers.starts = batch.FiberStarts(buffers.starts)
	for _, i := range buffers.starts {
		open(int(i), batch.FirstDifference(int(i)))
	}
	tb.writeEntries(block, batch, firstEntry, buffers)
}

func (tb *treeBuilder) writeEntries(block *coo.Block, batch *tensor.Batch, first int, buffers *buildBuffers) {
	entries := &tb.tree.Entries
	rows := batch.Index[len(batch.Index)-1]
	buffers.codes = mem.Resize(buffers.codes, block.Len())
	codes := buffers.codes
	if tb.table == nil {
		block.ReadValues(entries.Values[first:first+block.Len()], 0)
		clear(codes)
	} else {
		buffers.table = tb.table.EncodeBlock(codes, block, buffers.table)
	}
	packed := entries.Packed
	width := entries.Width
	rowBits := entries.RowBits & 63
	for i, row := range rows {
		putEntry(packed, width, first+i, uint64(row)|uint64(codes[i])<<rowBits)
	}
}
