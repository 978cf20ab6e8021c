package linalg

import "math"

// DoubleDouble is a number held as the sum of two float64 values, with about 32 digits.
// It serves sums whose terms cancel almost entirely.
type DoubleDouble struct{ High, Low float64 }

// Add returns w + x.
func (w DoubleDouble) Add(x DoubleDouble) DoubleDouble {
	sum := w.High + x.High
	fromX := sum - w.High
	return normalized(sum, (w.High-(sum-fromX))+(x.High-fromX)+w.Low+x.Low)
}

// Mul returns w·x.
func (w DoubleDouble) Mul(x DoubleDouble) DoubleDouble {
	product := float64(w.High * x.High) // the conversion keeps the compiler from fusing
	return normalized(product, math.FMA(w.High, x.High, -product)+w.High*x.Low+w.Low*x.High)
}

// Scale returns w·x.
func (w DoubleDouble) Scale(x float64) DoubleDouble { return w.Mul(DoubleDouble{High: x}) }

// Float returns w rounded to a float64.
func (w DoubleDouble) Float() float64 { return w.High + w.Low }

func normalized(high, low float64) DoubleDouble {
	sum := high + low
	return DoubleDouble{High: sum, Low: low - (sum - high)}
}
