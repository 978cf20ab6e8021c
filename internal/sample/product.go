package sample

import (
	"slices"

	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// productScores is the distribution whose probability of a row is the product of
// the factors' leverage shares. It bounds the leverage scores of a Khatri-Rao
// product, and is those of a Kronecker product.
type productScores []*Leverage

func (f *Factors) productScores(mode int) (scores productScores) {
	for _, other := range tensor.Others(len(f.Matrices), mode) {
		scores = append(scores, f.Leverage(other))
	}
	return scores
}

func (s productScores) draw(dst *tensor.Batch, i int, source *rng.Fast) {
	for k, leverage := range s {
		dst.Index[k][i] = leverage.draw(source)
	}
}

func (s productScores) probability(rows *tensor.Batch, i int) float64 {
	p := 1.0
	for k, leverage := range s {
		p *= leverage.Probabilities[rows.Index[k][i]]
	}
	return p
}

// likeliest returns the rows whose probability is above threshold, with that as
// their value, or the most likely limit of them. It adds one mode at a time, and
// drops a prefix that cannot reach the threshold or lies behind limit better ones.
func (s productScores) mostProbable(pool *par.Pool, threshold float64, limit int) *tensor.Batch {
	type extension struct {
		prefix      int
		row         uint32
		probability float64
	}
	rows := &tensor.Batch{Value: []float64{1}}
	for k, leverage := range s {
		// The margin keeps rounding from dropping a prefix; the last mode has the exact test.
		floor := threshold
		for _, later := range s[k+1:] {
			floor = floor / later.maxProbability * (1 - 1e-9)
		}
		candidates := leverage.above(pool, floor/rows.Value[0]*(1-1e-9), limit)
		var found []extension
		for prefix, p := range rows.Value {
			for _, row := range candidates[:min(len(candidates), limit/(prefix+1))] {
				if p*leverage.Probabilities[row] <= floor {
					break
				}
				found = append(found, extension{prefix, row, p * leverage.Probabilities[row]})
			}
		}
		if len(found) == 0 {
			return tensor.NewBatch(len(s), 0)
		}
		if k < len(s)-1 || len(found) > limit {
			found = topK(pool, found, limit, func(x extension) float64 { return x.probability })
		}
		longer := tensor.NewBatch(k+1, len(found))
		for i, x := range found {
			for column, indices := range rows.Index {
				longer.Index[column][i] = indices[x.prefix]
			}
			longer.Index[k][i] = x.row
			longer.Value[i] = x.probability
		}
		rows = longer
	}
	return rows
}

// above returns up to limit rows whose share is above floor, largest first.
func (l *Leverage) above(p *par.Pool, floor float64, limit int) []uint32 {
	byBlock := make([][]uint32, len(l.tables))
	p.Ranges(len(l.Probabilities), rowsPerTable, func(_, lo, hi int) {
		var rows []uint32
		for row := lo; row < hi; row++ {
			if l.Probabilities[row] > floor {
				rows = append(rows, uint32(row))
			}
		}
		byBlock[lo/rowsPerTable] = rows
	})
	return topK(p, slices.Concat(byBlock...), limit, func(row uint32) float64 { return l.Probabilities[row] })
}

// Top takes the rows with the greatest product scores, each with weight 1. It is not unbiased.
type Top struct{}

// Draw implements Sampler.
func (Top) Draw(f *Factors, mode, count int, _ rng.Key) *tensor.Batch {
	return f.Merge(f.productScores(mode).mostProbable(f.Pool, 0, count))
}
