package distributed

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
)

// reducedRowWork is the cost of summing one row of an MTTKRP over the processes, in the units of csf.Costs.
const reducedRowWork = 40

// Trees is one process's handle on a distributed tensor that has a CSF tree for each mode.
type Trees struct {
	common
	// local holds the slices that this process owns, or the whole tensor if that lies in a mapped file.
	local *csf.Tensor
	// part is the part of local that this process owns.
	part csf.Part
	// packed is the reused buffer of allGatherTouched.
	packed []byte
	// scatterSpace is the workspace of AddFibers.
	scatterSpace csf.ScatterSpace
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Trees) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan { return tensor.PlanSparse(e, x) }

// InDouble implements tensor.Sparse.
func (x *Trees) InDouble(e linalg.Engine) tensor.Passes[float64, float64] {
	return treePasses(x, e, e.Rows)
}

// InSingle implements tensor.Sparse.
func (x *Trees) InSingle(e linalg.Engine) tensor.Passes[float32, float32] {
	return treePasses(x, e, e.Single)
}

// treePasses returns new passes. In a paired pass each process has terms for any row of the second MTTKRP, so two modes are paired
// only if that saves more than it costs to sum the terms. All processes choose the same pairs, from the greatest costs of any process.
func treePasses[T kernel.Float](x *Trees, e linalg.Engine, kernels kernel.Rows[T]) tensor.Passes[T, T] {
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
	return passes[T, T]{PartPasses: csf.NewPasses(mp, kernels), x: &x.common, engine: e, kernels: kernels}
}

// PlanPhi implements tensor.Sparse.
func (x *Trees) PlanPhi(e linalg.Engine) tensor.PhiPlan {
	return phiPlan{own: x.part.PlanPhi(e), x: &x.common, kernels: e.Rows, isPartial: func(_, place int) bool { return place > 0 }}
}

// IndexAllModes implements tensor.CSF.
func (x *Trees) IndexAllModes(p *par.Pool) { x.local.IndexAllModes(p) }

// FiberSquaredNorms implements tensor.Fibered.
func (x *Trees) FiberSquaredNorms(p *par.Pool, mode int, fibers *tensor.Batch) []float64 {
	return x.askOwners((mode+1)%len(x.bounds), 0, fibers, func(owned *tensor.Batch) []float64 { return x.local.FiberSquaredNorms(p, mode, owned) })
}

// PickFibers implements tensor.Fibered.
func (x *Trees) PickFibers(p *par.Pool, mode int, fractions []float64) *tensor.Batch {
	local := func(own []float64) *tensor.Batch { return x.part.PickFibers(p, mode, own) }
	return x.pick(float64(x.part.Fibers(p, mode)), len(x.bounds)-1, fractions, local)
}

// Slices implements tensor.Tensor.
func (x *Trees) Slices(p *par.Pool, mode int) tensor.Slices {
	return ownedSlices{x.part.Slices(p, mode), x.group, x.bounds[mode]}
}

// GramTimes implements tensor.Fibered.
func (x *Trees) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	product := x.part.GramTimes(e, mode, v)
	allReduceRows(&x.common, e.Rows, mode, product)
	return product
}
