package kernel

import "math"

// This file has the references of the elementwise kernels of the losses beyond Poisson's.

// The results of Exps lie between these powers of 2.
const leastPower, mostPower = -100, 80

func saturate(odds, weights []float64, withSums bool) (logs, probabilities, squares float64) {
	for i, t := range odds {
		odds[i] = weights[i] / (1 + t)
		if p := t / (1 + t); withSums {
			logs += weights[i] * math.Log1p(t)
			probabilities += weights[i] * p
			squares += weights[i] * p * p
		}
	}
	return logs, probabilities, squares
}

func exps(x []float32, shift float32) (sum float32) {
	for i := range x {
		x[i] = float32(math.Exp(max(leastPower*math.Ln2, min(mostPower*math.Ln2, float64(x[i]-shift)))))
		sum += x[i]
	}
	return sum
}

func adagrad(u, squares, gradient []float32, rate, penalty float32) {
	for i, entry := range u {
		slope := gradient[i] + penalty*entry*max(entry, -entry)
		squares[i] += slope * slope
		u[i] -= rate * slope / float32(math.Sqrt(float64(squares[i])))
	}
}
