package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Parafac2 is a model of order 3 in which each slice has its own factor of one mode, the varying mode. Those factors lie one below another,
// with the rows that Unfolding lists. Where a slice has no row, the model is 0.
type Parafac2 struct {
	// Stacked has the weights and the three factors. It is not itself a model of the tensor.
	Stacked *CP
	*tensor.Unfolding
}

// Kind implements Model.
func (m *Parafac2) Kind() Kind { return KindParafac2 }

// Parts implements Model. The varying mode's factor has the slices' factors one below another.
func (m *Parafac2) Parts() ([]float64, []linalg.Matrix) { return m.Stacked.Parts() }

// InDouble implements Stored.
func (m *Parafac2) InDouble(linalg.Engine) Model { return m }

// Unfolded returns the CP model of the unfolding. It shares the weights and the shared mode's factor.
func (m *Parafac2) Unfolded(e linalg.Engine) *CP {
	own := m.Stacked.Factors[m.Varying]
	rows := e.Zeros(own.Rows, own.Cols)
	ScaleSlices(e, m.Unfolding, rows, own, m.Stacked.Factors[m.Sliced])
	return &CP{Weights: m.Stacked.Weights, Factors: []linalg.Matrix{rows, m.Stacked.Factors[m.Shared()]}}
}

// ScaleSlices sets the rows of each slice in dst to the same rows of src, multiplied elementwise by the slice's row of scales.
func ScaleSlices(e linalg.Engine, u *tensor.Unfolding, dst, src, scales linalg.Matrix) {
	e.Ranges(u.Slices(), max(1, u.Slices()*linalg.BlockRows/max(1, u.Rows())), func(_, lo, hi int) {
		copy(dst.Slice(u.Starts[lo], u.Starts[hi]).Data, src.Slice(u.Starts[lo], u.Starts[hi]).Data)
		for slice := lo; slice < hi; slice++ {
			for first, end := u.Starts[slice], u.Starts[slice+1]; first < end; first += linalg.BlockRows {
				e.ScaleBlock(dst.Slice(first, min(end, first+linalg.BlockRows)), scales.Slice(slice, slice+1))
			}
		}
	})
}

// SquaredNorm implements Model.
func (m *Parafac2) SquaredNorm(e linalg.Engine) (norm, magnitude float64) {
	return m.Unfolded(e).SquaredNorm(e)
}

// PreciseSquaredNorm implements Model.
func (m *Parafac2) PreciseSquaredNorm(e linalg.Engine) linalg.DoubleDouble {
	return m.Unfolded(e).PreciseSquaredNorm(e)
}

// Evaluate implements Model.
func (m *Parafac2) Evaluate(e linalg.Engine, dst []float64, cells *tensor.Batch) {
	stacked, lacking := m.inStacked(cells)
	m.Stacked.Evaluate(e, dst, stacked)
	for _, i := range lacking {
		dst[i] = 0
	}
}

// PreciseValues implements Model.
func (m *Parafac2) PreciseValues(cells *tensor.Batch) []linalg.DoubleDouble {
	stacked, lacking := m.inStacked(cells)
	values := m.Stacked.PreciseValues(stacked)
	for _, i := range lacking {
		values[i] = linalg.DoubleDouble{}
	}
	return values
}

// CountLacking returns the number of the cells for which the varying mode has no row.
func (m *Parafac2) CountLacking(cells *tensor.Batch) int {
	_, lacking := m.inStacked(cells)
	return len(lacking)
}

// inStacked returns the cells of Stacked that have the values of some cells, and lists the cells for which there is no row.
func (m *Parafac2) inStacked(cells *tensor.Batch) (stacked *tensor.Batch, lacking []int) {
	stacked = &tensor.Batch{Index: slices.Clone(cells.Index), Value: cells.Value}
	stacked.Index[m.Varying] = make([]uint32, cells.Len())
	for i, index := range cells.Index[m.Varying] {
		if row, isThere := m.Find(cells.Index[m.Sliced][i], index); isThere {
			stacked.Index[m.Varying][i] = uint32(row)
		} else {
			lacking = append(lacking, i)
		}
	}
	return stacked, lacking
}

// Arrange implements Model. The varying mode takes the signs.
func (m *Parafac2) Arrange(e linalg.Engine) { m.ArrangeAs(e, Layout{Signed: m.Varying}) }

// ArrangeAs arranges the model as a CP model is arranged, except that the columns of each slice's own factor have unit norm.
func (m *Parafac2) ArrangeAs(e linalg.Engine, layout Layout) {
	m.Stacked.ArrangeAs(e, layout)
	withRows := math.Sqrt(float64(m.SlicesWithRows()))
	floats.Scale(1/withRows, m.Stacked.Weights)
	scales := make([]float64, len(m.Stacked.Weights))
	for r, weight := range m.Stacked.Weights {
		if weight != 0 { // the column of a dead component stays 0 in every slice, so that the slices keep one Gram matrix
			scales[r] = withRows
		}
	}
	e.ScaleColumns(m.Stacked.Factors[m.Varying], scales)
}

// GramDifference returns the greatest difference between an element of a slice's Gram matrix BᵢᵀBᵢ and its mean over the slices.
func (m *Parafac2) GramDifference(e linalg.Engine) float64 {
	own := m.Stacked.Factors[m.Varying]
	mean, differences := e.Gram(own), make([]float64, m.Slices())
	floats.Scale(1/float64(m.SlicesWithRows()), mean.Data)
	grams := par.NewLocal(e.Pool, func() *linalg.Matrix { return new(linalg.New(own.Cols, own.Cols)) })
	e.EachRow(m.Slices(), func(worker, slice int) {
		if rows := own.Slice(m.Starts[slice], m.Starts[slice+1]); rows.Rows > 0 {
			e.MulBlock(*grams.Get(worker), rows.View().T(), rows)
			differences[slice] = floats.Distance(grams.Get(worker).Data, mean.Data, math.Inf(1))
		}
	})
	return slices.Max(differences)
}

// Mean returns the CP model whose factor of the varying mode is the mean of the slices' factors, with columns of unit norm. A slice counts by
// the square of its entry in each component. The model shares the weights and the other factors.
func (m *Parafac2) Mean(e linalg.Engine) *CP {
	factors := slices.Clone(m.Stacked.Factors)
	own, mean := factors[m.Varying], e.Zeros(m.Dims[m.Varying], len(m.Stacked.Weights))
	for slice := range m.Slices() {
		for place, index := range m.Of(slice) {
			for r, a := range factors[m.Sliced].Row(slice) {
				mean.Row(int(index))[r] += a * a * own.At(m.Starts[slice]+place, r)
			}
		}
	}
	e.Normalize(mean)
	factors[m.Varying] = mean
	return &CP{Weights: m.Stacked.Weights, Factors: factors}
}

// WithUnfolding returns a CP or PARAFAC2 model as a PARAFAC2 model that has the rows of an unfolding. A row that m lacks is 0.
// A CP model gives every slice the same factor.
func WithUnfolding(m Model, u *tensor.Unfolding) *Parafac2 {
	weights, factors := m.Parts()
	if stacked, isParafac2 := m.(*Parafac2); isParafac2 {
		return stacked.withRowsFrom(u, slices.Clone(factors), func(slice int, index uint32) (int, int) { return slice, int(index) })
	}
	common, own := factors[u.Varying], slices.Clone(factors)
	own[u.Varying] = linalg.New(u.Rows(), len(weights))
	for row, index := range u.Index {
		if int(index) < common.Rows {
			copy(own[u.Varying].Row(row), common.Row(int(index)))
		}
	}
	return &Parafac2{Stacked: &CP{Weights: weights, Factors: own}, Unfolding: u}
}

// withRowsFrom returns the model that has the rows of u, and the given factors in its other modes. source returns the slice and the index of m for each row.
func (m *Parafac2) withRowsFrom(u *tensor.Unfolding, factors []linalg.Matrix, source func(slice int, index uint32) (oldSlice, oldIndex int)) *Parafac2 {
	own, rows := m.Stacked.Factors[m.Varying], linalg.New(u.Rows(), len(m.Stacked.Weights))
	for slice := range u.Slices() {
		for place, index := range u.Of(slice) {
			oldSlice, oldIndex := source(slice, index)
			if oldSlice >= m.Slices() {
				continue
			}
			if row, isThere := m.Find(uint32(oldSlice), uint32(oldIndex)); isThere {
				copy(rows.Row(u.Starts[slice]+place), own.Row(row))
			}
		}
	}
	factors[u.Varying] = rows
	return &Parafac2{Stacked: &CP{Weights: m.Stacked.Weights, Factors: factors}, Unfolding: u}
}

// reordered is Reordered for this kind of model.
func (m *Parafac2) reordered(modes []int, rows [][]int) *Parafac2 {
	sliced, varying := slices.Index(modes, m.Sliced), slices.Index(modes, m.Varying)
	dims, oldOf, others := make([]int, len(modes)), make([][]int, len(modes)), slices.Clone(rows)
	for mode, from := range modes {
		if oldOf[mode] = rows[mode]; rows[mode] == nil {
			oldOf[mode] = linalg.Sequence(m.Dims[from])
		}
		dims[mode] = len(oldOf[mode])
	}
	newOf := map[uint32]uint32{}
	for index, old := range oldOf[varying] {
		newOf[uint32(old)] = uint32(index)
	}
	u := tensor.NewUnfolding(dims, sliced, varying, func(slice int) (indices []uint32) {
		if oldOf[sliced][slice] < 0 {
			return nil
		}
		for _, old := range m.Of(oldOf[sliced][slice]) {
			if index, isKept := newOf[old]; isKept {
				indices = append(indices, index)
			}
		}
		return indices
	})
	others[varying] = nil
	_, factors := Reordered(m.Stacked, modes, others).Parts()
	return m.withRowsFrom(u, factors, func(slice int, index uint32) (int, int) { return oldOf[sliced][slice], oldOf[varying][index] })
}

// Comparable returns the two CP models whose columns Score is to compare, given CP or PARAFAC2 models with the same modes. If both have
// the same sizes, a PARAFAC2 model is compared by the stacked factors of its slices, over the rows that either has.
func Comparable(a, b Model) [2]*CP {
	first, firstVaries := a.(*Parafac2)
	second, secondVaries := b.(*Parafac2)
	switch {
	case !slices.Equal(Dims(a), Dims(b)):
	case firstVaries && secondVaries && first.Sliced == second.Sliced && first.Varying == second.Varying:
		rows := first.Union(second.Unfolding)
		a, b = WithUnfolding(a, rows), WithUnfolding(b, rows)
	case firstVaries && !secondVaries:
		b = WithUnfolding(b, first.Unfolding)
	case secondVaries && !firstVaries:
		a = WithUnfolding(a, second.Unfolding)
	}
	return [2]*CP{AsCP(a), AsCP(b)}
}
