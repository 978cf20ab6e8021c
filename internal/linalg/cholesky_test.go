package linalg_test

import (
	"math"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestTheLowerGramIsThatOfTheFullProduct(t *testing.T) {
	for _, set := range kernel.Available() {
		e := linalg.NewEngine(set, par.NewPool(1))
		for rank := 1; rank <= 60; rank++ {
			a, sum := e.Gaussian(1+rank%11, rank, rng.Seed(uint64(rank))), linalg.New(rank, rank)
			e.AddLowerGram(sum, a)
			sum.MirrorLower()
			testkit.Near(t, set.Name, sum.Data, e.Mul(a.View().T(), a).Data, 1e-14)
		}
	}
}

func TestCholeskySolvesAndGivesTheDeterminant(t *testing.T) {
	e := testkit.Engine(1)
	gram := e.Gram(e.Gaussian(30, 9, 1))
	c := linalg.NewCholesky(gram.Clone())
	testkit.Near(t, "A·A⁻¹", e.Mul(gram.View(), c.Inverse()).Data, linalg.Identity(9).Data, 1e-13)
	values, _ := linalg.Eigen(gram)
	want := 0.0
	for _, value := range values {
		want += math.Log(value)
	}
	testkit.Near(t, "log det", []float64{c.LogDeterminant()}, []float64{want}, 1e-13)
}

func TestCholeskySolvesASingularSystemThatHasASolution(t *testing.T) {
	e := testkit.Engine(1)
	gram := e.Gram(e.Gaussian(3, 7, 2))
	rightHandSide := e.Mul(e.Gaussian(1, 7, 3).View(), gram)
	solution := rightHandSide.Clone()
	linalg.NewCholesky(gram.Clone()).Solve(solution.Row(0))
	testkit.Near(t, "A·x", e.Mul(solution.View(), gram).Data, rightHandSide.Data, 1e-9)
}
