package synth

import (
	"math"
	"math/bits"
)

// quantileBits is the number of random bits that choose an interval of a quantileTable.
const quantileBits = 10

// quantileTable has evenly spaced quantiles of a distribution on [0, 2³²), as fixed-point numbers with 32 bits of fraction. A draw
// interpolates between two quantiles, which is several times faster than an exponential function.
type quantileTable [1<<quantileBits + 1]uint64

func newQuantileTable(quantile func(probability float64) float64) *quantileTable {
	var table quantileTable
	for i := range table {
		table[i] = uint64(quantile(float64(i)/(1<<quantileBits)) * 0x1p32)
	}
	return &table
}

// draw turns random bits into a fixed-point number. The lowest bits have next to no effect, so the caller may use them again.
func (q *quantileTable) draw(random uint64) uint64 {
	i := random >> (64 - quantileBits)
	above, _ := bits.Mul64(q[i+1]-q[i], random<<quantileBits)
	return q[i] + above
}

// logUniform returns the distribution on [0, n) in which log(x + 1) is uniform. The whole parts of its draws are close to Zipf's law.
func logUniform(n int) *quantileTable {
	return newQuantileTable(func(p float64) float64 { return math.Pow(float64(n+1), p) - 1 })
}

// logNormalQuantile is the quantile function of the log-normal distribution with the median 1 and σ = 1. It is cut off at 6σ.
func logNormalQuantile(p float64) float64 { return math.Exp(min(6, math.Sqrt2*math.Erfinv(2*p-1))) }

// drawLogNormal turns random bits into a draw, given the table of logNormalQuantile. The upper tail is too curved to interpolate.
func drawLogNormal(table *quantileTable, random uint64) float64 {
	if p := float64(random>>11) * 0x1p-53; p > 0.99 {
		return logNormalQuantile(p)
	}
	return float64(table.draw(random)) * 0x1p-32
}
