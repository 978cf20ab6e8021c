package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// nodeWork and pairWork are the costs of a node, and of using it for a second mode, in entries.
const nodeWork, pairWork = 2, 3

// MTTKRPPlan runs the exact MTTKRPs of a sparse tensor.
//
// Two neighbouring modes can share one pass. The sums of level 1 of a tree do not
// involve its first two modes, and a row of the first mode can be solved for as
// soon as its slice is summed. So the same sums, times the new row, are added into
// the MTTKRP of the second mode while they are still in cache.
type MTTKRPPlan struct {
	linalg.Engine
	x     *Tensor
	tasks [][]task
	// unplanned says that the last tree has no tasks yet.
	tasksDeferred bool
	// paired[m] says that mode m shares its pass with the next.
	paired []bool
	// Costs are those of this part. Processes that must pair the same modes replace them by common ones.
	Costs Costs
	// pairings has the plan of each shared pass that has been made.
	pairPlans []*pairPlan
	// kept is the memory of their waves, in either precision.
	level1Memory []byte

	// factors are those of the present round, whose passes are in single precision for the modes before firstInDouble.
	factors       []linalg.Matrix
	firstInDouble int
	// converted says that the passes in single precision hold the factors of the present round.
	converted bool

	// Only the passes of the precision that was last used hold memory.
	double *Passes[float64]
	single *Passes[float32]
}

// Costs are the work of passes over the trees, in entries.
type Costs struct {
	// Work[m] is the cost of a pass over tree m, and Shared[m] that of using it for a second mode.
	Work, Shared []float64
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan {
	mp := x.whole().PlanMTTKRP(e)
	mp.ChoosePairs()
	return mp
}

// PlanMTTKRP plans passes over the part. No modes share one until ChoosePairs is called.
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

// ChoosePairs picks the neighbouring modes whose sharing saves the most.
func (mp *MTTKRPPlan) ChoosePairs() {
	order := len(mp.tasks)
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

// tasksOf returns those of a pass over a mode's tree. Only a whole tensor can have one that was unfilled when they were planned.
func (mp *MTTKRPPlan) tasksOf(mode int) []task {
	if mp.tasksDeferred && mode == deferredRoot {
		mp.tasks[mode] = mp.x.tree(mp.Pool, mode).planTasks(mp.Pool, 0, mp.x.shape.Rows[mode])
		mp.tasksDeferred = false
	}
	return mp.tasks[mode]
}

// Paired reports whether a mode shares its pass with the next.
func (mp *MTTKRPPlan) Paired(mode int) bool { return mp.paired[mode] }

// CheapestMode returns the mode whose pass costs least, of those whose tree a sweep reads.
func (mp *MTTKRPPlan) CheapestMode() (cheapest int) {
	for mode, work := range mp.Costs.Work {
		if mode > 0 && !mp.paired[mode-1] && work < mp.Costs.Work[cheapest] {
			cheapest = mode
		}
	}
	return cheapest
}

// InDouble returns the passes in float64, loaded with factors.
func (mp *MTTKRPPlan) InDouble(factors []linalg.Matrix) *Passes[float64] {
	mp.single = nil
	if mp.double == nil {
		mp.double = &Passes[float64]{plan: mp, Arithmetic: mp.Engine.InDouble()}
	}
	return mp.double.load(factors)
}

// InSingle returns the passes in float32, loaded with the factors of the present round.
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

// Begin implements tensor.MTTKRPPlan.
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

// Factors returns the factors of the present round.
func (mp *MTTKRPPlan) Factors() []linalg.Matrix { return mp.factors }

// IsSingle reports whether the present round computes the MTTKRP of a mode in single precision.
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
