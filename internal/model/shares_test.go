package model_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func TestSharesAreThoseOfEachTermAloneWithTheWhole(t *testing.T) {
	e := testkit.Engine(1)
	factors := testkit.Factors([]int{6, 5, 4}, 2, 1)
	for kind, core := range map[model.Kind][]float64{model.KindCP: {3, 1}, model.KindTucker: {3, 1, -2, 0, 1, 4, 0.5, 2}} {
		m := model.New(kind, core, factors)
		whole := model.Full(e, m).Data
		var ofSquares, ofSum []float64
		for i, weight := range core {
			alone := make([]float64, len(core))
			alone[i] = weight
			term := model.Full(e, model.New(kind, alone, factors)).Data
			ofSquares = append(ofSquares, floats.Dot(term, whole)/floats.Dot(whole, whole))
			ofSum = append(ofSum, floats.Sum(term)/floats.Sum(whole))
		}
		testkit.Near(t, "shares", model.Shares(e, m), ofSquares, 1e-12)
		if cp, isCP := m.(*model.CP); isCP {
			testkit.Near(t, "shares of the sum", cp.SharesOfSum(e), ofSum, 1e-12)
		}
	}
}
