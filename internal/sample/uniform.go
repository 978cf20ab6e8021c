package sample

import (
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Uniform gives every row the same chance.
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
