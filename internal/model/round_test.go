package model_test

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestALongFactorIsRoundedAndKeepsItsUnitColumns(t *testing.T) {
	e, stream := testkit.Engine(2), rng.Seed(1).Stream()
	entry := func(int, int) float64 { return (2*stream.Float64() - 1) * math.Pow(10, -25*stream.Float64()) }
	m := model.Unweighted([]linalg.Matrix{linalg.Build(1<<16, 3, entry), linalg.Build(100, 3, entry)})
	m.Arrange(e)
	long, short := slices.Clone(m.Factors[0].Data), slices.Clone(m.Factors[1].Data)
	model.RoundLongFactors(e, m)
	others := 0
	for i, x := range long {
		if m.Factors[0].Data[i] != testkit.Must(strconv.ParseFloat(strconv.FormatFloat(x, 'e', model.SingleDigits-1, 64), 64)) {
			others++
		}
	}
	if others > 3 {
		t.Errorf("%d entries are not their six digits read back; only one in each column may differ", others)
	}
	gram := e.Gram(m.Factors[0])
	testkit.Near(t, "squared norms", []float64{gram.At(0, 0), gram.At(1, 1), gram.At(2, 2)}, []float64{1, 1, 1}, 1e-13)
	testkit.Near(t, "the long factor", m.Factors[0].Data, long, 1e-4)
	testkit.Near(t, "the short factor", m.Factors[1].Data, short, 0)
}

func TestRoundingAConstantColumnMakesNoOutlier(t *testing.T) {
	const rows = 90_001
	m := model.Unweighted([]linalg.Matrix{linalg.Build(rows, 1, func(int, int) float64 { return 1 / math.Sqrt(rows) })})
	before := slices.Clone(m.Factors[0].Data)
	model.RoundLongFactors(testkit.Engine(2), m)
	testkit.Near(t, "the column", m.Factors[0].Data, before, 5e-6)
}
