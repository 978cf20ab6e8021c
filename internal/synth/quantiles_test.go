package synth

import (
	"math"
	"testing"
)

func TestLogNormalDrawsMatchTheNormalDistribution(t *testing.T) {
	table := newQuantileTable(logNormalQuantile)
	for z := -2.5; z <= 5; z += 0.25 {
		random := uint64(math.Erfc(-z/math.Sqrt2) / 2 * 0x1p64)
		if got := math.Log(drawLogNormal(table, random)); math.Abs(got-z) > 0.005 {
			t.Errorf("the logarithm of the draw is %v, want %v", got, z)
		}
	}
}
