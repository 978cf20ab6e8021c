package sample

import (
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Uniform is the sampler of CPRAND, Algorithm 3 of "A Practical Randomized CP Tensor Decomposition". It draws the index of each
// other mode uniformly and independently, so every row of a design matrix with H rows has the probability
//
//	p = 1/H.
//
// The paper keeps repeated rows apart and does not weight them. Here they are merged, and a row that was drawn c times has the
// weight c·H/J, which gives the same least-squares solution. Empty slices have no rows, and so are never drawn.
type Uniform struct{}

// Draw implements Sampler.
func (Uniform) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	others := Others(f.Matrices, mode)
	draws := tensor.NewBatch(len(others), count)
	f.Ranges(count, drawsPerTask, func(_, lo, hi int) {
		stream := key.At(lo).Stream()
		for k, other := range others {
			for i := lo; i < hi; i++ {
				draws.Index[k][i] = stream.Uint32N(uint32(other.Rows))
			}
		}
	})
	rows := f.Merge(draws)
	weight := Height(f.Matrices, mode) / float64(count)
	for i := range rows.Value {
		rows.Value[i] *= weight
	}
	return rows
}
