package constraint_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

// solveColumn solves the problem of a factor of one column, whose rows have these curvatures and right-hand sides.
func solveColumn(t *testing.T, words string, curvatures, rhs []float64) []float64 {
	t.Helper()
	factor := linalg.New(len(rhs), 1)
	setOf(t, words)[0].Subproblem([]float64{1}, 1).SolveWhole(testkit.Engine(1), factor, constraint.Equations{
		GramOf: func(row int) linalg.Matrix {
			return linalg.Build(1, 1, func(int, int) float64 { return curvatures[row] })
		},
		RHS: linalg.Build(len(rhs), 1, func(i, _ int) float64 { return rhs[i] }),
	})
	return factor.Transposed().Row(0)
}

// The best column is level on some runs of rows, and has the best value for each run. The oracle tries every way to cut the rows into runs.
func TestShapedColumnsAreTheBestOfAllColumnsOfTheirShape(t *testing.T) {
	const rows = 7
	for _, shape := range []string{"increasing", "decreasing", "unimodal"} {
		for seed := range 60 {
			stream, nonNegative, l1 := rng.Seed(uint64(seed)).Stream(), seed%2 == 1, float64(seed%3)/2
			var curvatures, rhs []float64
			for range rows {
				curvatures, rhs = append(curvatures, 0.1+stream.Float64()), append(rhs, stream.NormFloat64())
			}
			objective := func(u []float64) float64 {
				return floats.Dot(floats.MulTo(make([]float64, rows), u, u), curvatures) - 2*floats.Dot(u, rhs) + l1*floats.Norm(u, 1)
			}
			least := math.Inf(1)
			for cuts := 1 << (rows - 1); cuts < 1<<rows; cuts++ {
				var u []float64
				for i := range rows {
					if lo := len(u); cuts>>i&1 == 1 {
						value := linalg.Shrink(floats.Sum(rhs[lo:i+1]), l1/2*float64(i+1-lo)) / floats.Sum(curvatures[lo:i+1])
						if nonNegative {
							value = max(0, value)
						}
						u = append(u, slices.Repeat([]float64{value}, i+1-lo)...)
					}
				}
				if testkit.HasShape(shape, u) {
					least = min(least, objective(u))
				}
			}
			words := fmt.Sprintf("1:%s,1:l1=%v%s", shape, l1, map[bool]string{true: ",1:nonneg"}[nonNegative])
			if u := solveColumn(t, words, curvatures, rhs); !testkit.HasShape(shape, u) || math.Abs(objective(u)-least) > 1e-12 {
				t.Errorf("%s, seed %d: %v has the objective %v, want %v", words, seed, u, objective(u), least)
			}
		}
	}
}

func TestAShapedColumnIsInterpolatedWhereItHasNoData(t *testing.T) {
	got := solveColumn(t, "1:unimodal", []float64{0, 1, 0, 1, 0, 0, 1, 0}, []float64{0, 1, 0, 7, 0, 0, 4, 0})
	testkit.Near(t, "the column", got, []float64{1, 1, 4, 7, 6, 5, 4, 4}, 1e-15)
}

// At a stationary point among factors with orthogonal columns, the gradient is the factor times a symmetric matrix with a diagonal of zeros.
func TestAnOrthogonalFactorReachesAStationaryPoint(t *testing.T) {
	const rows, rank = 12, 3
	e := testkit.Engine(2)
	for _, shared := range []bool{true, false} {
		q := constraint.Equations{SharesGram: shared, RHS: e.Gaussian(rows, rank, rng.Seed(1)), GramOf: func(row int) linalg.Matrix {
			return testkit.Engine(1).Gram(testkit.Engine(1).Gaussian(9, rank, rng.Seed(2).At(map[bool]int{false: row}[shared])))
		}}
		factor := e.Gaussian(rows, rank, rng.Seed(3))
		for range 60 {
			setOf(t, "1:orthogonal")[0].Subproblem(make([]float64, rank), 10).SolveWhole(e, factor, q)
		}
		gradient := linalg.Build(rows, rank, func(i, r int) float64 { return floats.Dot(q.GramOf(i).Row(r), factor.Row(i)) - q.RHS.At(i, r) })
		inverse, _ := e.PseudoInverse(e.Gram(factor))
		multipliers := e.Mul(inverse.View(), e.Mul(factor.View().T(), gradient))
		wanted := linalg.Build(rank, rank, func(a, b int) float64 { return multipliers.At(max(a, b), min(a, b)) * min(1, math.Abs(float64(a-b))) })
		testkit.Near(t, "the gradient", gradient.Data, e.Mul(factor.View(), wanted).Data, 1e-6)
		if !testkit.AreOrthogonal(factor) {
			t.Errorf("the columns have the Gram matrix %v", e.Gram(factor))
		}
	}
}

func TestAColumnThatIsUpsideDownIsTurnedOverIfAnotherModeCanMakeUpForIt(t *testing.T) {
	column := func(entries ...float64) linalg.Matrix {
		return linalg.Build(len(entries), 1, func(i, _ int) float64 { return entries[i] })
	}
	for words, want := range map[string]string{
		"1:unimodal":              "[1 5 2] [-3 -1]",
		"1:unimodal,2:increasing": "[1 5 2] [-3 -1]",
		"1:unimodal,2:nonneg":     "[-1 -3.5 -3.5] [3 1]",
	} {
		m := model.Unweighted([]linalg.Matrix{column(-1, -5, -2), column(3, 1)})
		constraint.Conform(testkit.Engine(1), setOf(t, words)[:2], m)
		if got := fmt.Sprint(m.Factors[0].Transposed().Row(0), m.Factors[1].Transposed().Row(0)); got != want || m.Weights[0] != 1 {
			t.Errorf("%s: got %v times %s, want %s", words, m.Weights, got, want)
		}
	}
}
