package coo

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

// blockValues is the most distinct values that a block can have and still be dictionary encoded.
const blockValues = 2048

// column is a compressed list of numbers. Each is stored as its offset from low, in width bytes: the fewest that hold high−low.
type column struct {
	low, high uint32
	width     int
	data      []byte
}

// pack replaces the contents of the column by numbers. It reuses the column's memory if that is large enough.
func (c *column) pack(store mem.Store, numbers []uint32) (err error) {
	c.low, c.high = tensor.Bounds(numbers)
	c.width = (bits.Len32(c.high-c.low) + 7) / 8
	if size := len(numbers)*c.width + 4; size > len(c.data) {
		c.data, err = store.Bytes(size)
	}
	if err != nil {
		return err
	}
	switch data := c.data; c.width {
	case 0:
	case 1:
		narrow(data, numbers, c.low)
	case 2:
		narrow(mem.View[uint16](data), numbers, c.low)
	default:
		for i, at, width, low := 0, 0, c.width, c.low; i < len(numbers); i, at = i+1, at+width {
			binary.LittleEndian.PutUint32(data[at:at+4:at+4], numbers[i]-low)
		}
	}
	return nil
}

// narrow and widen pack and unpack columns of width 1 or 2, for which a typed loop is faster than the general one.
func narrow[T uint8 | uint16](dst []T, numbers []uint32, low uint32) {
	dst = dst[:len(numbers)]
	for i, number := range numbers {
		dst[i] = T(number - low)
	}
}

func widen[T uint8 | uint16](dst []uint32, packed []T, low uint32) {
	for i, number := range packed[:len(dst)] {
		dst[i] = low + uint32(number)
	}
}

func (c *column) mask() uint32 { return uint32(uint64(1)<<(8*c.width) - 1) }

func (c *column) at(i int) uint32 {
	return c.low + binary.LittleEndian.Uint32(c.data[i*c.width:])&c.mask()
}

func (c *column) unpack(dst []uint32, from int) {
	data := c.data[from*c.width:]
	width := c.width
	low := c.low
	mask := c.mask()
	switch width {
	case 1:
		widen(dst, data, low)
	case 2:
		widen(dst, mem.View[uint16](data), low)
	default:
		for i := range dst {
			dst[i] = low + binary.LittleEndian.Uint32(data[i*width:i*width+4])&mask
		}
	}
}

// Block is a compressed list of entries, with their indices as the input gave them.
type Block struct {
	count   int
	columns []column
	// values holds the value of each entry. If coded is true the block is dictionary encoded instead: values holds only the
	// distinct values, and codes holds each entry's position in values.
	values []float64
	coded  bool
	codes  column
	// branches[k] is the number of entries whose coordinate first differs from the previous entry's in column k. These counts
	// give the sizes of the levels of a CSF tree. The slice is nil unless the entries are known to be in strictly rising order.
	branches []int
}

// Len returns the number of entries.
func (b *Block) Len() int { return b.count }

func (b *Block) copyTo(store mem.Store) (*Block, error) {
	moved := *b
	moved.columns = slices.Clone(b.columns)
	values := mem.Bytes(b.values)
	arrays := []*[]byte{&values, &moved.codes.data}
	for k := range moved.columns {
		arrays = append(arrays, &moved.columns[k].data)
	}
	for _, array := range arrays {
		buffer, err := store.Bytes(len(*array))
		if err != nil {
			return nil, err
		}
		*array = append(buffer[:0], *array...)
	}
	moved.values = mem.View[float64](values)
	return &moved, nil
}

// Packer compresses batches into blocks, and records the range of the indices that it has seen. Each thread needs its own Packer.
type Packer struct {
	store         mem.Store
	table         *ValueTable
	codes, starts []uint32
	low, high     [tensor.MaxOrder]uint32
	zeros         int
	keepsZeros    bool
	// ignoresOrder skips the test of whether a block is sorted, for input that is unlikely to be sorted or whose order does not matter.
	ignoresOrder bool
}

// NewPacker returns a Packer that allocates its blocks from store. If keepsZeros is true, a zero is an entry like any other.
func NewPacker(store mem.Store, keepsZeros bool) *Packer {
	p := &Packer{store: store, table: NewValueTable(blockValues), keepsZeros: keepsZeros}
	for k := range p.low {
		p.low[k] = tensor.MaxDim
	}
	return p
}

// Pack compresses the entries of b into a block. Unless the Packer keeps zeros, it first removes the zeros from b. It returns nil
// if no entry is left.
func (p *Packer) Pack(b *tensor.Batch) (*Block, error) {
	if !p.keepsZeros && slices.Contains(b.Value, 0) {
		for k, indices := range b.Index {
			low, high := tensor.Bounds(indices)
			p.extendBounds(k, low, high)
		}
		p.zeros += b.Len()
		b.Keep(func(i int) bool { return b.Value[i] != 0 })
		p.zeros -= b.Len()
	}
	if b.Len() == 0 {
		return nil, nil
	}
	block := &Block{count: b.Len(), columns: make([]column, len(b.Index))}
	err := p.packIndices(block, b)
	if err != nil {
		return nil, err
	}
	p.codes = mem.Resize(p.codes, b.Len())
	values := b.Value
	if distinct := p.table.Distinct(p.codes, values); distinct != nil {
		values, block.coded = distinct, true
		if err := block.codes.pack(p.store, p.codes); err != nil {
			return nil, err
		}
	}
	block.values, err = mem.Alloc[float64](p.store, len(values))
	copy(block.values, values)
	return block, err
}

func (p *Packer) packIndices(block *Block, b *tensor.Batch) error {
	block.branches = nil
	if !p.ignoresOrder {
		block.branches = p.countBranches(b)
	}
	for k, indices := range b.Index {
		if err := block.columns[k].pack(p.store, indices); err != nil {
			return err
		}
		p.extendBounds(k, block.columns[k].low, block.columns[k].high)
	}
	return nil
}

func (p *Packer) extendBounds(mode int, low, high uint32) {
	p.low[mode] = min(p.low[mode], low)
	p.high[mode] = max(p.high[mode], high)
}

// countBranches returns the counts for Block.branches, or nil if the items of b are not in strictly rising order.
func (p *Packer) countBranches(b *tensor.Batch) []int {
	if !slices.IsSorted(b.Index[0]) {
		return nil
	}
	leaf := len(b.Index) - 1
	leaves := b.Index[leaf]
	branches := make([]int, leaf+1)
	p.starts = b.FiberStarts(p.starts)
	// The last index may fail to rise only where a fiber starts.
	falls := 0
	for i := 1; i < len(leaves); i++ {
		falls += notAbove(leaves[i], leaves[i-1])
	}
	for _, i := range p.starts {
		k := b.FirstDifference(int(i))
		if b.Index[k][i] < b.Index[k][i-1] {
			return nil
		}
		branches[k]++
		falls -= notAbove(leaves[i], leaves[i-1])
	}
	if falls > 0 {
		return nil
	}
	branches[leaf] = b.Len() - 1 - len(p.starts)
	return branches
}

// notAbove is 1 if a ≤ b, and otherwise 0.
func notAbove(a, b uint32) int { return int((uint64(a) - uint64(b) - 1) >> 63) }

// AppendTo adds entries [lo, hi) to dst.
func (b *Block) AppendTo(dst *tensor.Batch, lo, hi int) {
	start := dst.Len()
	dst.Resize(start + hi - lo)
	for k := range b.columns {
		b.columns[k].unpack(dst.Index[k][start:], lo)
	}
	b.ReadValues(dst.Value[start:], lo)
}

// ReadValues fills dst with the values from entry from on.
func (b *Block) ReadValues(dst []float64, from int) {
	if !b.coded {
		copy(dst, b.values[from:])
		return
	}
	var codes [256]uint32
	for part := range slices.Chunk(dst, len(codes)) {
		b.codes.unpack(codes[:len(part)], from)
		values := b.values
		for i, code := range codes[:len(part)] {
			part[i] = values[code]
		}
		from += len(part)
	}
}

// Coordinate returns the indices of entry i.
func (b *Block) Coordinate(i int) []uint32 {
	coordinate := make([]uint32, len(b.columns))
	for k := range b.columns {
		coordinate[k] = b.columns[k].at(i)
	}
	return coordinate
}

// before reports whether entry i sorts before the coordinate.
func (b *Block) before(i int, coordinate []uint32) bool {
	for k := range b.columns {
		if index := b.columns[k].at(i); index != coordinate[k] {
			return index < coordinate[k]
		}
	}
	return false
}

// Index returns the index of entry i in a mode.
func (b *Block) Index(mode, i int) uint32 { return b.columns[mode].at(i) }

// Branches returns the number of entries whose coordinate first differs from the previous entry's in the given mode. The block
// must be sorted.
func (b *Block) Branches(mode int) int { return b.branches[mode] }
