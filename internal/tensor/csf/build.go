package csf

import (
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// LeastIndexBytes is about the least memory that the trees of so many entries take.
func LeastIndexBytes(order int, entries float64) float64 { return 4 * float64(order) * entries }

// Index uses up sorted coordinates and returns them as trees. Only the first tree needs
// sorted input: each further one is a stable counting pass over the one before. In memory, the last waits for IndexAllModes.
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

// planter turns sorted blocks into a tree.
type treeBuilder struct {
	blocks    []*coo.Block
	numbering coo.Numbering
	table     *coo.ValueTable
	tree      *Tree
	// starts[b][l] is the first node of level l that block b opens, and opening[b]
	// the level at which its first entry leaves the path of the entry before.
	starts        [][]int
	firstNewLevel []int
}

type buildBuffers struct {
	batch                *tensor.Batch
	codes, table, starts []uint32
}

// BuildTree builds the tree whose levels are the columns of sorted coordinates.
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
	// A process that holds part of a tensor has rows without entries at both ends.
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

// count fills starts and opening, and returns the number of nodes in each level.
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

func (tb *treeBuilder) write(b int, buffers *buildBuffers) {
	block := tb.blocks[b]
	batch := buffers.batch
	tree := tb.tree
	tb.numbering.ReadRows(batch, block)
	leaf := len(batch.Index) - 1
	next := slices.Clone(tb.starts[b])
	firstEntry := next[leaf]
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
