package linalg

import "math"

// Wide is a number held as the sum of two float64 values, with about 32 digits.
// It serves sums whose terms cancel almost entirely.
type Wide struct{ High, Low float64 }

// Add returns w + x.
func (w Wide) Add(x Wide) Wide {
	sum := w.High + x.High
	fromX := sum - w.High
	return normalized(sum, (w.High-(sum-fromX))+(x.High-fromX)+w.Low+x.Low)
}

// Mul returns w·x.
func (w Wide) Mul(x Wide) Wide {
	product := float64(w.High * x.High) // the conversion keeps the compiler from fusing
	return normalized(product, math.FMA(w.High, x.High, -product)+w.High*x.Low+w.Low*x.High)
}

// Scale returns w·x.
func (w Wide) Scale(x float64) Wide { return w.Mul(Wide{High: x}) }

// Float rounds w.
func (w Wide) Float() float64 { return w.High + w.Low }

func normalized(high, low float64) Wide {
	sum := high + low
	return Wide{High: sum, Low: low - (sum - high)}
}
