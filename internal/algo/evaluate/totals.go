package evaluate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// loss is a sum over cells, in a form that needs to visit only the stored ones: Σ zero(m) + Σ rest(x, m) over nonzeros.
type loss struct {
	// whole is a cell's term, and zero that of a cell with the value 0.
	whole func(x, m float64) float64
	zero  func(m float64) float64
	// overAll and overPattern sum zero over those cells.
	overAll, overPattern func() float64
}

func (c *Cells) squares(m *model.CP) loss {
	return loss{
		whole: func(x, m float64) float64 { return (x - m) * (x - m) },
		zero:  func(m float64) float64 { return m * m },
		overAll: func() float64 {
			norm, _ := m.SquaredNorm(c.Engine)
			return norm
		},
		overPattern: func() float64 {
			gram := c.overWholePattern(Summands{Outer: m.Factors}).Gram()
			gram.MirrorLower()
			norm, _ := m.SquaredNormFrom([]linalg.Matrix{gram})
			return norm
		},
	}
}

func (c *Cells) likelihood(m *model.CP) loss {
	terms := Summands{Plain: m.Factors}
	return loss{
		whole: func(x, m float64) float64 {
			if x == 0 {
				return -m
			}
			return x*math.Log(m) - m
		},
		zero: func(m float64) float64 { return -m },
		overAll: func() float64 {
			sums := linalg.HadamardOfAll([]linalg.Matrix{c.overRows(terms, 0).all, c.overSlice(terms, 0).all})
			return -floats.Dot(sums.Row(0), m.Weights)
		},
		overPattern: func() float64 { return -floats.Dot(c.overWholePattern(terms).all.Row(0), m.Weights) },
	}
}

// sum adds term over some cells. It receives each cell's place in its batch, and the model's value there.
func (c *Cells) sum(cells tensor.Summer, m *model.CP, term func(cells *tensor.Batch, i int, value float64) float64) float64 {
	buffers := par.NewLocal(c.Pool, func() *tensor.Batch { return tensor.NewBatch(0, 0) })
	return cells.SumCells(c.Pool, func(worker int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		values := buffers.Get(worker)
		values.Resize(cells.Len())
		m.Evaluate(c.Engine, values.Value, cells)
		for i, value := range values.Value {
			sum.High += term(cells, i, value)
		}
		return sum
	}).Float()
}

// Total is the sum of the values of some cells.
func (c *Cells) Total(cells tensor.Summer) float64 {
	return cells.SumCells(c.Pool, func(_ int, cells *tensor.Batch) linalg.DoubleDouble {
		return linalg.DoubleDouble{High: floats.Sum(cells.Value)}
	}).Float()
}

// overFitted returns a loss over the cells that the model is fitted to.
func (c *Cells) overFitted(m *model.CP, l loss) float64 {
	if c.storesAll() {
		return c.sum(c.x, m, func(cells *tensor.Batch, i int, value float64) float64 {
			if tensor.IsMasked(cells.Value[i]) && c.x.Shape().Mask != nil || c.inPattern(cells, 0, i) {
				return 0
			}
			return l.whole(cells.Value[i], value)
		})
	}
	return c.outsidePattern(l) + c.sum(c.x, m, func(cells *tensor.Batch, i int, value float64) float64 {
		switch x := cells.Value[i]; {
		case !tensor.IsMasked(x):
			return l.whole(x, value) - l.zero(value)
		case c.inPattern(cells, 0, i):
			return 0
		}
		return -l.zero(value)
	})
}

func (c *Cells) outsidePattern(l loss) float64 {
	if c.pattern == nil {
		return l.overAll()
	}
	return l.overAll() - l.overPattern()
}

// overHeld returns a loss over the cells that are held out.
func (c *Cells) overHeld(m *model.CP, l loss) float64 {
	if c.pattern == nil {
		return c.sum(c.held.Stored, m, func(cells *tensor.Batch, i int, value float64) float64 { return l.whole(cells.Value[i], value) })
	}
	return l.overPattern() + c.sum(c.held.Stored, m, func(cells *tensor.Batch, i int, value float64) float64 {
		if tensor.IsMasked(cells.Value[i]) {
			return -l.zero(value)
		}
		return l.whole(cells.Value[i], value) - l.zero(value)
	})
}

// Squares returns the squared residual over the fitted cells, as exactly as it can be had.
func (c *Cells) Squares(m *model.CP) float64 {
	if c.x.Shape().Mask == nil {
		candidate := &Candidate{Model: m}
		c.meter.Accurate(candidate, 0)
		return candidate.Residual.Squared
	}
	return max(0, c.overFitted(m, c.squares(m)))
}

// SquaresFrom is Squares given ⟨X, M⟩, which spares a pass over the tensor unless it lacks cells.
func (c *Cells) SquaresFrom(m *model.CP, inner float64) float64 {
	if c.x.Shape().Incomplete() {
		return c.Squares(m)
	}
	_, squares := c.x.Shape().Fitted()
	return max(0, squares-2*inner+c.outsidePattern(c.squares(m)))
}

// HeldSquares returns the squared residual over the cells that are held out.
func (c *Cells) HeldSquares(m *model.CP) float64 { return max(0, c.overHeld(m, c.squares(m))) }

// Likelihood returns Σ x·log m − Σ m over the fitted cells.
func (c *Cells) Likelihood(m *model.CP) float64 { return c.overFitted(m, c.likelihood(m)) }

// HeldLikelihood returns it over the cells that are held out.
func (c *Cells) HeldLikelihood(m *model.CP) float64 { return c.overHeld(m, c.likelihood(m)) }
