package tensor

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
)

// summedRowWork is the cost of adding one row of an MTTKRP up across processes, in entries.
const summedRowWork = 40

// dividedSweeper computes the rows of each MTTKRP that this process owns, and gathers
// the rest. Every process then solves for all rows, which costs less than sending them.
type dividedSweeper struct {
	*sparseSweeper
	x *Divided
}

// NewSweeper implements Tensor. Two modes share a pass only while that saves more than summing the second's MTTKRP costs.
func (x *Divided) NewSweeper(e linalg.Engine, rank int) Sweeper {
	s := x.share.NewSweeper(e, rank)
	work, shared := s.Costs.Work, s.Costs.Shared
	for _, other := range cluster.Share(x.group, s.Costs) {
		for mode := range work {
			work[mode], shared[mode] = max(work[mode], other.Work[mode]), max(shared[mode], other.Shared[mode])
		}
	}
	for mode := range len(work) - 1 {
		shared[mode] += summedRowWork * float64(x.Shape().Rows[mode+1])
	}
	s.choosePairs()
	return &dividedSweeper{s, x}
}

func (s *dividedSweeper) Sweep(factors []linalg.Matrix, u Updater) {
	for mode := 0; mode < len(factors); mode++ {
		if !s.Paired(mode) {
			m := s.mttkrp(mode, factors)
			s.x.gatherRows(mode, m)
			Update(s.Engine, u, mode, m)
			continue
		}
		u.Begin(mode)
		first, second := s.pair(mode, factors, u)
		s.x.gatherRows(mode, factors[mode])
		u.End(mode, first)
		mode++
		s.x.sumRows(s.Engine, mode, second)
		Update(s.Engine, u, mode, second)
	}
}

func (s *dividedSweeper) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := s.cheapestMode()
	lo, hi := s.x.rowsOf(mode)
	return s.x.total(weightedInner(s.Engine, s.mttkrp(mode, factors).Slice(lo, hi), factors[mode].Slice(lo, hi), weights))
}
