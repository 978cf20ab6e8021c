package sample

import (
	"slices"

	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// productScores holds the leverage distribution of each factor in a product, and stands for the distribution that draws each
// factor's row independently: p = ∏ₖ ℓₖ(iₖ)/rank(Uₖ). The product ∏ₖ ℓₖ(iₖ) is the exact leverage score of a row of a Kronecker
// product, and is an upper bound on the leverage score of a row of a Khatri-Rao product.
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

// mostProbable returns the rows whose probability exceeds threshold, each with its probability as its value. If there are more
// than limit such rows, it returns the limit most probable. It builds the rows one mode at a time, and discards a partial row if
// no completion of it can exceed the threshold, or if limit other partial rows are at least as probable.
func (s productScores) mostProbable(pool *par.Pool, threshold float64, limit int) *tensor.Batch {
	type extension struct {
		prefix      int
		row         uint32
		probability float64
	}
	rows := &tensor.Batch{Value: []float64{1}}
	for k, leverage := range s {
		// floor is the probability that a partial row must exceed. It is lowered slightly so that rounding cannot discard a good
		// partial row. The test at the last mode is exact.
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

// above returns up to limit rows whose probability exceeds floor, the most probable first.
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

// Top is the deterministic leverage score sampling of "Fast and Accurate Randomized Algorithms for Low-rank Tensor
// Decompositions". It takes the J rows with the greatest
//
//	p = ∏ₖ ℓₖ(iₖ)/rank(Uₖ),
//
// where ℓₖ(iₖ) is the leverage score of the row's index in the factor Uₖ. For a Kronecker product these are the rows with the
// greatest leverage scores. Every row has the weight 1, so sums over the sample are biased.
type Top struct{}

// Draw implements Sampler.
func (Top) Draw(f *Factors, mode, count int, _ rng.Key) *tensor.Batch {
	return f.Merge(f.productScores(mode).mostProbable(f.Pool, 0, count))
}
