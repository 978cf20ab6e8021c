package distributed

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
)

// summedRowWork is the cost of adding one row of an MTTKRP up across processes, in entries.
const summedRowWork = 40

// sweeper computes the rows of each MTTKRP that this process owns, and gathers
// the rest. Every process then solves for all rows, which costs less than sending them.
type sweeper struct {
	*csf.MTTKRPPlan
	x *Tensor
}

// PlanMTTKRP implements tensor.Tensor. Two modes share a pass only while that saves more than summing the second's MTTKRP costs.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan {
	s := x.share.PlanMTTKRP(e)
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

func (s *sweeper) Update(mode int, nextFollows bool, update tensor.RowUpdate) {
	if s.IsSingle(mode) {
		updateWith(s, s.InSingle(), mode, nextFollows, update)
	} else {
		updateWith(s, s.InDouble(s.Factors()), mode, nextFollows, update)
	}
}

// updateWith is Update with the passes of one precision.
func updateWith[T kernel.Float](s *sweeper, passes *csf.Passes[T], mode int, nextFollows bool, update tensor.RowUpdate) {
	if second, isPending := passes.TakePending(); isPending {
		sumRows(s.x, passes.Rows, mode, second)
		passes.Apply(update, mode, second)
	} else if nextFollows && s.Paired(mode) {
		passes.Pair(mode, update)
		gatherRows(s.x, mode, s.Factors()[mode])
		passes.Reload(mode)
	} else {
		m := passes.MTTKRP(mode)
		gatherRows(s.x, mode, m)
		passes.Apply(update, mode, m)
	}
}

func (s *sweeper) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := s.CheapestMode()
	lo, hi := s.x.rowsOf(mode)
	m := s.InDouble(factors).MTTKRP(mode)
	return s.x.total(tensor.WeightedInner(s.Engine, m.Slice(lo, hi), factors[mode].Slice(lo, hi), weights))
}

func (s *sweeper) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	m := s.MTTKRPPlan.MTTKRP(factors, mode)
	gatherRows(s.x, mode, m)
	return m
}

// PlanPhi implements tensor.Sparse.
func (x *Tensor) PlanPhi(e linalg.Engine) tensor.PhiPlan {
	return &sweeper{x.share.PlanPhi(e), x}
}

// Phi implements tensor.PhiPlan.
func (s *sweeper) Phi(factors []linalg.Matrix, mode int) tensor.Phi {
	q := s.MTTKRPPlan.Phi(factors, mode)
	gatherRows(s.x, mode, q.Products[0])
	if s.Paired(mode) {
		sumRows(s.x, s.Rows, mode+1, q.Products[1])
	}
	q.Logs = s.x.total(q.Logs)
	q.Inner = s.x.total(q.Inner)
	return q
}
