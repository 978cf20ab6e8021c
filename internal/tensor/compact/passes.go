package compact

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Passes computes MTTKRPs from factors of the type F, in arithmetic of the type A. It holds the memory that successive passes reuse.
type Passes[F, A kernel.Float] struct {
	x          *Tensor
	engine     linalg.Engine
	kernels    kernel.RunKernels[F, A]
	blend      func(dst, src []A, keep, take float64)
	groups     []group
	usualSplit int
	walkers    par.Local[walker[F, A]]
	// edit, if it is not nil, changes the values of a view that has just been loaded from a segment.
	edit func(w *walker[F, A], segment int)

	// factors has the factor of each mode, and groupFactors the factor of each group.
	factors, groupFactors []linalg.Of[F]
	// bandings[g] says how a pass for group g is cut into tasks.
	bandings []banding
	// room is the memory of the partial sums of a wave of tasks, and pieces has a row for each segment of a heavy slice of the root.
	room   []A
	pieces linalg.Of[A]
	// held is the whole MTTKRP of the group heldGroup, which the next call of Each can use. heldGroup is noGroup if there is none.
	held      linalg.Of[A]
	heldGroup int
	// heldMemory is the memory of held for a merged group, and contracted is the MTTKRP of one mode of such a group.
	heldMemory []A
	contracted linalg.Of[A]
	// whole is the result of Whole.
	whole linalg.Of[A]
}

// newPasses returns passes that have no factors yet.
func newPasses[F, A kernel.Float](x *Tensor, e linalg.Engine, kernels kernel.RunKernels[F, A], rows kernel.Rows[A], merges bool) *Passes[F, A] {
	groups := x.groups(e.Pool, merges)
	return &Passes[F, A]{x: x, engine: e, kernels: kernels, blend: rows.Blend, groups: groups, usualSplit: x.usualSplit(), groupFactors: make([]linalg.Of[F], len(groups))}
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan { return tensor.PlanSparse(e, x) }

// InDouble implements tensor.Sparse.
func (x *Tensor) InDouble(e linalg.Engine) tensor.Passes[float64, float64] {
	return newPasses(x, e, e.Runs, e.Rows, true)
}

// InSingle implements tensor.Sparse.
func (x *Tensor) InSingle(e linalg.Engine) tensor.Passes[float32, float32] {
	return newPasses(x, e, e.SingleRuns, e.Single, true)
}

// Widening implements tensor.Compact. It merges no modes, since their product would be rounded to single precision.
func (x *Tensor) Widening(e linalg.Engine) tensor.Passes[float32, float64] {
	return newPasses(x, e, e.WideningRuns, e.Rows, false)
}

// Load implements tensor.Passes.
func (p *Passes[F, A]) Load(factors []linalg.Of[F]) {
	if columns := factors[0].Cols; p.factors == nil || columns != p.factors[0].Cols {
		p.walkers = par.NewLocal(p.engine.Pool, func() *walker[F, A] {
			return &walker[F, A]{view: newView(p.x, p.engine.Set, p.groups), p: p, block: linalg.NewOf[A](blockRuns, columns)}
		})
		p.bandings = p.x.bandings(p.groups, rowBytes[A](columns), p.engine.Threads())
	}
	p.factors, p.heldGroup = slices.Clone(factors), noGroup
}

func (p *Passes[F, A]) columns() int { return p.factors[0].Cols }

// groupOf returns the number of the group that has a mode.
func (p *Passes[F, A]) groupOf(mode int) int {
	level := slices.Index(p.x.Modes, mode)
	return slices.IndexFunc(p.groups, func(g group) bool { return level < g.end })
}

// FirstSharing implements tensor.Passes.
func (p *Passes[F, A]) FirstSharing(mode int) int { return p.x.Modes[p.groups[p.groupOf(mode)].first] }

// Each implements tensor.Passes.
func (p *Passes[F, A]) Each(mode int, nextFollows bool, use tensor.UseRows[A]) {
	target := p.groupOf(mode)
	if p.heldGroup != target {
		p.heldGroup = noGroup
		p.prepare(target)
	}
	switch merged := p.groups[target].merged(); {
	case target == 0 && nextFollows && p.x.Modes[1] == mode+1 && p.canPair():
		// One pass serves the root, and leaves the next MTTKRP in held.
		p.pair(use)
	case target == 0:
		p.sumSlices(use)
	case p.heldGroup != target && !merged:
		// A mode by itself is passed on band by band.
		p.scatter(target, nil, use)
	case !merged:
		// The paired pass has computed this MTTKRP already.
		use.OnAll(p.engine, p.held)
		p.heldGroup = noGroup
	default:
		// The MTTKRP of a merged group is computed for the first of its modes, and stays held for the others.
		if p.heldGroup != target {
			p.scatter(target, nil, p.hold(target))
		}
		use.OnAll(p.engine, p.contract(mode))
		if !nextFollows {
			p.heldGroup = noGroup
		}
	}
}

// Whole implements tensor.Passes.
func (p *Passes[F, A]) Whole(mode int) linalg.Of[A] {
	p.whole.ReshapeToFill(p.factors[mode].Rows, p.columns())
	p.Each(mode, false, tensor.CopyInto(p.whole))
	return p.whole
}

// hold returns the function that copies the MTTKRP of a group into held.
func (p *Passes[F, A]) hold(g int) tensor.UseRows[A] {
	p.heldGroup, p.held = g, linalg.Of[A]{Data: p.heldMemory}
	p.held.ReshapeToFill(p.groups[g].rows, p.columns())
	p.heldMemory = p.held.Data
	return tensor.CopyInto(p.held)
}

// loadSegment makes a walker hold the whole of a segment.
func (p *Passes[F, A]) loadSegment(w *walker[F, A], segment int) {
	if w.load(p.x.segment(segment)); p.edit != nil {
		p.edit(w, segment)
	}
}

// Inner implements tensor.Passes.
func (p *Passes[F, A]) Inner(weights []float64) float64 {
	p.prepare(noGroup)
	inners := make([]float64, len(p.x.Segments))
	p.engine.For(len(inners), func(worker, segment int) {
		w := p.walkers.Get(worker)
		p.loadSegment(w, segment)
		w.addByRun(kernel.Operand[A]{Matrix: w.cleared(1).Data, IDs: zeros[:]}, noGroup, nil)
		for r, weight := range weights {
			inners[segment] += weight * float64(w.slices.Data[r])
		}
	})
	return floats.Sum(inners)
}
