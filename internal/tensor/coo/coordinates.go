// Package coo holds a tensor in coordinate (COO) format as it is read: compressed blocks of entries in any order. It sorts the
// entries, combines those with the same coordinate, and numbers the slices that are not empty. It does no linear algebra and
// reads no files.
package coo

import (
	"math"
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Coordinates is a tensor in coordinate format: blocks of entries in any order, in which a coordinate may be repeated. A missing
// value is NaN.
type Coordinates struct {
	Blocks []*Block
	// Low and High bound the indices of each mode, those of explicit zeros included.
	Low, High []uint32
	// KeepsZeros is true if explicit zeros are kept as entries. Otherwise they are dropped, and Zeros counts them.
	KeepsZeros bool
	Zeros      int
	// Base is the index that the input gives to the first slice, and Dims holds the sizes of the modes. The reader sets both.
	Base uint32
	Dims []int
}

// NewCoordinates returns the tensor made of the given blocks, skipping any that are nil. It takes the bounds of the indices and
// the count of dropped zeros from the packers that made the blocks.
func NewCoordinates(order int, blocks []*Block, packers ...*Packer) *Coordinates {
	all := NewPacker(nil, false)
	for _, p := range packers {
		for k := range order {
			all.extendBounds(k, p.low[k], p.high[k])
		}
		all.zeros += p.zeros
		all.keepsZeros = p.keepsZeros
	}
	return &Coordinates{
		Blocks: slices.DeleteFunc(blocks, func(b *Block) bool { return b == nil }),
		Low:    all.low[:order], High: all.high[:order], Zeros: all.zeros, KeepsZeros: all.keepsZeros,
	}
}

// FromParts builds a tensor from the given number of parts, one block for each. It calls read in parallel to fill dst with the
// entries of each part, with indices counted from 0. Zeros are dropped.
func FromParts(p *par.Pool, dims []int, parts int, store mem.Store, read func(dst *tensor.Batch, part int)) (*Coordinates, error) {
	return Build(p, dims, parts, store, false, read)
}

// Build is FromParts with the choice to keep the zeros as entries.
func Build(p *par.Pool, dims []int, parts int, store mem.Store, keepsZeros bool,
	read func(dst *tensor.Batch, part int)) (*Coordinates, error) {
	buffers := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(dims), 0) })
	packers := par.NewLocal(p, func() *Packer { return NewPacker(store, keepsZeros) })
	blocks := make([]*Block, parts)
	err := p.Try(parts, func(worker, i int) (err error) {
		read(buffers.Get(worker), i)
		blocks[i], err = packers.Get(worker).Pack(buffers.Get(worker))
		mem.ReleaseEvery(store, i)
		return err
	})
	c := NewCoordinates(len(dims), blocks, packers.Built()...)
	c.Dims = dims
	c.KeepsZeros = keepsZeros
	return c, err
}

// Len is the number of entries.
func (c *Coordinates) Len() int {
	n := 0
	for _, b := range c.Blocks {
		n += b.count
	}
	return n
}

// Bytes returns the memory of the blocks.
func (c *Coordinates) Bytes() float64 {
	bytes := 0
	for _, b := range c.Blocks {
		bytes += len(b.codes.data) + 8*len(b.values)
		for _, column := range b.columns {
			bytes += len(column.data)
		}
	}
	return float64(bytes)
}

// LoadBytes returns the peak memory that the blocks will need. This is twice their size if they are unsorted, since a sort holds
// two copies.
func (c *Coordinates) LoadBytes() float64 {
	if !Sorted(c.Blocks) {
		return 2 * c.Bytes()
	}
	return c.Bytes()
}

// MostBytes returns about the most memory that the sorted blocks of a tensor take, given its numbers of rows, entries and distinct values.
func MostBytes(rows []int, entries, distinct int) float64 {
	width := func(numbers int) int { return (bits.Len(uint(numbers-1)) + 7) / 8 }
	bytes := width(distinct) + width(min(rows[0], BlockEntries*rows[0]/entries+1))
	if distinct > blockValues {
		bytes += 8
	}
	for _, count := range rows[1:] {
		bytes += width(count)
	}
	return float64(bytes) * float64(entries)
}

// ReadBlock replaces the contents of dst with block i, its indices counted from 0.
func (c *Coordinates) ReadBlock(dst *tensor.Batch, i int) {
	dst.Resize(0)
	c.Blocks[i].AppendTo(dst, 0, c.Blocks[i].count)
	for _, indices := range dst.Index {
		for j := range indices {
			indices[j] -= c.Base
		}
	}
}

// Listing selects the cells of a tensor that CoordinatesOf lists. Its zero value selects all nonzeros and all stored masked cells.
type Listing struct {
	KeepsZeros bool
	// Skips, if not nil, reports whether a block of cells is left to another process.
	Skips func(block int) bool
}

// CoordinatesOf converts a tensor back to coordinate format, with NaN for each masked cell. The tensor's Scale must be 1.
func CoordinatesOf(p *par.Pool, x tensor.Listed, store mem.Store, l Listing) (*Coordinates, error) {
	shape := x.Shape()
	return Build(p, shape.Dims, par.CeilDiv(x.Stored(), BlockEntries), store, l.KeepsZeros, func(dst *tensor.Batch, i int) {
		if l.Skips != nil && l.Skips(i) {
			dst.Resize(0)
			return
		}
		ReadSlices(dst, x, i)
		for j, value := range dst.Value {
			if shape.Mask != nil && tensor.IsMasked(value) {
				dst.Value[j] = math.NaN()
			}
		}
	})
}

// ReadSlices replaces the contents of dst with one block of BlockEntries stored cells of x. The indices that it writes are those
// of slices, counted from 0, and not those of rows.
func ReadSlices(dst *tensor.Batch, x tensor.Listed, block int) {
	shape := x.Shape()
	x.ReadCells(dst, block*BlockEntries, min(x.Stored(), (block+1)*BlockEntries))
	for mode, rows := range dst.Index {
		for j, row := range rows {
			rows[j] = shape.Slice(mode, row)
		}
	}
}

// Renumbered returns a copy of c with the sizes dims, in which renumber has changed the indices of each mode in place. The
// indices count from 0 both before and after.
func (c *Coordinates) Renumbered(p *par.Pool, dims []int, store mem.Store, renumber func(mode int, slices []uint32)) (*Coordinates, error) {
	return Build(p, dims, len(c.Blocks), store, c.KeepsZeros, func(dst *tensor.Batch, i int) {
		c.ReadBlock(dst, i)
		for mode, column := range dst.Index {
			renumber(mode, column)
		}
	})
}

// Compacted returns a copy of c without its empty slices, and for each mode the original indices of the slices that remain.
func (c *Coordinates) Compacted(p *par.Pool, store mem.Store) (*Coordinates, [][]uint32, error) {
	used := make([][]uint32, len(c.Dims))
	maps := make([]*rowMap, len(c.Dims))
	rows := make([]int, len(c.Dims))
	for mode, dim := range c.Dims {
		used[mode] = c.UsedSlices(p, mode, store)
		maps[mode] = newRowMap(used[mode], dim, 0)
		rows[mode] = len(used[mode])
	}
	compact, err := c.Renumbered(p, rows, store, func(mode int, slices []uint32) { maps[mode].renumber(slices) })
	return compact, used, err
}

// Least returns the least value, or 0 if no value is negative.
func (c *Coordinates) Least(p *par.Pool) float64 {
	least := 0.0
	for _, b := range c.Blocks {
		low, _ := scan.Extremes(p, b.values)
		least = min(least, low)
	}
	return least
}

// MapValues replaces each value v that is neither 0 nor missing by f(v), which must not be 0. The store must be the one that
// holds the blocks.
func (c *Coordinates) MapValues(p *par.Pool, f func(float64) float64, store mem.Store) {
	p.For(len(c.Blocks), func(_, i int) {
		for j, value := range c.Blocks[i].values {
			if value != 0 && !math.IsNaN(value) {
				c.Blocks[i].values[j] = f(value)
			}
		}
		mem.ReleaseEvery(store, i)
	})
}

// Sorted reports whether the coordinates of some blocks are in strictly rising order, within each block and from each block to the next.
func Sorted(blocks []*Block) bool {
	for i, b := range blocks {
		if b.branches == nil {
			return false
		}
		if i > 0 && !blocks[i-1].before(blocks[i-1].count-1, b.Coordinate(0)) {
			return false
		}
	}
	return true
}
