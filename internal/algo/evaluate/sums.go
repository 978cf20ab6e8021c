package evaluate

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Summands says what to sum over cells. A cell's z is its row of the Khatri-Rao product of some factors.
type Summands struct {
	// Outer has the factors for Σ w·z·zᵀ, and Linear the factors for Σ w·z. Either may be nil.
	Outer, Linear []linalg.Matrix
	// Weight gives w from the cell's value x and the value of the model whose factors are Outer, and also asks for Σ w·x·z.
	// If Weight is nil, w is 1, as it is at every zero that is not stored.
	Weight func(x, m float64) float64
	// Terms, unless it is nil, takes the place of the sums above. They are then over the stored cells only, with Linear as the model.
	Terms *Terms
	// Tucker, unless it is nil, takes the place of all the others and asks for Σ z·zᵀ. A cell's z is then the model's core contracted with
	// the cell's rows of the factors of all modes but Mode.
	Tucker *model.Tucker
	Mode   int
}

// Sums are the sums of some Summands over some cells. They lie in one matrix, so that one kernel adds or multiplies them all.
type Sums struct{ all linalg.Matrix }

// Gram is Σ w·z·zᵀ, on and under the diagonal.
func (s Sums) Gram() linalg.Matrix { return s.all.Slice(0, s.all.Cols) }

// RHS is Σ w·x·z, which only Summands with a Weight have, with the padding of a matrix row.
func (s Sums) RHS() []float64 { return s.all.Padded(s.all.Rows - 3) }

// Linear is Σ w·z, with the padding of a matrix row.
func (s Sums) Linear() []float64 { return s.all.Padded(s.all.Rows - 2) }

// Cells is the number of the cells.
func (s Sums) Cells() float64 { return s.all.At(s.all.Rows-1, 0) }

func (s Sums) setCells(count float64) { s.all.Set(s.all.Rows-1, 0, count) }

// appendPairs appends the elements of u·uᵀ on and under the diagonal, row by row. dst must have room for them.
func appendPairs(dst, u []float64) []float64 {
	for r, x := range u {
		first := len(dst)
		dst = dst[:first+r+1]
		for s, y := range u[:r+1] {
			dst[first+s] = x * y
		}
	}
	return dst
}

// setPairs sets Gram from the front of a list in the order of appendPairs, and returns the rest of the list.
func (s Sums) setPairs(pairs []float64) (rest []float64) {
	for r := range s.all.Cols {
		pairs = pairs[copy(s.Gram().Row(r)[:r+1], pairs):]
	}
	return pairs
}

func (t Summands) newSums() Sums {
	switch {
	case t.Tucker != nil:
		rank := t.Tucker.Factors[t.Mode].Cols
		return Sums{linalg.New(rank+2, rank)}
	case t.Terms != nil:
		return Sums{linalg.New(3, t.Linear[0].Cols)}
	case t.Weight != nil:
		return Sums{linalg.New(t.Outer[0].Cols+3, t.Outer[0].Cols)}
	case t.Outer != nil:
		return Sums{linalg.New(t.Outer[0].Cols+2, t.Outer[0].Cols)}
	case t.Linear != nil:
		return Sums{linalg.New(2, t.Linear[0].Cols)}
	}
	return Sums{linalg.New(2, 1)}
}

// of returns the summands with only the factors of the listed modes. A Tucker model gets its modes in that order, with Mode as its last.
func (t Summands) of(modes ...int) Summands {
	part := Summands{Weight: t.Weight, Terms: t.Terms}
	if t.Tucker != nil {
		part.Tucker, part.Mode = t.Tucker.Permuted(append(slices.Clone(modes), t.Mode)), len(modes)
	}
	for _, mode := range modes {
		if t.Outer != nil {
			part.Outer = append(part.Outer, t.Outer[mode])
		}
		if t.Linear != nil {
			part.Linear = append(part.Linear, t.Linear[mode])
		}
	}
	return part
}

// adder is one thread's workspace for summing.
type adder struct {
	linalg.Engine
	block, unit linalg.Matrix
	sums        Sums
	// cells holds the cells of a slice that have just been read.
	cells *tensor.Batch
	// For a block of cells, scaled has multiples of their z, models has the model's values, and first and second have two weights.
	scaled                linalg.Matrix
	models, first, second []float64
	// contraction is nil until summands of a Tucker model need it.
	contraction *model.Contraction
}

func (c *Cells) newAdder(t Summands) *adder {
	sums := t.newSums()
	return &adder{
		Engine: c.Engine, block: linalg.New(linalg.BlockRows, sums.all.Cols), unit: linalg.Ones(sums.all.Cols), sums: sums,
		cells: tensor.NewBatch(c.X.Shape().Order(), 0), scaled: linalg.New(linalg.BlockRows, sums.all.Cols),
		models: make([]float64, linalg.BlockRows), first: make([]float64, linalg.BlockRows), second: make([]float64, linalg.BlockRows),
	}
}

// add adds the summands, with w = 1, of the cells that ids lists, with a list of rows for each factor.
func (a *adder) add(sums Sums, t Summands, ids [][]uint32) {
	count := len(ids[0])
	for first := 0; first < count; first += linalg.BlockRows {
		n := min(linalg.BlockRows, count-first)
		if t.Tucker != nil {
			if a.contraction == nil {
				a.contraction = t.Tucker.NewContraction(a.Engine)
			}
			a.AddLowerGram(sums.Gram(), a.contraction.Coefficients(a.block, ids, first, n))
		}
		if t.Outer != nil {
			a.AddLowerGram(sums.Gram(), a.KhatriRao(a.block, t.Outer, ids, first, n))
		}
		if t.Linear != nil {
			a.AddColumnSums(sums.Linear(), a.KhatriRao(a.block, t.Linear, ids, first, n), a.unit)
		}
	}
	sums.setCells(sums.Cells() + float64(count))
}

// overRows returns the sums over all rows of one mode's factors.
func (c *Cells) overRows(t Summands, mode int) Sums {
	sums := t.newSums()
	if t.Outer != nil {
		copy(sums.Gram().Data, c.Gram(t.Outer[mode]).Data)
	}
	if t.Linear != nil {
		copy(sums.Linear(), c.ColumnSums(t.Linear[mode]).Data)
	}
	sums.setCells(float64(c.X.Shape().Rows[mode]))
	return sums
}

// overSlice returns the sums over every cell of a slice of a mode. They are the same for all slices of the mode.
func (c *Cells) overSlice(t Summands, mode int) Sums {
	if t.Tucker != nil {
		sums, shape := t.newSums(), c.X.Shape()
		copy(sums.Gram().Data, model.SliceForm(c.Engine, t.Tucker, model.FactorGrams(c.Engine, t.Tucker), mode).Data)
		sums.setCells(tensor.Cells(shape.Rows) / float64(shape.Rows[mode]))
		return sums
	}
	var parts []linalg.Matrix
	for _, other := range tensor.Others(c.X.Shape().Order(), mode) {
		parts = append(parts, c.overRows(t, other).all)
	}
	return Sums{linalg.HadamardOfAll(parts)}
}
