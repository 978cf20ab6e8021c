package divided

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/sparse"
)

// summedRowWork is the cost of adding one row of an MTTKRP up across processes, in entries.
const summedRowWork = 40

// sweeper computes the rows of each MTTKRP that this process owns, and gathers
// the rest. Every process then solves for all rows, which costs less than sending them.
type sweeper struct {
	*sparse.Sweeper
	x *Tensor
}

// NewSweeper implements tensor.Tensor. Two modes share a pass only while that saves more than summing the second's MTTKRP costs.
func (x *Tensor) NewSweeper(e linalg.Engine) tensor.Sweeper {
	s := x.share.NewSweeper(e)
	work := s.Costs.Work
	shared := s.Costs.Shared
	for _, other := range cluster.Share(x.group, s.Costs) {
		for mode := range work {
			work[mode] = max(work[mode], other.Work[mode])
			shared[mode] = max(shared[mode], other.Shared[mode])
		}
	}
	for mode := range len(work) - 1 {
		shared[mode] += summedRowWork * float64(x.Shape().Rows[mode+1])
	}
	s.ChoosePairs()
	return &sweeper{s, x}
}

func (s *sweeper) Sweep(factors []linalg.Matrix, u tensor.Updater) {
	for mode := 0; mode < len(factors); mode++ {
		if !s.Paired(mode) {
			m := s.MTTKRP(mode, factors)
			s.x.gatherRows(mode, m)
			tensor.Update(s.Engine, u, mode, m)
			continue
		}
		u.Begin(mode)
		first, second := s.Pair(mode, factors, u)
		s.x.gatherRows(mode, factors[mode])
		u.End(mode, first)
		mode++
		s.x.sumRows(s.Engine, mode, second)
		tensor.Update(s.Engine, u, mode, second)
	}
}

func (s *sweeper) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := s.CheapestMode()
	lo, hi := s.x.rowsOf(mode)
	return s.x.total(tensor.WeightedInner(s.Engine, s.MTTKRP(mode, factors).Slice(lo, hi), factors[mode].Slice(lo, hi), weights))
}
