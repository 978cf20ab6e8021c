package tensor

import (
	"errors"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// tensorValues is the most distinct values that a tensor stores as codes.
const tensorValues = 1 << 16

// ErrEmpty says that a tensor has no nonzeros.
var ErrEmpty = errors.New("the tensor has no nonzeros")

// LeastIndexBytes is about the least memory that the trees of so many entries take.
func LeastIndexBytes(order int, entries float64) float64 { return 4 * float64(order) * entries }

// numbering settles the shape of sorted coordinates, given the slices in use, and returns the map of each mode.
func numbering(c *Coordinates, nnz int, used func(mode int) []uint32) (Shape, []*rowMap) {
	shape, maps := Shape{Dims: c.Dims, NNZ: nnz, Scale: 1}, make([]*rowMap, len(c.Dims))
	for mode, dim := range c.Dims {
		maps[mode] = newRowMap(used(mode), dim, c.Base)
		shape.Rows, shape.Kept = append(shape.Rows, maps[mode].rows), append(shape.Kept, maps[mode].kept)
	}
	return shape, maps
}

// Build uses up sorted coordinates and returns the tensor: dense if it is mostly full, else as trees.
func Build(p *par.Pool, c *Coordinates, store mem.Store, progress func(fraction float64)) (Editable, error) {
	shape, maps := numbering(c, c.Len(), func(mode int) []uint32 { return c.UsedSlices(p, mode, store) })
	if !shape.MostlyFull() {
		return index(p, c, shape, maps, store, progress)
	}
	data, err := mem.Alloc[float64](store, int(Cells(shape.Rows)))
	if err != nil {
		return nil, err
	}
	x := &Dense{Data: data, shape: shape}
	c.fill(p, x, maps)
	c.Blocks = nil
	mem.Reclaim(shape.NNZ)
	return x, nil
}

// Index is Build for a tensor that must be held as trees.
func Index(p *par.Pool, c *Coordinates, store mem.Store, progress func(fraction float64)) (*Sparse, error) {
	shape, maps := numbering(c, c.Len(), func(mode int) []uint32 { return c.UsedSlices(p, mode, store) })
	return index(p, c, shape, maps, store, progress)
}

// index builds the trees. Only the first needs sorted input: each further one is a stable counting pass over the one before.
func index(p *par.Pool, c *Coordinates, shape Shape, maps []*rowMap, store mem.Store, progress func(fraction float64)) (x *Sparse, err error) {
	order := shape.Order()
	x = &Sparse{shape: shape, Trees: make([]*Tree, order)}
	if x.Trees[0], err = plant(p, c, maps, store); err != nil {
		return nil, err
	}
	c.Blocks = nil
	mem.Reclaim(shape.NNZ)
	for root := order - 1; root > 0; root-- {
		progress(float64(order-root) / float64(order))
		if x.Trees[root], err = transpose(p, x.Trees[(root+1)%order], shape.Rows[root], shape.Rows[root-1], store); err != nil {
			return nil, err
		}
	}
	return x, nil
}

// tableOf returns the distinct values of the blocks in order, or nil if they are too many to be worth a table.
func tableOf(blocks []*Block) *valueTable {
	table := newValueTable(tensorValues)
	var codes []uint32
	for _, b := range blocks {
		if codes = mem.Resize(codes, len(b.values)); !table.encode(codes, b.values) {
			return nil
		}
	}
	values := slices.Sorted(slices.Values(table.values))
	table.reset()
	table.encode(make([]uint32, len(values)), values)
	return table
}

// planter turns sorted blocks into a tree.
type planter struct {
	blocks []*Block
	maps   []*rowMap
	table  *valueTable
	tree   *Tree
	// starts[b][l] is the first node of level l that block b opens, and opening[b]
	// the level at which its first entry leaves the path of the entry before.
	starts  [][]int
	opening []int
}

type plantBuffers struct {
	batch        *Batch
	codes, table []uint32
}

// plant builds the tree whose levels are the columns of sorted coordinates.
func plant(p *par.Pool, c *Coordinates, maps []*rowMap, store mem.Store) (*Tree, error) {
	order := len(maps)
	pl := &planter{blocks: c.Blocks, maps: maps, table: tableOf(c.Blocks)}
	sizes := pl.count(order)
	sizes[0] = maps[0].rows
	var values coding
	if pl.table != nil {
		values.table = pl.table.values
	}
	var err error
	if pl.tree, err = newTree(store, sizes, maps[order-1].rows, values); err != nil {
		return nil, err
	}
	// A process that holds part of a tensor has rows without entries at both ends.
	if n := len(c.Blocks); n > 0 {
		last := c.Blocks[n-1].coordinate(c.Blocks[n-1].count - 1)[:1]
		maps[0].renumber(last)
		for row := int(last[0]) + 1; row < sizes[0]; row++ {
			pl.tree.Children[0].Low[row] = uint32(sizes[1])
		}
	}
	buffers := par.NewLocal(p, func() *plantBuffers { return &plantBuffers{batch: NewBatch(order, 0)} })
	p.For(len(c.Blocks), func(worker, b int) {
		pl.write(b, buffers.Get(worker))
		mem.ReleaseEvery(store, b)
	})
	pl.tree.finish(sizes)
	return pl.tree, nil
}

// count fills starts and opening, and returns the number of nodes in each level.
func (pl *planter) count(order int) []int {
	sizes := make([]int, order)
	for b, block := range pl.blocks {
		opening := 0
		if b > 0 {
			for last := pl.blocks[b-1].coordinate(pl.blocks[b-1].count - 1); last[opening] == block.columns[opening].at(0); {
				opening++
			}
		}
		pl.starts, pl.opening = append(pl.starts, slices.Clone(sizes)), append(pl.opening, opening)
		opened := 0
		for level := range order {
			if opened += block.branches[level]; level == opening {
				opened++
			}
			sizes[level] += opened
		}
	}
	return sizes
}

func (pl *planter) write(b int, buffers *plantBuffers) {
	block, batch, tree := pl.blocks[b], buffers.batch, pl.tree
	batch.Resize(block.count)
	for k, indices := range batch.Index {
		block.columns[k].unpack(indices, 0)
		pl.maps[k].renumber(indices)
	}
	leaf := len(batch.Index) - 1
	next := slices.Clone(pl.starts[b])
	firstEntry, level := next[leaf], pl.opening[b]
	for i := range block.count {
		if i > 0 {
			level = batch.firstDifference(i)
		}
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
	pl.writeEntries(block, batch, firstEntry, buffers)
}

func (pl *planter) writeEntries(block *Block, batch *Batch, first int, buffers *plantBuffers) {
	entries, rows := &pl.tree.Entries, batch.Index[len(batch.Index)-1]
	buffers.codes = mem.Resize(buffers.codes, block.count)
	codes := buffers.codes
	switch {
	case pl.table == nil:
		block.readValues(entries.Values[first:first+block.count], 0)
		clear(codes)
	case block.coded:
		buffers.table = mem.Resize(buffers.table, len(block.values))
		pl.table.encode(buffers.table, block.values)
		block.codes.unpack(codes, 0)
		for i, code := range codes {
			codes[i] = buffers.table[code]
		}
	default:
		pl.table.encode(codes, block.values)
	}
	packed, width, rowBits := entries.Packed, entries.Width, entries.RowBits&63
	for i, row := range rows {
		putEntry(packed, width, first+i, uint64(row)|uint64(codes[i])<<rowBits)
	}
}
