package rank

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// standardErrors is the number of standard errors that a difference must exceed to be significant. Chance alone gives such a
// difference about once in 130 comparisons.
const standardErrors = 2.5

// Misfit is a model's error, as one sum for each of several random groups of cells. All models of one sweep use the same groups,
// so their errors can be compared in pairs.
type Misfit []float64

func (m Misfit) total() float64 { return floats.Sum(m) }

// significantlyBelow reports whether m is less than other by a one-sided paired t-test over the groups. It is
// enough, too, if m is under half of other and is less in most groups. With a single group the
// variance is unknown, and any reduction counts.
func (m Misfit) significantlyBelow(other Misfit) bool {
	gains := floats.SubTo(make([]float64, len(m)), other, m)
	if len(gains) == 1 {
		return gains[0] > 0
	}
	// Where a few cells hold most of the error, the t-test fails even for a large gain.
	if m.total() < other.total()/2 && slices.Sorted(slices.Values(gains))[len(gains)/2] > 0 {
		return true
	}
	mean, deviation := stat.MeanStdDev(gains, nil)
	return mean > standardErrors*deviation/math.Sqrt(float64(len(gains)))
}
