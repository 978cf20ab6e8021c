package distributed

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
)

// reducedRowWork is the cost of summing one row of an MTTKRP over the processes, in the units of csf.Costs.
const reducedRowWork = 40

// mttkrpPlan implements tensor.MTTKRPPlan and tensor.PhiPlan for a distributed tensor. Each process computes the rows
// of an MTTKRP that it owns, and the rows are gathered. Every process then solves for all rows of the factor, which
// costs less than sending the solved rows.
//
// A paired pass differs. Each process solves for only its own rows of the first factor, which is then gathered. Each
// process has terms for any row of the second MTTKRP, which is therefore summed over the processes.
type mttkrpPlan struct {
	*csf.MTTKRPPlan
	x *Tensor
}

// PlanMTTKRP implements tensor.Tensor. All processes choose the same pairs of modes, from the greatest costs of any
// process. Two modes are paired only if that saves more than it costs to sum the second MTTKRP over the processes.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan {
	mp := x.part.PlanMTTKRP(e)
	work := mp.Costs.Work
	shared := mp.Costs.Shared
	for _, other := range cluster.Share(x.group, mp.Costs) {
		for mode := range work {
			work[mode] = max(work[mode], other.Work[mode])
			shared[mode] = max(shared[mode], other.Shared[mode])
		}
	}
	for mode := range len(work) - 1 {
		shared[mode] += reducedRowWork * float64(x.Shape().Rows[mode+1])
	}
	mp.ChoosePairs()
	return &mttkrpPlan{mp, x}
}

func (mp *mttkrpPlan) Update(mode int, nextFollows bool, update tensor.RowUpdate) {
	if mp.IsSingle(mode) {
		updateWith(mp, mp.InSingle(), mode, nextFollows, update)
	} else {
		updateWith(mp, mp.InDouble(mp.Factors()), mode, nextFollows, update)
	}
}

// updateWith is Update with the passes of one precision.
func updateWith[T kernel.Float](mp *mttkrpPlan, passes *csf.Passes[T], mode int, nextFollows bool, update tensor.RowUpdate) {
	if second, isPending := passes.TakePending(); isPending {
		allReduceRows(mp.x, passes.Rows, mode, second)
		passes.Apply(update, mode, second)
	} else if nextFollows && mp.Paired(mode) {
		passes.Pair(mode, update)
		allGatherRows(mp.x, mode, mp.Factors()[mode])
		passes.Reload(mode)
	} else {
		m := passes.MTTKRP(mode)
		allGatherRows(mp.x, mode, m)
		passes.Apply(update, mode, m)
	}
}

func (mp *mttkrpPlan) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := mp.CheapestMode()
	lo, hi := mp.x.rowsOf(mode)
	m := mp.InDouble(factors).MTTKRP(mode)
	return mp.x.allReduce(tensor.WeightedInner(mp.Engine, m.Slice(lo, hi), factors[mode].Slice(lo, hi), weights))
}

func (mp *mttkrpPlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	m := mp.MTTKRPPlan.MTTKRP(factors, mode)
	allGatherRows(mp.x, mode, m)
	return m
}

// PlanPhi implements tensor.Sparse.
func (x *Tensor) PlanPhi(e linalg.Engine) tensor.PhiPlan {
	return &mttkrpPlan{x.part.PlanPhi(e), x}
}

// Phi implements tensor.PhiPlan.
func (mp *mttkrpPlan) Phi(factors []linalg.Matrix, mode int) tensor.Phi {
	phi := mp.MTTKRPPlan.Phi(factors, mode)
	allGatherRows(mp.x, mode, phi.Products[0])
	if mp.Paired(mode) {
		allReduceRows(mp.x, mp.Rows, mode+1, phi.Products[1])
	}
	phi.Logs = mp.x.allReduce(phi.Logs)
	phi.Inner = mp.x.allReduce(phi.Inner)
	return phi
}
