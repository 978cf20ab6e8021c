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
	unplanned bool
	// paired[m] says that mode m shares its pass with the next.
	paired []bool
	// Costs are those of this part. Processes that must pair the same modes replace them by common ones.
	Costs Costs
	// pairings has the plan of each shared pass that has been made.
	pairings []*pairing
	// kept is the memory of their waves, in either precision.
	kept []byte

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
	s := x.whole().PlanMTTKRP(e)
	s.ChoosePairs()
	return s
}

// PlanMTTKRP plans passes over the part. No modes share one until ChoosePairs is called.
func (p Part) PlanMTTKRP(e linalg.Engine) *MTTKRPPlan {
	x := p.x
	order := len(x.Trees)
	s := &MTTKRPPlan{
		Engine: e, x: x, tasks: make([][]task, order), unplanned: x.isUnfilled(lastTree),
		paired: make([]bool, order), pairings: make([]*pairing, order),
		Costs: Costs{Work: make([]float64, order), Shared: make([]float64, order)},
	}
	for mode := range order {
		t := x.Trees[mode]
		lo, hi := p.rowsOf(mode)
		nodes := func(level int) float64 { return float64(t.descend(0, hi, level) - t.descend(0, lo, level)) }
		if x.isUnfilled(mode) {
			nodes = func(level int) float64 { return float64(x.unfilled.sizes[level]) }
		} else {
			s.tasks[mode] = t.planTasks(e.Pool, lo, hi)
		}
		s.Costs.Work[mode] = nodes(order - 1)
		s.Costs.Shared[mode] = pairWork * nodes(1)
		for level := range order - 1 {
			s.Costs.Work[mode] += nodeWork * nodes(level)
		}
	}
	return s
}

// ChoosePairs picks the neighbouring modes whose sharing saves the most.
func (s *MTTKRPPlan) ChoosePairs() {
	order := len(s.tasks)
	saved := make([]float64, order+2)
	for mode := order - 2; mode >= 0 && order > 2; mode-- {
		saved[mode] = max(saved[mode+1], s.Costs.Work[mode+1]-s.Costs.Shared[mode]+saved[mode+2])
	}
	for mode := 0; mode < order-1; mode++ {
		s.paired[mode] = saved[mode] > saved[mode+1]
		if s.paired[mode] {
			mode++
		}
	}
}

// tasksOf returns those of a pass over a mode's tree. Only a whole tensor can have one that was unfilled when they were planned.
func (s *MTTKRPPlan) tasksOf(mode int) []task {
	if s.unplanned && mode == lastTree {
		s.tasks[mode] = s.x.tree(s.Pool, mode).planTasks(s.Pool, 0, s.x.shape.Rows[mode])
		s.unplanned = false
	}
	return s.tasks[mode]
}

// Paired reports whether a mode shares its pass with the next.
func (s *MTTKRPPlan) Paired(mode int) bool { return s.paired[mode] }

// CheapestMode returns the mode whose pass costs least, of those whose tree a sweep reads.
func (s *MTTKRPPlan) CheapestMode() (cheapest int) {
	for mode, work := range s.Costs.Work {
		if mode > 0 && !s.paired[mode-1] && work < s.Costs.Work[cheapest] {
			cheapest = mode
		}
	}
	return cheapest
}

// InDouble returns the passes in float64, loaded with factors.
func (s *MTTKRPPlan) InDouble(factors []linalg.Matrix) *Passes[float64] {
	s.single = nil
	if s.double == nil {
		s.double = &Passes[float64]{plan: s, Arithmetic: s.Engine.InDouble()}
	}
	return s.double.load(factors)
}

// InSingle returns the passes in float32, loaded with the factors of the present round.
func (s *MTTKRPPlan) InSingle() *Passes[float32] {
	s.double = nil
	if s.single == nil {
		s.single = &Passes[float32]{plan: s, Arithmetic: s.Engine.InSingle()}
		s.converted = false
	}
	if !s.converted {
		s.single.load(s.factors)
		s.converted = true
	}
	return s.single
}

// Begin implements tensor.MTTKRPPlan.
func (s *MTTKRPPlan) Begin(factors []linalg.Matrix, precision linalg.Precision) {
	s.factors = factors
	s.converted = false
	switch last := len(s.paired) - 1; {
	case precision == linalg.Single:
		s.firstInDouble = last + 1
	case precision != linalg.Mixed:
		s.firstInDouble = 0
	case s.paired[last-1]:
		s.firstInDouble = last - 1
	default:
		s.firstInDouble = last
	}
}

// Factors returns the factors of the present round.
func (s *MTTKRPPlan) Factors() []linalg.Matrix { return s.factors }

// IsSingle reports whether the present round computes the MTTKRP of a mode in single precision.
func (s *MTTKRPPlan) IsSingle(mode int) bool { return mode < s.firstInDouble }

// Update implements tensor.MTTKRPPlan.
func (s *MTTKRPPlan) Update(mode int, nextFollows bool, update tensor.RowUpdate) {
	if s.IsSingle(mode) {
		s.InSingle().update(mode, nextFollows, update)
	} else {
		s.InDouble(s.factors).update(mode, nextFollows, update)
	}
}

// Inner implements tensor.MTTKRPPlan.
func (s *MTTKRPPlan) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := s.CheapestMode()
	return tensor.WeightedInner(s.Engine, s.InDouble(factors).MTTKRP(mode), factors[mode], weights)
}

// MTTKRP implements tensor.MTTKRPPlan.
func (s *MTTKRPPlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	return s.InDouble(factors).MTTKRP(mode)
}
