package model_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/combin"

	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func TestValuesAndNormsAgreeAndSurviveArranging(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{6, 5, 7}
	cp := &model.CP{Weights: []float64{-2, 1e-3, 5, 1}, Factors: testkit.Factors(dims, 4, 1)}
	e.ScaleColumns(cp.Factors[1], []float64{1, 1, 1, 0})
	for _, m := range []model.Model{cp, model.New(model.KindTucker, e.Gaussian(1, 27, rng.Seed(1)).Row(0), testkit.Factors(dims, 3, 2))} {
		full := model.Full(e, m)
		cells := testkit.Cells(full)
		precise := []float64{}
		squares := 0.0
		for i, value := range cells.Value {
			precise = append(precise, m.PreciseValues(cells.Slice(i, i+1))[0].Float())
			squares += value * value
		}
		norm, _ := m.SquaredNorm(e)
		testkit.Near(t, "values", full.Data, precise, 1e-14)
		testkit.Near(t, "norms", []float64{norm, m.PreciseSquaredNorm(e).Float()}, []float64{squares, squares}, 1e-13)
		m.Arrange(e)
		testkit.Near(t, "arranged", model.Full(e, m).Data, full.Data, 1e-14)
	}
	if !slices.IsSortedFunc(cp.Weights, func(a, b float64) int { return int(math.Copysign(1, b-a)) }) || cp.Weights[3] != 0 {
		t.Errorf("weights %v", cp.Weights)
	}
	for mode, factor := range cp.Factors {
		for r := range factor.Cols {
			column := factor.Transposed().Row(r)
			if math.Abs(e.Gram(factor).At(r, r)-1) > 1e-14 || mode < 2 && slices.Max(column) < -slices.Min(column) {
				t.Errorf("mode %d, column %d is %v", mode, r, column)
			}
		}
	}
}

func TestArrangeCancelsExtremeScales(t *testing.T) {
	e := testkit.Engine(1)
	plain := model.Unweighted(testkit.Factors([]int{4, 4, 4, 4}, 1, 1))
	extreme := model.Unweighted(testkit.Factors([]int{4, 4, 4, 4}, 1, 1))
	for mode, scale := range []float64{1e200, 1e200, 1e-200, 1e-200} {
		e.ScaleColumns(extreme.Factors[mode], []float64{scale})
	}
	plain.Arrange(e)
	extreme.Arrange(e)
	testkit.Near(t, "weight", extreme.Weights, plain.Weights, 1e-14)
}

func TestScoreFindsTheBestPairing(t *testing.T) {
	e := testkit.Engine(1)
	for seed := range uint64(40) {
		a := model.Unweighted(testkit.Factors([]int{3, 3}, 2+int(seed%4), seed))
		b := model.Unweighted(testkit.Factors([]int{3, 3}, 5, seed+100))
		a.Arrange(e)
		b.Arrange(e)
		congruence := model.Congruence(e, a, b)
		want := -1.0
		for _, pairing := range combin.Permutations(5, len(a.Weights)) {
			total := 0.0
			for first, second := range pairing {
				total += congruence.At(first, second) / float64(len(pairing))
			}
			want = max(want, total)
		}
		forward, _ := model.Score(e, a, b)
		backward, _ := model.Score(e, b, a)
		testkit.Near(t, "score", []float64{forward, backward}, []float64{want, want}, 1e-12)
	}
}

func TestExpandUndoesRestrict(t *testing.T) {
	shape := &tensor.Shape{Dims: []int{5, 2}, Rows: []int{2, 2}, Kept: [][]uint32{{1, 3}, nil}, Scale: 4}
	stored := model.Unweighted(testkit.Factors(shape.Rows, 2, 1))
	e := testkit.Engine(1)
	full := model.Expand(e, stored, shape)
	weights, factors := full.Parts()
	if weights[0] != 4 || !slices.Equal(factors[0].Row(3), stored.Factors[0].Row(1)) || factors[0].At(4, 0) != 0 {
		t.Errorf("got %v", full)
	}
	testkit.Near(t, "round trip", model.Full(e, model.Restrict(e, full, shape)).Data, model.Full(e, stored).Data, 0)
}

func TestTheScaleOfAColumnDoesNotCountInAScore(t *testing.T) {
	e := testkit.Engine(1)
	a, b := model.Unweighted(testkit.Factors([]int{6, 5, 4}, 2, 1)), model.Unweighted(testkit.Factors([]int{6, 5, 4}, 2, 2))
	asDrawn, _ := model.Score(e, a, b)
	a.Arrange(e)
	b.Arrange(e)
	arranged, _ := model.Score(e, a, b)
	testkit.Near(t, "score", []float64{asDrawn}, []float64{arranged}, 1e-12)
}
