package evaluate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Summands says what to sum over cells. A cell's z is its row of the Khatri-Rao product of some factors.
type Summands struct {
	// Outer has the factors for Σ w·z·zᵀ, and Linear the factors for Σ w·z. Either may be nil.
	Outer, Linear []linalg.Matrix
	// Weight gives w from the cell's value x and the value of the model whose factors are Outer, and also asks for Σ w·x·z.
	// If Weight is nil, w is 1. Otherwise every observed cell must be stored.
	Weight func(x, m float64) float64
	// Tucker, unless it is nil, takes the place of all the others and asks for Σ z·zᵀ. A cell's z is then the model's core contracted with
	// the cell's rows of the factors of all modes but Mode.
	Tucker *model.Tucker
	Mode   int
}

// Sums are the sums of some Summands over some cells. They lie in one matrix, so that one kernel adds or multiplies them all.
type Sums struct{ all linalg.Matrix }

// Gram is Σ w·z·zᵀ, on and under the diagonal.
func (s Sums) Gram() linalg.Matrix { return s.all.Slice(0, s.all.Cols) }

// RHS is Σ w·x·z, which only Summands with a Weight have.
func (s Sums) RHS() []float64 { return s.all.Row(s.all.Cols) }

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
	part := Summands{Weight: t.Weight}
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
	// cells holds the cells of a slice that have just been read, and weights the w of a block of them.
	cells   *tensor.Batch
	weights []float64
	// contraction is nil until summands of a Tucker model need it.
	contraction *model.Contraction
}

func (c *Cells) newAdder(t Summands) *adder {
	sums := t.newSums()
	return &adder{
		Engine: c.Engine, block: linalg.New(linalg.BlockRows, sums.all.Cols), unit: linalg.Ones(sums.all.Cols),
		sums: sums, cells: tensor.NewBatch(c.X.Shape().Order(), 0), weights: linalg.Ones(linalg.BlockRows).Row(0),
	}
}

// add adds the summands of the cells that ids lists, with a list of rows for each factor. Summands with a Weight also need
// the cells' values in a.cells, and the row u of their slice.
func (a *adder) add(sums Sums, t Summands, ids [][]uint32, u []float64) {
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
			z := a.KhatriRao(a.block, t.Outer, ids, first, n)
			for i := 0; t.Weight != nil && i < n; i++ {
				x := a.cells.Value[first+i]
				a.weights[i] = t.Weight(x, floats.Dot(z.Row(i), u))
				floats.AddScaled(sums.RHS(), a.weights[i]*x, z.Row(i))
				floats.Scale(math.Sqrt(a.weights[i]), z.Row(i))
			}
			a.AddLowerGram(sums.Gram(), z)
		}
		if t.Linear != nil {
			a.AddColumnSums(sums.Linear(), a.ScaledKhatriRao(a.block, t.Linear, ids, first, a.weights[:n]), a.unit)
		}
	}
	sums.all.Row(sums.all.Rows - 1)[0] += float64(count)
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
