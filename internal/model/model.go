// Package model holds CP, Tucker and PARAFAC2 models, and the operations on them that need no data tensor: evaluating, normalising,
// reordering and comparing.
package model

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Kind is the kind of a model, spelled as it is in result files.
type Kind string

// The kinds of model.
const (
	KindCP       Kind = "cp"
	KindTucker   Kind = "tucker"
	KindParafac2 Kind = "parafac2"
)

// Model is a low-rank tensor: a factor per mode, and a core that combines their columns.
type Model interface {
	Stored
	// Parts returns the core as a flat array, and the factors, sharing their memory. The core of a CP model is its weights.
	Parts() (core []float64, factors []linalg.Matrix)
	// SquaredNorm returns ‖M‖², computed from the Gram matrices of the factors. It also returns the sum of the magnitudes of the
	// terms that were added, to which the rounding error is proportional.
	SquaredNorm(e linalg.Engine) (norm, magnitude float64)
	// Evaluate writes the model's value at each cell, on the calling thread.
	Evaluate(e linalg.Engine, dst []float64, cells *tensor.Batch)
	// PreciseSquaredNorm returns ‖M‖², and PreciseValues returns the model's value at each cell. Both work in double-double
	// arithmetic, which is slow but accurate to about 30 digits.
	PreciseSquaredNorm(e linalg.Engine) linalg.DoubleDouble
	PreciseValues(cells *tensor.Batch) []linalg.DoubleDouble
	// Arrange normalises the model in place to the form in which results are saved, with columns of unit norm and fixed signs.
	// The model's values do not change.
	Arrange(e linalg.Engine)
}

// New returns a CP or Tucker model with the given flat core and factors, whose memory it shares. The core of a CP model is its weights.
func New(kind Kind, core []float64, factors []linalg.Matrix) Model {
	if kind == KindCP {
		return &CP{Weights: core, Factors: factors}
	}
	return &Tucker{Core: dense.New(columnsOf(factors), core), Factors: factors}
}

// Columns returns the number of columns of each factor.
func Columns(m Model) []int {
	_, factors := m.Parts()
	return columnsOf(factors)
}

func columnsOf(factors []linalg.Matrix) []int {
	columns := make([]int, len(factors))
	for mode, factor := range factors {
		columns[mode] = factor.Cols
	}
	return columns
}

// Dims returns the sizes of the modes.
func Dims(m Stored) (dims []int) {
	if single, isSingle := m.(*Single); isSingle {
		for _, factor := range single.Factors {
			dims = append(dims, factor.Rows)
		}
		return dims
	}
	whole := m.InDouble(linalg.Engine{})
	if stacked, isParafac2 := whole.(*Parafac2); isParafac2 {
		return slices.Clone(stacked.Dims)
	}
	_, factors := whole.Parts()
	for _, factor := range factors {
		dims = append(dims, factor.Rows)
	}
	return dims
}

// Ranks returns the one rank of a CP or PARAFAC2 model, or the rank of each mode of a Tucker model.
func Ranks(m Model) []int {
	core, factors := m.Parts()
	if m.Kind() != KindTucker {
		return []int{len(core)}
	}
	return columnsOf(factors)
}

// Copy returns a deep copy of src. If dst is not nil, the copy reuses the factors of dst. A CP model dst may have more components
// than src, and the extra components then keep their columns and get the weight 0. A model of another order, or a Tucker model of other ranks, is not reused.
func Copy(e linalg.Engine, dst, src Model) Model {
	if dst != nil && (len(Columns(dst)) != len(Columns(src)) || src.Kind() == KindTucker && !slices.Equal(Columns(dst), Columns(src))) {
		dst = nil
	}
	core, factors := src.Parts()
	var copies []linalg.Matrix
	if dst != nil {
		_, copies = dst.Parts()
	}
	for mode, factor := range factors {
		if dst == nil {
			copies = append(copies, e.Clone(factor))
		} else {
			e.Copy(copies[mode], factor)
		}
	}
	core = slices.Clone(core)
	if src.Kind() == KindCP {
		core = append(core, make([]float64, copies[0].Cols-len(core))...)
	}
	return New(src.Kind(), core, copies)
}

// Finite reports whether every number in m is finite.
func Finite(e linalg.Engine, m Model) bool {
	core, factors := m.Parts()
	// x·0 is 0 for a finite x and NaN for any other.
	zeroIfFinite := func(values []float64) (sum float64) {
		for _, x := range values {
			sum += x * 0
		}
		return sum
	}
	sum := zeroIfFinite(core)
	zeros := make([]float64, 1<<12)
	for _, factor := range factors {
		sum += e.Sum(len(factor.Data), len(zeros), func(_, lo, hi int) float64 {
			var product [1]float64
			e.RowDots(product[:], factor.Data[lo:hi], zeros, hi-lo)
			return product[0]
		})
	}
	return !math.IsNaN(sum)
}

// Expand converts a model of the stored tensor to a model of the tensor as it was read. Each empty slice gets a row of zeros, and
// the core is multiplied by shape.Scale. It consumes m, so that the two models need not both fit in memory.
func Expand(e linalg.Engine, m Model, shape *tensor.Shape) Model {
	return convert(m, shape, func(x float64) float64 { return x * shape.Scale }, func(mode int, factor linalg.Matrix) linalg.Matrix {
		var full linalg.Matrix
		full.ReshapeToFill(shape.Dims[mode], factor.Cols)
		kept := shape.Kept[mode]
		clear(full.Slice(0, int(kept[0])).Data)
		linalg.Consume(e, factor, func(_, lo, hi int) {
			end := full.Rows
			if hi < factor.Rows {
				end = int(kept[hi])
			}
			clear(full.Slice(int(kept[lo]), end).Data)
			for row := lo; row < hi; row++ {
				copy(full.Row(int(kept[row])), factor.Row(row))
			}
		})
		return full
	})
}

// Restrict is the inverse of Expand. It drops the rows of the empty slices, whether or not they are zero, and divides the core by
// shape.Scale.
func Restrict(e linalg.Engine, m Model, shape *tensor.Shape) Model {
	return convert(m, shape, func(x float64) float64 { return x / shape.Scale }, func(mode int, factor linalg.Matrix) linalg.Matrix {
		return e.Picked(factor, shape.Kept[mode])
	})
}

func convert(m Model, shape *tensor.Shape, scale func(float64) float64, renumber func(int, linalg.Matrix) linalg.Matrix) Model {
	core, factors := m.Parts()
	core = slices.Clone(core)
	factors = slices.Clone(factors)
	for i, x := range core {
		core[i] = scale(x)
	}
	for mode, factor := range factors {
		if shape.Kept[mode] != nil {
			factors[mode] = renumber(mode, factor)
		}
	}
	return New(m.Kind(), core, factors)
}

// doubleDoubleGram returns factorᵀ·factor in double-double arithmetic, in row-major order.
func doubleDoubleGram(e linalg.Engine, factor linalg.Matrix) []linalg.DoubleDouble {
	n := factor.Cols
	gram := make([]linalg.DoubleDouble, n*n)
	e.For(n, func(_, a int) {
		for i := range factor.Rows {
			row := factor.Row(i)
			for b := 0; b <= a && row[a] != 0; b++ {
				gram[a*n+b] = gram[a*n+b].Add(linalg.DoubleDouble{High: row[a]}.Scale(row[b]))
			}
		}
		for b := range a {
			gram[b*n+a] = gram[a*n+b]
		}
	})
	return gram
}
