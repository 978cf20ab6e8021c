package sample

import (
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Hybrid takes every row whose product score is above Tau, and draws the rest by
// that score: Algorithms 6.1 and 6.2 of "Practical Leverage-Based Sampling for
// Low-Rank Tensor Decomposition". A Tau of 1 is purely random, and 0 stands for 1/count.
//
// The paper rejects until it has its draws, which never ends if the rows taken
// hold all the probability. Here the tries are bounded, and the weights use the
// number of draws that were made.
type Hybrid struct{ Tau float64 }

const triesPerDraw = 16

// Draw implements Sampler.
func (h Hybrid) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	tau := h.Tau
	scores := f.productScores(mode)
	if tau == 0 {
		tau = 1 / float64(count)
	}
	taken := scores.mostProbable(f.Pool, tau, count)
	remaining := 1.0
	for _, p := range taken.Value {
		remaining -= p
	}

	wanted := count - taken.Len()
	draws := tensor.NewBatchToFill(len(scores), wanted)
	accepted := make([]*tensor.Batch, par.CeilDiv(wanted, drawsPerTask))
	f.Ranges(wanted, drawsPerTask, func(_, lo, hi int) {
		source := key.At(lo).Fast()
		next := lo
		for tries := triesPerDraw * (hi - lo); next < hi && tries > 0; tries-- {
			scores.draw(draws, next, &source)
			if scores.probability(draws, next) <= tau {
				next++
			}
		}
		accepted[lo/drawsPerTask] = draws.Slice(lo, next)
	})
	rows := tensor.Concat(f.Pool, len(scores), append(accepted, taken))
	made := rows.Len() - taken.Len()

	f.Merge(rows)
	f.Ranges(rows.Len(), drawsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if p := scores.probability(rows, i); p <= tau {
				rows.Value[i] *= max(0, remaining) / (float64(made) * p)
			}
		}
	})
	return rows
}
