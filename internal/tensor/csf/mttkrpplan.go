package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// The costs of passes are counted in units of the work for one entry. nodeWork is the cost of folding one node, and
// pairWork the cost of using the sum of a node of level 1 for the second mode of a paired pass.
const nodeWork, pairWork = 2, 3

// MTTKRPPlan computes the exact MTTKRPs of a sparse tensor, or of one process's Part of it. It holds the tasks of each
// tree, the choice of the modes that share a paired pass, and the memory that successive rounds reuse.
//
// A paired pass over tree m gives the MTTKRPs of both mode m and mode m+1, as the package comment explains.
type MTTKRPPlan struct {
	linalg.Engine
	x     *Tensor
	tasks [][]task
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

	// factors are the factors of the current round. The round works in single precision for the modes before
	// firstInDouble, and in double precision for the others.
	factors       []linalg.Matrix
	firstInDouble int
	// converted says that single has been loaded with the factors of the current round.
	converted bool

	// At most one of double and single is not nil, so that only the precision last used holds memory.
	double *Passes[float64]
	single *Passes[float32]
}

// Costs estimates the work of the passes over the trees, in units of the work for one entry.
type Costs struct {
	// Work[m] is the cost of a pass over tree m, and Shared[m] the extra cost of making that pass serve mode m+1 too.
	Work, Shared []float64
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan {
	mp := x.whole().PlanMTTKRP(e)
	mp.ChoosePairs()
	return mp
}

// PlanMTTKRP plans the MTTKRPs of the part. No modes are paired until ChoosePairs is called.
func (p Part) PlanMTTKRP(e linalg.Engine) *MTTKRPPlan {
	x := p.x
	order := len(x.Trees)
	mp := &MTTKRPPlan{
		Engine: e, x: x, tasks: make([][]task, order), tasksDeferred: x.isDeferred(deferredRoot),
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

// Paired reports whether a mode shares a paired pass with the next mode.
func (mp *MTTKRPPlan) Paired(mode int) bool { return mp.paired[mode] }

// CheapestMode returns the mode whose MTTKRP costs least. It skips the second mode of each pair, whose tree a round
// does not read and which may not even be filled.
func (mp *MTTKRPPlan) CheapestMode() (cheapest int) {
	for mode, work := range mp.Costs.Work {
		if mode > 0 && !mp.paired[mode-1] && work < mp.Costs.Work[cheapest] {
			cheapest = mode
		}
	}
	return cheapest
}

// InDouble returns the passes in float64, ready to work on the given factors.
func (mp *MTTKRPPlan) InDouble(factors []linalg.Matrix) *Passes[float64] {
	mp.single = nil
	if mp.double == nil {
		mp.double = &Passes[float64]{plan: mp, Arithmetic: mp.Engine.InDouble()}
	}
	return mp.double.load(factors)
}

// InSingle returns the passes in float32, ready to work on the factors that were given to Begin.
func (mp *MTTKRPPlan) InSingle() *Passes[float32] {
	mp.double = nil
	if mp.single == nil {
		mp.single = &Passes[float32]{plan: mp, Arithmetic: mp.Engine.InSingle()}
		mp.converted = false
	}
	if !mp.converted {
		mp.single.load(mp.factors)
		mp.converted = true
	}
	return mp.single
}

// Begin implements tensor.MTTKRPPlan. In mixed precision only the last pass of the round is in double, which covers the
// last two modes if they are paired.
func (mp *MTTKRPPlan) Begin(factors []linalg.Matrix, precision linalg.Precision) {
	mp.factors = factors
	mp.converted = false
	switch last := len(mp.paired) - 1; {
	case precision == linalg.Single:
		mp.firstInDouble = last + 1
	case precision != linalg.Mixed:
		mp.firstInDouble = 0
	case mp.paired[last-1]:
		mp.firstInDouble = last - 1
	default:
		mp.firstInDouble = last
	}
}

// Factors returns the factors that were given to Begin.
func (mp *MTTKRPPlan) Factors() []linalg.Matrix { return mp.factors }

// IsSingle reports whether the current round computes the MTTKRP of a mode in single precision.
func (mp *MTTKRPPlan) IsSingle(mode int) bool { return mode < mp.firstInDouble }

// Update implements tensor.MTTKRPPlan.
func (mp *MTTKRPPlan) Update(mode int, nextFollows bool, update tensor.RowUpdate) {
	if mp.IsSingle(mode) {
		mp.InSingle().update(mode, nextFollows, update)
	} else {
		mp.InDouble(mp.factors).update(mode, nextFollows, update)
	}
}

// Inner implements tensor.MTTKRPPlan.
func (mp *MTTKRPPlan) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := mp.CheapestMode()
	return tensor.WeightedInner(mp.Engine, mp.InDouble(factors).MTTKRP(mode), factors[mode], weights)
}

// MTTKRP implements tensor.MTTKRPPlan.
func (mp *MTTKRPPlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	return mp.InDouble(factors).MTTKRP(mode)
}
