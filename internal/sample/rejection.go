package sample

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Proposals are made in batches of at most maxProposals. A batch is sized for marginDeviations standard deviations more draws
// than are still needed, so that one batch is usually enough.
const maxProposals, marginDeviations = 1 << 20, 3

// drawCapped makes count draws from the capped part by rejection sampling, and returns the distinct rows in sorted order. Each
// draw adds 1/(scale·ℓ) to the weight of its row, where ℓ is the row's leverage score.
func (s *inverseSplit) drawCapped(count int, scale float64, key rng.Key) *tensor.Batch {
	rows := tensor.NewBatch(len(s.others), 0)
	proposalsPerDraw := s.ceiling * float64(len(s.units.nonzero)) / (float64(s.rank()) * (1 - s.excessShare))
	for batch := 0; count > 0; batch++ {
		remaining := float64(count)
		proposals := int(min(maxProposals, proposalsPerDraw*(remaining+marginDeviations*math.Sqrt(remaining))))
		proposed := s.Merge(s.drawByNorm(tensor.NewBatchToFill(len(s.others), max(1, proposals)), s.mode, s.units.nonzero, key.At(batch)))
		accepted := s.acceptOrReject(proposed, scale, key.For("thresholds").At(batch))
		count -= keepAtMost(count, accepted, key.For("surplus"))
		rows = tensor.MergeSorted(s.acceptedOf(proposed, accepted), rows)
	}
	return rows
}

// acceptedOf returns the proposed rows that were accepted at least once, each with its weight multiplied by the number of times
// that it was accepted. It overwrites proposed.
func (s *inverseSplit) acceptedOf(proposed *tensor.Batch, accepted []uint32) *tensor.Batch {
	parts := make([]*tensor.Batch, par.CeilDiv(proposed.Len(), drawsPerTask))
	s.Ranges(proposed.Len(), drawsPerTask, func(_, lo, hi int) {
		part := proposed.Slice(lo, hi)
		for i, times := range accepted[lo:hi] {
			part.Value[i] *= float64(times)
		}
		part.DropZeros()
		parts[lo/drawsPerTask] = part
	})
	return tensor.Concat(s.Pool, len(s.others), parts)
}

// acceptOrReject takes distinct rows whose values say how often each was proposed, and returns how often each is accepted. A
// proposal of the row z is accepted with probability z·A·zᵀ/(ceiling·‖z‖²), where A is the capped part and the columns have unit
// norm. The value of each row is replaced by the weight of one draw, 1/(scale·ℓ), where ℓ is the row's leverage score.
func (s *inverseSplit) acceptOrReject(proposed *tensor.Batch, scale float64, key rng.Key) (accepted []uint32) {
	type work struct {
		z, parts                   linalg.Matrix
		norm, leverage, cappedForm [linalg.BlockRows]float64
	}
	width := s.whitening.Cols
	works := par.NewLocal(s.Pool, func() *work {
		return &work{z: linalg.New(linalg.BlockRows, width), parts: linalg.New(linalg.BlockRows, width)}
	})
	capped := s.partRoots(true)
	accepted = mem.MakeToFill[uint32](proposed.Len())
	s.EachBlock(proposed.Len(), func(worker, lo, hi int) {
		w := works.Get(worker)
		z := model.KhatriRaoRows(s.Engine, w.z, s.others, proposed, lo, hi)
		parts := w.parts.Slice(0, z.Rows)
		s.MulBlock(parts, z.View(), s.whitening)
		s.RowDots(w.leverage[:z.Rows], parts.Data, parts.Data, z.Stride)
		s.ScaleBlock(parts, capped)
		s.RowDots(w.cappedForm[:z.Rows], parts.Data, parts.Data, z.Stride)
		s.ScaleBlock(z, s.units.scales)
		s.RowDots(w.norm[:z.Rows], z.Data, z.Data, z.Stride)

		source := key.At(lo).Fast()
		for i := range z.Rows {
			bound := s.ceiling * w.norm[i]
			times := uint32(0)
			for range int(proposed.Value[lo+i]) {
				// The sign bit stands in for a branch, which could not be predicted.
				times += uint32(math.Float64bits(unit(source.Uint64())*bound-w.cappedForm[i]) >> 63)
			}
			accepted[lo+i] = times
			proposed.Value[lo+i] = min(math.MaxFloat64, 1/(scale*w.leverage[i]))
		}
	})
	return accepted
}

// keepAtMost takes the number of draws of each row. If their total exceeds most, it removes the surplus, choosing uniformly among
// all the draws. It returns the number of draws that are left.
func keepAtMost(most int, draws []uint32, key rng.Key) int {
	total := 0
	for _, times := range draws {
		total += int(times)
	}
	if total <= most {
		return total
	}

	var surplus []int
	for source := key.Fast(); len(surplus) < total-most; {
		for len(surplus) < total-most {
			surplus = append(surplus, source.Below(total))
		}
		slices.Sort(surplus)
		surplus = slices.Compact(surplus)
	}
	row, end := 0, int(draws[0])
	for _, place := range surplus {
		for place >= end {
			row++
			end += int(draws[row])
		}
		draws[row]--
	}
	return most
}
