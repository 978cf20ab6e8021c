//go:build amd64 || arm64

package kernel

import (
	"math"
	"slices"
)

// singleConstants holds the constants of expsOfEights and adagradOfEights, each repeated eight times to fill a vector. Their order is the
// one that the generator's package catalog declares.
var singleConstants = func() (table []uint32) {
	const rounder, expCoefficients = 3 << 22, 7 // a sum with rounder has no bits for a fraction
	bits := math.Float32bits
	constants := []uint32{bits(math.Log2E), bits(leastPower), bits(mostPower), bits(rounder), 1<<31 - 1}
	for n, coefficient := 1.0, 1.0; n <= expCoefficients; n++ {
		constants = append(constants, bits(float32(coefficient)))
		coefficient *= math.Ln2 / n
	}
	for _, c := range constants {
		table = append(table, slices.Repeat([]uint32{c}, 8)...)
	}
	return table
}()

func vectorSaturate(odds, weights []float64, withSums bool) (logs, probabilities, squares float64) {
	var sums [12]float64
	_ = weights[len(odds)-1]
	if !withSums {
		saturateFours(&odds[0], &weights[0], len(odds)/4, &logConstants[0], &sums[0])
		return 0, 0, 0
	}
	saturateFoursWithSums(&odds[0], &weights[0], len(odds)/4, &logConstants[0], &sums[0])
	return sums[0] + sums[1] + (sums[2] + sums[3]), sums[4] + sums[5] + (sums[6] + sums[7]), sums[8] + sums[9] + (sums[10] + sums[11])
}

func vectorExps(x []float32, shift float32) float32 {
	var sums [8]float32
	expsOfEights(&x[0], len(x)/8, &shift, &singleConstants[0], &sums[0])
	return sums[0] + sums[1] + (sums[2] + sums[3]) + (sums[4] + sums[5] + (sums[6] + sums[7]))
}

func vectorAdagrad(u, squares, gradient []float32, rate, penalty float32) {
	_, _ = squares[len(u)-1], gradient[len(u)-1]
	adagradOfEights(&u[0], &squares[0], &gradient[0], len(u)/8, &rate, &penalty, &singleConstants[0])
}
