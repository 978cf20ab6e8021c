package coo

import (
	"math"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// MarkMasked converts values to the form that a tensor stores. Each NaN becomes tensor.Masked, which is −0, and each observed
// zero becomes +0 so that it cannot be taken for a masked cell.
func MarkMasked(values []float64) {
	for i, value := range values {
		if math.IsNaN(value) {
			values[i] = tensor.Masked
		} else if value == 0 {
			values[i] = 0
		}
	}
}

// MarkMasked applies the function MarkMasked to all the values.
func (c *Coordinates) MarkMasked(p *par.Pool, store mem.Store) {
	c.KeepsZeros = true
	p.For(len(c.Blocks), func(_, i int) {
		MarkMasked(c.Blocks[i].values)
		mem.ReleaseEvery(store, i)
	})
}

// Edited calls edit on the entries of each block, with indices counted from 0, and returns the edited tensor. It releases the
// blocks of c, which must not be used afterwards.
func (c *Coordinates) Edited(p *par.Pool, store mem.Store, keepsZeros bool, edit func(entries *tensor.Batch, block int)) (*Coordinates, error) {
	return Build(p, c.Dims, len(c.Blocks), store, keepsZeros, func(dst *tensor.Batch, i int) {
		c.ReadBlock(dst, i)
		c.Blocks[i] = nil
		edit(dst, i)
	})
}

// Append adds some entries, at most BlockEntries of them, to a tensor whose indices count from 0. c must then be sorted again.
func (c *Coordinates) Append(p *par.Pool, store mem.Store, entries *tensor.Batch) error {
	added, err := FromParts(p, c.Dims, 1, store, func(dst *tensor.Batch, _ int) {
		dst.Resize(0)
		dst.Extend(entries)
	})
	c.Blocks = append(c.Blocks, added.Blocks...)
	return err
}

// Share divides the list of entries into the given number of equal ranges, and returns the range with the index part. It releases
// the blocks of c, which must not be used afterwards.
func (c *Coordinates) Share(p *par.Pool, store mem.Store, part, parts int) (*Coordinates, error) {
	starts := []int{0}
	for i, b := range c.Blocks {
		starts = append(starts, starts[i]+b.count)
	}
	lo, hi := c.Len()*part/parts, c.Len()*(part+1)/parts
	return c.Edited(p, store, c.KeepsZeros, func(entries *tensor.Batch, block int) {
		entries.Keep(func(i int) bool { return starts[block]+i >= lo && starts[block]+i < hi })
	})
}

// FillEmptySlices adds placeholder entries with the given value, so that every slice has an entry. used lists, in order, the slices of each
// mode that already have one. The new entries are appended, so c must be sorted again.
func (c *Coordinates) FillEmptySlices(p *par.Pool, store mem.Store, used [][]uint32, value float64) error {
	empty := make([][]uint32, len(used))
	count := 0
	for mode, left := range used {
		for slice := range uint32(c.Dims[mode]) {
			if len(left) > 0 && left[0] == slice {
				left = left[1:]
			} else {
				empty[mode] = append(empty[mode], slice)
			}
		}
		count = max(count, len(empty[mode]))
	}
	// Placeholder i lies in the i-th empty slice of each mode, or in the first slice of a mode that has fewer empty slices. At
	// least one of its slices was empty, so its coordinate is new.
	fillers, err := Build(p, c.Dims, par.CeilDiv(count, BlockEntries), store, true, func(dst *tensor.Batch, part int) {
		first := part * BlockEntries
		dst.Resize(min(BlockEntries, count-first))
		for i := range dst.Value {
			dst.Value[i] = value
			for mode, slices := range empty {
				dst.Index[mode][i] = c.Base
				if first+i < len(slices) {
					dst.Index[mode][i] += slices[first+i]
				}
			}
		}
	})
	c.Blocks = append(c.Blocks, fillers.Blocks...)
	return err
}
