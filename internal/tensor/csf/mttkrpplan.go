package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// The costs of passes are counted in units of the work for one entry. nodeWork is the cost of folding one node, and
// pairWork the cost of using the sum of a node of level 1 for the second mode of a paired pass.
const nodeWork, pairWork = 2, 3

// MTTKRPPlan plans the exact MTTKRPs of a sparse tensor, or of one process's Part of it. It holds the tasks of each
// tree, and the choice of the modes that share a paired pass.
//
// A paired pass over tree m gives the MTTKRPs of both mode m and mode m+1, as the package comment explains.
type MTTKRPPlan struct {
	linalg.Engine
	x      *Tensor
	rowsOf func(mode int) (lo, hi int)
	tasks  [][]task
	// tasksDeferred says that the tree of mode deferredRoot has no tasks yet, because it was not filled when the plan
	// was made.
	tasksDeferred bool
	// paired[m] says that modes m and m+1 share a paired pass.
	paired []bool
	// Costs are estimated for the Part that was planned. Several processes must pair the same modes, so they replace
	// their own costs by common ones before they call ChoosePairs.
	Costs Costs
	// pairPlans[m] is the plan of the paired pass over tree m. It is nil until that pass is first made.
	pairPlans []*pairPlan
	// level1Memory is where a paired pass, in either precision, saves the sums of level 1.
	level1Memory []byte
}

// Costs estimates the work of the passes over the trees, in units of the work for one entry.
type Costs struct {
	// Work[m] is the cost of a pass over tree m, and Shared[m] the extra cost of making that pass serve mode m+1 too.
	Work, Shared []float64
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan { return tensor.PlanSparse(e, x) }

func (x *Tensor) plan(e linalg.Engine) *MTTKRPPlan {
	mp := x.whole().PlanMTTKRP(e)
	mp.ChoosePairs()
	return mp
}

// InDouble implements tensor.Sparse.
func (x *Tensor) InDouble(e linalg.Engine) tensor.Passes[float64, float64] {
	return NewPasses(x.plan(e), e.Rows)
}

// InSingle implements tensor.Sparse.
func (x *Tensor) InSingle(e linalg.Engine) tensor.Passes[float32, float32] {
	return NewPasses(x.plan(e), e.Single)
}

// PlanMTTKRP plans the MTTKRPs of the part. No modes are paired until ChoosePairs is called.
func (p Part) PlanMTTKRP(e linalg.Engine) *MTTKRPPlan {
	x := p.x
	order := len(x.Trees)
	mp := &MTTKRPPlan{
		Engine: e, x: x, rowsOf: p.rowsOf, tasks: make([][]task, order), tasksDeferred: x.isDeferred(deferredRoot),
		paired: make([]bool, order), pairPlans: make([]*pairPlan, order),
		Costs: Costs{Work: make([]float64, order), Shared: make([]float64, order)},
	}
	for mode := range order {
		t := x.Trees[mode]
		lo, hi := p.rowsOf(mode)
		nodes := func(level int) float64 { return float64(t.descend(0, hi, level) - t.descend(0, lo, level)) }
		if x.isDeferred(mode) {
			nodes = func(level int) float64 { return float64(x.deferred.sizes[level]) }
		} else {
			mp.tasks[mode] = t.planTasks(e.Pool, lo, hi)
		}
		mp.Costs.Work[mode] = nodes(order - 1)
		mp.Costs.Shared[mode] = pairWork * nodes(1)
		for level := range order - 1 {
			mp.Costs.Work[mode] += nodeWork * nodes(level)
		}
	}
	return mp
}

// ChoosePairs picks the disjoint pairs of neighbouring modes that save the most work in a round. Pairing modes m and
// m+1 saves Work[m+1] − Shared[m]. The modes of a matrix are never paired.
func (mp *MTTKRPPlan) ChoosePairs() {
	order := len(mp.tasks)
	// saved[m] is the most that pairs among the modes from m on can save.
	saved := make([]float64, order+2)
	for mode := order - 2; mode >= 0 && order > 2; mode-- {
		saved[mode] = max(saved[mode+1], mp.Costs.Work[mode+1]-mp.Costs.Shared[mode]+saved[mode+2])
	}
	for mode := 0; mode < order-1; mode++ {
		mp.paired[mode] = saved[mode] > saved[mode+1]
		if mp.paired[mode] {
			mode++
		}
	}
}

// tasksOf returns the tasks of a pass over a mode's tree, after filling the tree if it was deferred. Only a tensor that
// one process holds whole has a deferred tree, so the tasks then cover all its roots.
func (mp *MTTKRPPlan) tasksOf(mode int) []task {
	if mp.tasksDeferred && mode == deferredRoot {
		mp.tasks[mode] = mp.x.tree(mp.Pool, mode).planTasks(mp.Pool, 0, mp.x.shape.Rows[mode])
		mp.tasksDeferred = false
	}
	return mp.tasks[mode]
}

// cheapestMode returns the mode whose MTTKRP costs least. It skips the second mode of each pair, whose tree a round
// does not read and which may not even be filled.
func (mp *MTTKRPPlan) cheapestMode() (cheapest int) {
	for mode, work := range mp.Costs.Work {
		if mode > 0 && !mp.paired[mode-1] && work < mp.Costs.Work[cheapest] {
			cheapest = mode
		}
	}
	return cheapest
}
