package evaluate

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Cells computes sums over the observed cells of a tensor, of which some may be held out.
//
// The held-out cells follow a pattern: each row of each mode has a class, and the sum of a cell's classes decides whether the cell is
// held out. If unlisted cells are zeros, the pattern also takes in zeros that are not stored. A sum over all those cells is then a
// convolution of sums by class, and costs no visit to them.
type Cells struct {
	*Meter
	// held is nil without a holdout. pattern is the same as held if unlisted cells are zeros, and otherwise nil.
	held, pattern *tensor.Holdout
	// members lists the rows of each mode in each class of the pattern, and used lists each mode's classes that have rows.
	members [][tensor.Classes][]uint32
	used    [][]uint32
	// indicator is the plan of indicator.go, and is nil until its first use.
	indicator tensor.MTTKRPPlan
	// fittedBySlice has the results of FittedBySlice, by mode.
	fittedBySlice map[int][]float64
	// fittedTotal and heldTotal return the sum of the values of the fitted cells, and of the held-out cells.
	fittedTotal, heldTotal func() float64
	// fittedNonzeros returns the number of the fitted nonzeros, and Typical their typical magnitude.
	fittedNonzeros, Typical func() float64
}

// NewCells returns the observed cells of a tensor.
func NewCells(e linalg.Engine, x tensor.Tensor) *Cells {
	c := &Cells{Meter: NewMeter(e, x), held: x.Shape().Holdout(), fittedBySlice: map[int][]float64{}}
	c.fittedTotal = sync.OnceValue(func() float64 { return c.total(x) })
	c.heldTotal = sync.OnceValue(func() float64 { return c.total(c.held.Stored) })
	c.fittedNonzeros, c.Typical = sync.OnceValue(c.countNonzeros), sync.OnceValue(c.findTypical)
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

// StoresAll reports whether every observed cell is stored, apart from the zeros of empty slices.
func (c *Cells) StoresAll() bool {
	return c.X.Shape().Unlisted() || float64(c.X.Stored()) == tensor.Cells(c.X.Shape().Rows)
}

// inPattern reports whether item i of cells is in the holdout pattern. The batch's columns are the modes in cyclic order from first.
func (c *Cells) inPattern(cells *tensor.Batch, first, i int) bool {
	return c.pattern != nil && c.pattern.ContainsRows(cells, first, i)
}

// FittedBySlice returns the number of fitted cells in each slice of a mode. The caller must not change the list.
func (c *Cells) FittedBySlice(mode int) []float64 {
	if c.fittedBySlice[mode] == nil {
		counts := c.Zeros(c.X.Shape().Rows[mode], 1)
		c.EachSlice(mode, Summands{}, func(_, row int, sums Sums) { counts.Set(row, 0, sums.Cells()) }).Gather(counts)
		c.fittedBySlice[mode] = counts.Transposed().Row(0)
	}
	return c.fittedBySlice[mode]
}

// Unobserved lists the rows of a mode whose slices have no fitted cell. It is empty unless the tensor has missing cells.
func (c *Cells) Unobserved(mode int) (rows []int) {
	if !c.X.Shape().Incomplete() {
		return nil
	}
	for row, count := range c.FittedBySlice(mode) {
		if count == 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

// ComponentSums returns the sum over the fitted cells of each component of the model that has these factors.
func (c *Cells) ComponentSums(factors []linalg.Matrix) []float64 {
	mode := c.X.Shape().ShortestMode()
	byRow := c.Zeros(factors[mode].Rows, factors[mode].Cols)
	c.EachSlice(mode, Summands{Linear: factors}, func(_, row int, sums Sums) {
		floats.MulTo(byRow.Padded(row), sums.Linear(), factors[mode].Padded(row))
	}).Gather(byRow)
	return c.ColumnSums(byRow).Row(0)
}
