package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Summands names the factors whose Khatri-Rao rows z are summed. Either list may be nil.
type Summands struct {
	// Outer is for Σ z·zᵀ, and Plain for Σ z.
	Outer, Plain []linalg.Matrix
}

// Sums are those of some Summands over some cells. They lie in one matrix, so that one kernel adds or multiplies them all.
type Sums struct{ all linalg.Matrix }

// Gram is Σ z·zᵀ, on and under the diagonal.
func (s Sums) Gram() linalg.Matrix { return s.all.Slice(0, s.all.Rows-2) }

// Plain is Σ z, padded.
func (s Sums) Plain() []float64 { return s.all.Padded(s.all.Rows - 2) }

// Cells is the number of the cells.
func (s Sums) Cells() float64 { return s.all.At(s.all.Rows-1, 0) }

func (t Summands) newSums() Sums {
	if t.Outer == nil {
		return Sums{linalg.New(2, t.Plain[0].Cols)}
	}
	return Sums{linalg.New(t.Outer[0].Cols+2, t.Outer[0].Cols)}
}

// of returns the terms of the listed modes.
func (t Summands) of(modes ...int) (part Summands) {
	for _, mode := range modes {
		if t.Outer != nil {
			part.Outer = append(part.Outer, t.Outer[mode])
		}
		if t.Plain != nil {
			part.Plain = append(part.Plain, t.Plain[mode])
		}
	}
	return part
}

// adder is one thread's room for summing.
type adder struct {
	linalg.Engine
	block, unit linalg.Matrix
	sums        Sums
	cells       *tensor.Batch
}

func (c *Cells) newAdder(t Summands) *adder {
	sums := t.newSums()
	return &adder{
		Engine: c.Engine, block: linalg.New(linalg.BlockRows, sums.all.Cols), unit: linalg.Ones(sums.all.Cols),
		sums: sums, cells: tensor.NewBatch(c.x.Shape().Order(), 0),
	}
}

// add adds the terms of the cells that ids lists, with a column for each factor.
func (a *adder) add(sums Sums, t Summands, ids [][]uint32) {
	count := len(ids[0])
	for first := 0; first < count; first += linalg.BlockRows {
		n := min(linalg.BlockRows, count-first)
		if t.Outer != nil {
			a.AddLowerGram(sums.Gram(), a.KhatriRao(a.block, t.Outer, ids, first, n))
		}
		if t.Plain != nil {
			a.AddColumnSums(sums.Plain(), a.KhatriRao(a.block, t.Plain, ids, first, n), a.unit)
		}
	}
	sums.all.Row(sums.all.Rows - 1)[0] += float64(count)
}

// overRows returns the sums over all rows of one mode's terms.
func (c *Cells) overRows(t Summands, mode int) Sums {
	sums := t.newSums()
	if t.Outer != nil {
		copy(sums.Gram().Data, c.Gram(t.Outer[mode]).Data)
	}
	if t.Plain != nil {
		copy(sums.Plain(), c.ColumnSums(t.Plain[mode]).Data)
	}
	sums.all.Set(sums.all.Rows-1, 0, float64(c.x.Shape().Rows[mode]))
	return sums
}

// overSlice returns the sums over every cell of a slice of a mode, which are the same for all its slices.
func (c *Cells) overSlice(t Summands, mode int) Sums {
	var parts []linalg.Matrix
	for _, other := range tensor.Others(c.x.Shape().Order(), mode) {
		parts = append(parts, c.overRows(t, other).all)
	}
	return Sums{linalg.HadamardOfAll(parts)}
}
