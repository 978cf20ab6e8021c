package kernel_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/testkit"
)

func inDouble(values ...float32) (wide []float64) {
	for _, x := range values {
		wide = append(wide, float64(x))
	}
	return wide
}

func TestSaturateAgreesWithItsReferenceAtEveryMagnitude(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 1))
	for _, set := range kernel.Available() {
		for trial := range 300 {
			want, weights := make([]float64, kernel.Line*(1+trial%3)), make([]float64, kernel.Line*(1+trial%3))
			for i := range want {
				want[i], weights[i] = math.Pow(10, float64(trial%61-30))*r.Float64(), float64(r.IntN(5))
			}
			got, withSums := guarded(t, want), trial%2 == 0
			logs, probabilities, squares := set.Saturate(got, guarded(t, weights), withSums)
			wantLogs, wantProbabilities, wantSquares := kernel.Reference().Saturate(want, weights, withSums)
			testkit.Near(t, set.Name+" quotients", got, want, 1e-15)
			for _, pair := range [][2]float64{{logs, wantLogs}, {probabilities, wantProbabilities}, {squares, wantSquares}} {
				testkit.Near(t, set.Name+" sums", pair[:1], pair[1:], 1e-14)
			}
		}
	}
}

func TestExpsAgreeWithTheirReferenceAndStayFinite(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 1))
	for _, set := range kernel.Available() {
		for trial := range 200 {
			want := numbersOf[float32](r, 16*(1+trial%3))
			got, shift := guarded(t, want), float32(trial-100)
			sum, wantSum := set.Exps(got, shift), kernel.Reference().Exps(want, shift)
			testkit.Near(t, set.Name, inDouble(got...), inDouble(want...), 1e-5)
			testkit.Near(t, set.Name+" sum", inDouble(sum), inDouble(wantSum), 1e-5)
		}
	}
}

func TestAdagradAgreesWithItsReference(t *testing.T) {
	r := rand.New(rand.NewPCG(6, 1))
	for _, set := range kernel.Available() {
		want, wantSquares, gradient := numbersOf[float32](r, 48), slices.Repeat([]float32{0.01}, 48), numbersOf[float32](r, 48)
		got, squares := guarded(t, want), guarded(t, wantSquares)
		set.Adagrad(got, squares, guarded(t, gradient), 0.3, 2)
		kernel.Reference().Adagrad(want, wantSquares, gradient, 0.3, 2)
		testkit.Near(t, set.Name, inDouble(slices.Concat(got, squares)...), inDouble(slices.Concat(want, wantSquares)...), 1e-6)
	}
}
