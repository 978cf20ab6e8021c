package rank

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// standardErrors is how many of them a difference must reach to count. Chance gives that about once in 130 times.
const standardErrors = 2.5

// Misfit is a model's error, summed by random groups of cells. Those of one sweep have the same groups.
type Misfit []float64

func (m Misfit) total() float64 { return floats.Sum(m) }

// surelyUnder reports whether m is less than other by more than chance. With one group, chance is not known and counts as 0.
func (m Misfit) significantlyBelow(other Misfit) bool {
	gains := floats.SubTo(make([]float64, len(m)), other, m)
	if len(gains) == 1 {
		return gains[0] > 0
	}
	mean, deviation := stat.MeanStdDev(gains, nil)
	return mean > standardErrors*deviation/math.Sqrt(float64(len(gains)))
}
