package cp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

const (
	// pseudoCounts is the shape of the gamma prior less 1, which is what the prior adds to the counts of an entry at the dispersion 1.
	// A larger value predicts missing cells a little better, and fits the others worse.
	pseudoCounts = 0.5
	// leastDeviance is about the rounding error of a deviance, as a share of the loss.
	leastDeviance = 1e-14
)

// ratePrior is the learned prior of a Poisson model with missing cells, in which nothing else bounds the rates of the missing cells.
// The entries of each column have a gamma prior, whose mode is learned. The counts may vary more than Poisson counts do, or less, by a
// dispersion φ that is learned too. With D for half the deviance and n for the number of fitted cells, the run minimises
//
//	D/φ + (n/2)·log φ + pseudoCounts·Σ (u/mode − log(u/mode))
//
// where the sum is over the entries u of the factors that are not fixed. The best mode is the mean of the column, and the best φ is 2·D/n.
// Both follow from the factors, so the prior has no state. In an update, it gives each entry pseudoCounts·φ further counts, and as much
// further exposure as the column's mean would need to explain them.
type ratePrior struct {
	*termBase
	leastLoss float64
}

func newRatePrior(base *termBase) *ratePrior {
	return &ratePrior{termBase: base, leastLoss: base.LeastLoss(base.Loss)}
}

func (p *ratePrior) deviance(loss float64) float64 {
	return max(loss-p.leastLoss, leastDeviance*math.Abs(loss))
}

// counts returns the further counts of each entry, given the present loss.
func (p *ratePrior) counts(loss float64) float64 {
	return pseudoCounts * 2 * p.deviance(loss) / p.X.Shape().FittedCells()
}

// means returns the mean of each column of a factor over the rows that have an observed cell, given the sums of the columns.
func (p *ratePrior) means(mode int, sums linalg.Matrix) []float64 {
	rows := p.X.Shape().Rows[mode] - len(p.s.unobserved[mode])
	return floats.ScaleTo(make([]float64, sums.Cols), 1/float64(rows), sums.Row(0))
}

// penalty returns the number by which the deviance must be raised, so that the sum falls whenever the objective above falls.
func (p *ratePrior) penalty(factors, sums []linalg.Matrix, loss float64) float64 {
	spread := 0.0
	for mode, factor := range factors {
		if p.s.Constraints[mode].Fixed {
			continue
		}
		means := p.means(mode, sums[mode])
		spread += p.Sum(factor.Rows, linalg.BlockRows, func(_, lo, hi int) (sum float64) {
			for i := lo; i < hi; i++ {
				for r, u := range factor.Row(i) {
					if u > 0 {
						sum += math.Log(means[r] / u)
					}
				}
			}
			return sum
		})
	}
	return p.deviance(loss) * math.Expm1(2*min(mostInformation, pseudoCounts*spread/p.X.Shape().FittedCells()))
}
