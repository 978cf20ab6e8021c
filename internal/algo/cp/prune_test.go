package cp

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

// reduced returns the squared distance of a model from its reduction: as reduce has it, and from every cell.
func reduced(m *model.CP, rank int) (claimed, actual float64) {
	e := testkit.Engine(2)
	r := reduce(e, m.Grams(e), len(m.Weights), rank)
	var factors []linalg.Matrix
	for mode, change := range r.changes {
		factors = append(factors, e.Mul(m.Factors[mode].View(), change))
	}
	return r.cost(), math.Pow(floats.Distance(model.Full(e, m).Data, model.Full(e, model.Unweighted(factors)).Data, 2), 2)
}

func TestAReductionKnowsItsLoss(t *testing.T) {
	for seed := range uint64(10) {
		m := model.Unweighted(testkit.Factors([]int{7, 6, 3, 5}[:2+seed%3], 9, seed))
		claimed, actual := reduced(m, 1+int(seed)%5)
		testkit.Near(t, "loss", []float64{claimed}, []float64{actual}, 1e-6)
	}
}

func modelOf(components ...[3][3]float64) *model.CP {
	factors := make([]linalg.Matrix, 3)
	for mode := range factors {
		factors[mode] = linalg.Build(3, len(components), func(i, r int) float64 { return components[r][mode][i] })
	}
	return model.Unweighted(factors)
}

func TestColumnsThatAreNotNeededGoBeforeALightOne(t *testing.T) {
	light := [3][3]float64{{0, 0, 0.1}, {0, 0, 1}, {0, 0, 1}}
	for name, m := range map[string]*model.CP{
		"a component in two parts": modelOf([3][3]float64{{1, 2}, {1}, {1}}, [3][3]float64{{1, 2}, {0, 1}, {1}}, light),
		"a dead column":            modelOf([3][3]float64{{1}, {1}, {1}}, [3][3]float64{{}, {1}, {1}}, light),
		// These add up to the cells (1, 1, 1) and (2, 2, 2), and no two are parallel in more than one mode.
		"three columns for two": modelOf(
			[3][3]float64{{1}, {1}, {1, -1}}, [3][3]float64{{1, -1}, {1}, {0, 1}}, [3][3]float64{{0, 1}, {1, 1}, {0, 1}}, light),
	} {
		if _, loss := reduced(m, len(m.Weights)-1); loss > 1e-4 {
			t.Errorf("%s: %v is lost", name, loss)
		}
	}
}
