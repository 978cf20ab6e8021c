package crossing

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// This file has what the draws and the oracle need for coupled matrices and for PARAFAC2.

// coupleWeight is the weight of a draw's matrix.
const coupleWeight = 0.5

func (d draw) isCoupled() bool { return d.choices["couple"] != "none" }

// coupledMode returns the mode, counted from 0, whose rows the matrix has.
func (d draw) coupledMode() int { return int(d.seed/3) % len(d.dims) }

// matrix returns the coupled matrix, in which a missing cell is NaN. It has the inverse of the tensor's scale.
func (d draw) matrix() linalg.Matrix {
	r := rand.New(rand.NewPCG(d.seed, 4))
	return linalg.Build(d.dims[d.coupledMode()], 1+int(d.seed%5), func(i, _ int) float64 {
		if d.choices["couple"] == "with missing cells" && i > 0 && r.Float64() < 0.3 {
			return math.NaN()
		}
		return (1 + r.NormFloat64()) / d.number("scale")
	})
}

// writeMatrix writes the matrix with its indices as labels, and returns its path.
func (d draw) writeMatrix(t *testing.T) string {
	t.Helper()
	y := d.matrix()
	text := "row," + strings.Join(strings.Split("abcde", "")[:y.Cols], ",") + "\n"
	for i := range y.Rows {
		text += fmt.Sprint(i+1, ",", strings.ReplaceAll(strings.Trim(fmt.Sprint(y.Row(i)), "[]"), " ", ","), "\n")
	}
	return testkit.File(t, "y.csv", text)
}

// matrixError returns the relative squared error of a result's model of the matrix.
func (d draw) matrixError(r result) float64 {
	y, residual, squares := d.matrix(), 0.0, 0.0
	for i := range y.Rows {
		for j, value := range y.Row(i) {
			if !math.IsNaN(value) {
				residual += math.Pow((value-floats.Dot(r.model.Factors[d.coupledMode()].Row(i), r.columns.Row(j)))*d.number("scale"), 2)
				squares += math.Pow(value*d.number("scale"), 2)
			}
		}
	}
	return residual / squares
}

func (d draw) isParafac2() bool { return d.choices["method"] == "parafac2" }

// varying returns the varying mode of a PARAFAC2 run, counted from 0.
func (d draw) varying() int { return 1 + int(d.seed/5)%2 }

// inUnfolding returns the cells of the matrix that has the slices one below another. A slice has the rows in which it has an observed
// cell. If those are fewer than the rank, it also has the first of its other rows.
func (d draw) inUnfolding(x data) *tensor.Batch {
	has := linalg.New(d.dims[0], d.dims[d.varying()])
	for i, value := range x.Value {
		if !math.IsNaN(value) {
			has.Set(int(x.Index[0][i]), int(x.Index[d.varying()][i]), 1)
		}
	}
	rowOf, rows := linalg.New(has.Rows, has.Cols), 0.0
	for slice := range has.Rows {
		for own := has.Row(slice); floats.Sum(own) > 0 && floats.Sum(own) < float64(d.rank); {
			own[slices.Index(own, 0)] = 1
		}
		for index, isThere := range has.Row(slice) {
			rowOf.Set(slice, index, rows)
			rows += isThere
		}
	}
	cells := tensor.NewBatch(2, x.Len())
	for i := range x.Value {
		cells.Index[0][i], cells.Index[1][i] = uint32(rowOf.At(int(x.Index[0][i]), int(x.Index[d.varying()][i]))), x.Index[3-d.varying()][i]
	}
	return cells
}

// asCP returns a PARAFAC2 model as a CP model with a component for each slice and each of its own. rows has the slice and the index of
// each row of the varying mode's factor.
func asCP(stacked *model.CP, rows linalg.Matrix, dims []int, varying int) *model.CP {
	rank := len(stacked.Weights)
	m := &model.CP{Weights: slices.Repeat(stacked.Weights, dims[0])}
	for _, size := range dims {
		m.Factors = append(m.Factors, linalg.New(size, rank*dims[0]))
	}
	for row := range rows.Rows {
		slice, index := int(rows.At(row, 0))-1, int(rows.At(row, 1))-1
		copy(m.Factors[varying].Row(index)[slice*rank:], stacked.Factors[varying].Row(row))
		copy(m.Factors[0].Row(slice)[slice*rank:], stacked.Factors[0].Row(slice))
	}
	for k := range dims[3-varying] {
		copy(m.Factors[3-varying].Row(k), slices.Repeat(stacked.Factors[3-varying].Row(k), dims[0]))
	}
	return m
}

// checkParafac2 demands that the factors of all slices have one Gram matrix. Non-negative factors have that only nearly.
func (d draw) checkParafac2(t *testing.T, r result) {
	t.Helper()
	tolerance := 1e-9
	if d.held()[d.varying()].IsNonNegative() {
		tolerance = 1e-3
	}
	if strings.Contains(r.notices, "only nearly a PARAFAC2 model") {
		tolerance = 0.05
	}
	var first []float64
	for slice := range d.dims[0] {
		gram := testkit.Engine(1).Gram(r.model.Factors[d.varying()].Columns(slice*d.rank, (slice+1)*d.rank))
		if first == nil && gram.AbsSum() > 0 {
			first = gram.Data
		}
		if gram.AbsSum() > 0 && !floats.EqualApprox(gram.Data, first, tolerance) {
			t.Errorf("slice %d has the Gram matrix %v, and the first slice has %v", slice+1, gram.Data, first)
		}
	}
}
