package sample

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

// rowsPerTable is how many rows share an alias table. One for all would be built by one thread.
const rowsPerTable = 1 << 12

// Leverage is the leverage scores of the rows of one factor.
type Leverage struct {
	// Shares are the scores divided by their sum, Rank, so a distribution.
	Probabilities []float64
	Rank          float64
	// peak is the greatest share.
	maxProbability float64
	// byBlock draws a block of rowsPerTable rows, and that block's table a row in it.
	byBlock alias
	tables  []alias
}

// Leverage returns the scores of a factor, which are kept until it changes.
func (f *Factors) Leverage(mode int) *Leverage {
	if f.leverage[mode] == nil {
		inverse, _ := f.PseudoInverse(f.Grams[mode])
		f.leverage[mode] = newLeverage(f.Pool, f.quadraticForms(mode, inverse))
	}
	return f.leverage[mode]
}

// newLeverage takes over the scores. If all are 0, every row has the same share.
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

// draw returns a row by its share.
func (l *Leverage) draw(source *rng.Fast) uint32 {
	block := uint32(0)
	if len(l.tables) > 1 {
		block = l.byBlock.draw(source.Uint64())
	}
	return block*rowsPerTable + l.tables[block].draw(source.Uint64())
}
