package coo

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Numbering maps the indices of the input to rows, which number only the slices that are not empty.
type Numbering struct {
	// Shape describes the tensor. Its norm is not yet set.
	Shape tensor.Shape
	maps  []*rowMap
}

// Number returns the numbering of the slices that hold an entry.
func (c *Coordinates) Number(p *par.Pool, store mem.Store) Numbering {
	return c.NumberSlices(c.Len(), func(mode int) []uint32 { return c.UsedSlices(p, mode, store) })
}

// NumberSlices returns the numbering of a whole tensor, of which c may be only one process's part. nnz is the number of entries
// of the whole tensor, and used returns the sorted indices of a mode's non-empty slices in the whole tensor.
func (c *Coordinates) NumberSlices(nnz int, used func(mode int) []uint32) Numbering {
	n := Numbering{Shape: tensor.Shape{Dims: c.Dims, NNZ: nnz, Scale: 1}}
	for mode, dim := range c.Dims {
		m := newRowMap(used(mode), dim, c.Base)
		n.maps = append(n.maps, m)
		n.Shape.Rows = append(n.Shape.Rows, m.rows)
		n.Shape.Kept = append(n.Shape.Kept, m.kept)
	}
	return n
}

// Unchanged returns the identity numbering, for coordinates whose indices are already rows.
func Unchanged(rows []int) Numbering {
	n := Numbering{Shape: tensor.Shape{Dims: rows, Rows: rows, Scale: 1}}
	for _, count := range rows {
		n.maps = append(n.maps, &rowMap{rows: count})
	}
	return n
}

// Renumber turns indices of a mode into rows, in place.
func (n Numbering) Renumber(mode int, indices []uint32) { n.maps[mode].renumber(indices) }

// ReadRows resizes dst to the length of the block, and fills it with the block's coordinates, mapped to rows. It leaves the
// values unspecified.
func (n Numbering) ReadRows(dst *tensor.Batch, b *Block) {
	dst.Resize(b.count)
	for mode, indices := range dst.Index {
		b.columns[mode].unpack(indices, 0)
		n.Renumber(mode, indices)
	}
}
