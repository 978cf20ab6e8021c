package sample

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

// rowsPerTable is the number of rows in one alias table. A factor has several tables so that they can be built in parallel.
const rowsPerTable = 1 << 12

// Leverage is the distribution that draws the rows of one factor in proportion to their leverage scores.
type Leverage struct {
	// Probabilities holds each row's leverage score divided by Rank. Rank is the sum of the scores, which is the rank of the factor.
	Probabilities []float64
	Rank          float64
	// maxProbability is the greatest of Probabilities.
	maxProbability float64
	// A draw has two steps: byBlock draws a block of rowsPerTable rows, and tables[block] draws a row within the block.
	byBlock alias
	tables  []alias
}

// Leverage returns the leverage distribution of a mode's factor. The result is cached until the factor changes.
func (f *Factors) Leverage(mode int) *Leverage {
	if f.leverage[mode] == nil {
		inverse, _ := f.PseudoInverse(f.Grams[mode])
		f.leverage[mode] = newLeverage(f.Pool, f.quadraticForms(mode, inverse))
	}
	return f.leverage[mode]
}

// newLeverage returns the distribution that is proportional to scores, and uses the memory of scores for it. If every score is 0,
// the distribution is uniform.
func newLeverage(p *par.Pool, scores []float64) *Leverage {
	blocks := par.CeilDiv(len(scores), rowsPerTable)
	l := &Leverage{Probabilities: scores, tables: make([]alias, blocks)}
	l.Rank = p.Sum(len(scores), rowsPerTable, func(_, lo, hi int) (sum float64) {
		for _, score := range scores[lo:hi] {
			sum += score
		}
		return sum
	})
	masses, peaks := make([]float64, blocks), make([]float64, blocks)
	p.Ranges(len(scores), rowsPerTable, func(_, lo, hi int) {
		block, probabilities := lo/rowsPerTable, l.Probabilities[lo:hi]
		for i, score := range probabilities {
			probabilities[i] = score / l.Rank
			if l.Rank == 0 {
				probabilities[i] = 1 / float64(len(scores))
			}
		}
		masses[block] = floats.Sum(probabilities)
		peaks[block] = floats.Max(probabilities)
		l.tables[block] = newAlias(probabilities)
	})
	l.maxProbability = slices.Max(peaks)
	l.byBlock = newAlias(masses)
	return l
}

// draw returns a random row from the distribution.
func (l *Leverage) draw(source *rng.Fast) uint32 {
	block := uint32(0)
	if len(l.tables) > 1 {
		block = l.byBlock.draw(source.Uint64())
	}
	return block*rowsPerTable + l.tables[block].draw(source.Uint64())
}
