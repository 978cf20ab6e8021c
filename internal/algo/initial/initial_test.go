package initial_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestStartsHaveUnitColumnsAndThoseThatReadTheTensorLieInItsSpan(t *testing.T) {
	e := testkit.Engine(2)
	truth := model.Unweighted(testkit.Factors([]int{20, 18, 16}, 3, 1))
	x := testkit.Dense(truth)
	span := e.Orthonormal(truth.Factors[1], 1)
	for name, reads := range map[string]bool{initial.Random: false, initial.Uniform: false, initial.RRF: true, initial.HOSVD: true} {
		for kind, ranks := range map[model.Kind][]int{model.KindCP: {3}, model.KindTucker: {3, 3, 3}} {
			_, factors := initial.New(e, x, initial.Spec{Name: name, Kind: kind, Ranks: ranks, Steps: initial.RoughSteps}, 1).Parts()
			testkit.Near(t, name, []float64{e.Inner(factors[1], factors[1])}, []float64{3}, 1e-12)
			within := e.Mul(span.View().T(), factors[1])
			if share := e.Inner(within, within) / 3; (share > 1-1e-9) != reads {
				t.Errorf("%s for %s: %v lies in the span", name, kind, share)
			}
		}
	}
}

func TestTheOrderedStartSortsUnequalWeightsAndIsRandomAmongEqualOnes(t *testing.T) {
	e := testkit.Engine(2)
	truth := model.Unweighted(testkit.Factors([]int{20, 18, 16}, 3, 1))
	for mode, factor := range truth.Factors {
		truth.Factors[mode] = e.Orthonormal(factor, 1)
	}
	// found counts the seeds whose start has every column where the truth has it.
	found := func(weights ...float64) (seeds int) {
		truth.Weights = weights
		for seed := range rng.Key(20) {
			spec := initial.Spec{Name: initial.Ordered, Kind: model.KindCP, Ranks: []int{3}}
			_, factors := initial.New(e, testkit.Dense(truth), spec, seed).Parts()
			if cosines := e.Mul(truth.Factors[0].View().T(), factors[0]); math.Abs(cosines.At(0, 0)*cosines.At(1, 1)*cosines.At(2, 2)) > 0.9 {
				seeds++
			}
		}
		return seeds
	}
	if unequal, equal := found(100, 10, 1), found(1, 1, 1); unequal < 19 || equal > 2 {
		t.Errorf("%d of 20 starts match unequal weights, and %d equal ones", unequal, equal)
	}
}

func TestCompressionKeepsAModel(t *testing.T) {
	e := testkit.Engine(1)
	m := model.Unweighted(testkit.Factors([]int{9, 8, 7}, 3, 1))
	testkit.Near(t, "cells", model.Full(e, initial.Compressed(e, m, []int{3, 3, 3}, 1)).Data, model.Full(e, m).Data, 1e-12)
}
