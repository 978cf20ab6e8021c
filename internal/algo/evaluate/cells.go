package evaluate

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Cells are the known cells of a tensor.
type Cells struct {
	linalg.Engine
	x     tensor.Tensor
	meter *Meter
	// held is nil without a holdout, and pattern unless that takes in cells which are not stored.
	held, pattern *tensor.Holdout
	// members lists the rows of each mode in each class of the pattern.
	members [][tensor.Classes][]uint32
	// used lists the classes of each mode that have any.
	used [][]uint32
}

// NewCells returns the known cells of the tensor that a meter measures.
func NewCells(meter *Meter, x tensor.Tensor) *Cells {
	c := &Cells{Engine: meter.Engine, x: x, meter: meter, held: x.Shape().Holdout()}
	if c.held == nil || x.Shape().Unlisted() {
		return c
	}
	c.pattern = c.held
	c.members = make([][tensor.Classes][]uint32, len(c.held.Classes))
	for mode, classes := range c.held.Classes {
		for row, class := range classes {
			c.members[mode][class] = append(c.members[mode][class], uint32(row))
		}
		c.used = append(c.used, slices.DeleteFunc(everyClass(), func(class uint32) bool { return c.members[mode][class] == nil }))
	}
	return c
}

// storesAll reports whether every known cell is stored, but for zeros in empty slices.
func (c *Cells) storesAll() bool {
	return c.x.Shape().Unlisted() || float64(c.x.Stored()) == tensor.Cells(c.x.Shape().Rows)
}

// inPattern reports whether item i of cells, whose columns are the modes in cyclic order from first, is in the pattern.
func (c *Cells) inPattern(cells *tensor.Batch, first, i int) bool {
	return c.pattern != nil && c.pattern.Holds(cells, first, i)
}
