package sample

import (
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Hybrid is the sampler of CP-ARLS-LEV, Algorithms 6.1 and 6.2 of "Practical Leverage-Based Sampling for Low-Rank Tensor
// Decomposition". The row made of row iₖ of each other factor Uₖ has the probability
//
//	p = ∏ₖ ℓₖ(iₖ)/rank(Uₖ),
//
// where ℓₖ is the leverage score within Uₖ. Every row with p > Tau is included deterministically, with weight 1. If there are
// more than J such rows, the J most probable are taken. The rest of the J rows are drawn at random with the probabilities p,
// rejecting any row with p > Tau. A row that is drawn c times in s accepted draws has the weight
//
//	w = c·(1 − p_det)/(s·p),
//
// where p_det is the total probability of the deterministic rows. With Tau = 1 all rows are drawn at random. Tau = 0 stands for 1/J.
//
// The code departs from the paper in three ways. The paper repeats the rejection step until it has all its draws, which never
// ends if p_det = 1; here the number of attempts is limited, and s is the number of draws that were accepted. The weight follows
// Algorithm 6.2 in dividing by the number of random draws, whereas equation (4.3) divides by the number of all samples. Finally,
// the scores are divided by the rank of each factor and not by R, so that they add up to 1 for a rank-deficient factor too.
type Hybrid struct{ Tau float64 }

// triesPerDraw limits the rejection step of Hybrid: a task gives up after this many attempts for each draw that it has to make.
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
