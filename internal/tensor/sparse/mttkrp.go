package sparse

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

const (
	// pairNodes is how many nodes of level 1 each thread sums before they are used for the second mode of a pair.
	pairNodes = 4096
	// probesPerThread is how many sampled nodes stand for each thread when the rows of that mode are cut between them.
	probesPerThread = 2048
	// nodeWork and pairWork are the costs of a node, and of using it for a second mode, in entries.
	nodeWork, pairWork = 2, 3
)

// Sweeper runs the exact MTTKRPs of a sparse tensor.
//
// Two neighbouring modes can share one pass. The sums of level 1 of a tree do not
// involve its first two modes, and a row of the first mode can be solved for as
// soon as its slice is summed. So the same sums, times the new row, are added into
// the MTTKRP of the second mode while they are still in cache.
type Sweeper struct {
	linalg.Engine
	x     *Tensor
	tasks [][]task
	// paired[m] says that mode m shares its pass with the next.
	paired []bool
	// Costs are those of this part. Processes that must pair the same modes replace them by common ones.
	Costs Costs
	// owners[m] cuts the rows of the second mode of pair m between the threads.
	owners [][]int

	// products has room for the longest mode, and behind that for the other one of a pair.
	products     linalg.Matrix
	kept, pieces []float64
}

// Costs are the work of passes over the trees, in entries.
type Costs struct {
	// Work[m] is the cost of a pass over tree m, and Shared[m] that of using it for a second mode.
	Work, Shared []float64
}

// NewSweeper implements tensor.Tensor.
func (x *Tensor) NewSweeper(e linalg.Engine) tensor.Sweeper {
	s := x.whole().NewSweeper(e)
	s.ChoosePairs()
	return s
}

// NewSweeper plans passes over the part. No modes share one until ChoosePairs is called.
func (p Part) NewSweeper(e linalg.Engine) *Sweeper {
	x := p.x
	order := len(x.Trees)
	s := &Sweeper{
		Engine: e, x: x, tasks: make([][]task, order),
		paired: make([]bool, order), owners: make([][]int, order),
		Costs: Costs{Work: make([]float64, order), Shared: make([]float64, order)},
	}
	e.For(order, func(_, mode int) {
		t := x.Trees[mode]
		lo, hi := p.rowsOf(mode)
		s.tasks[mode] = t.planTasks(lo, hi)
		nodes := func(level int) float64 { return float64(t.descend(0, hi, level) - t.descend(0, lo, level)) }
		s.Costs.Work[mode] = nodes(order - 1)
		s.Costs.Shared[mode] = pairWork * nodes(1)
		for level := range order - 1 {
			s.Costs.Work[mode] += nodeWork * nodes(level)
		}
	})
	return s
}

// ChoosePairs picks the neighbouring modes whose sharing saves the most.
func (s *Sweeper) ChoosePairs() {
	order := len(s.tasks)
	saved := make([]float64, order+2)
	for mode := order - 2; mode >= 0 && order > 2; mode-- {
		saved[mode] = max(saved[mode+1], s.Costs.Work[mode+1]-s.Costs.Shared[mode]+saved[mode+2])
	}
	for mode := 0; mode < order-1; mode++ {
		s.paired[mode] = saved[mode] > saved[mode+1]
		if s.paired[mode] {
			s.owners[mode] = s.splitSecondMode(mode)
			mode++
		}
	}
}

func (s *Sweeper) splitSecondMode(mode int) []int {
	var ids, probes []uint32
	if tasks := s.tasks[mode]; len(tasks) > 0 {
		ids = s.x.Trees[mode].IDs[1][tasks[0].lo[1]:tasks[len(tasks)-1].hi[1]]
	}
	for i := 0; i < len(ids); i += len(ids)/(probesPerThread*s.Threads()) + 1 {
		probes = append(probes, ids[i])
	}
	return quantiles(probes, s.Threads(), s.x.shape.Rows[mode+1])
}

// Sweep implements tensor.Sweeper.
func (s *Sweeper) Sweep(factors []linalg.Matrix, u tensor.Updater) {
	for mode := 0; mode < len(factors); mode++ {
		if !s.paired[mode] {
			tensor.Update(s.Engine, u, mode, s.MTTKRP(mode, factors))
			continue
		}
		u.Begin(mode)
		first, second := s.Pair(mode, factors, u)
		u.End(mode, first)
		mode++
		tensor.Update(s.Engine, u, mode, second)
	}
}

// Paired reports whether a mode shares its pass with the next.
func (s *Sweeper) Paired(mode int) bool { return s.paired[mode] }

// CheapestMode returns the mode whose pass costs least.
func (s *Sweeper) CheapestMode() int {
	return slices.Index(s.Costs.Work, slices.Min(s.Costs.Work))
}

// Inner implements tensor.Sweeper.
func (s *Sweeper) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mode := s.CheapestMode()
	return tensor.WeightedInner(s.Engine, s.MTTKRP(mode, factors), factors[mode], weights)
}

// product returns room for the MTTKRP of a factor, from a row of the shared buffer on.
func (s *Sweeper) product(start int, factor linalg.Matrix) linalg.Matrix {
	most := slices.Max(s.x.shape.Rows)
	for mode, paired := range s.paired {
		if paired {
			most = max(most, s.x.shape.Rows[mode]+s.x.shape.Rows[mode+1])
		}
	}
	s.products.Reshape(most, factor.Cols)
	return s.products.Slice(start, start+factor.Rows)
}

// MTTKRP returns the MTTKRP of one mode, in memory that the next pass reuses.
func (s *Sweeper) MTTKRP(mode int, factors []linalg.Matrix) linalg.Matrix {
	dst := s.product(0, factors[mode])
	s.contraction(mode, factors).run(s.tasks[mode], dst.Data)
	return dst
}

func (s *Sweeper) contraction(mode int, factors []linalg.Matrix) *contraction {
	order := len(factors)
	tree := s.x.Trees[mode]
	leaf := factors[(mode+order-1)%order]
	c := &contraction{Engine: s.Engine, tree: tree, widths: slices.Repeat([]int{leaf.Stride}, order-1)}
	c.fold = func(_ *walker, level int, parent, sums []float64, ids []uint32) {
		s.Combine(parent, sums, ids, factors[(mode+level)%order].Data)
	}
	c.gather = func(dst []float64, bounds []uint32, first int) {
		s.Gather(dst, leaf.Stride, bounds, &tree.Entries, first, leaf.Data)
	}
	return c
}

// Pair computes the MTTKRP of mode, has u update its rows, and computes that of the next mode from the new rows.
func (s *Sweeper) Pair(mode int, factors []linalg.Matrix, u tensor.Updater) (first, second linalg.Matrix) {
	first = s.product(0, factors[mode])
	second = s.product(factors[mode].Rows, factors[mode+1])
	s.Zero(second)
	c := s.contraction(mode, factors)
	walkers := c.walkers()
	stride := first.Stride
	nodesOf := func(t task) int { return t.hi[1] - t.lo[1] }
	var starts []int
	for tasks := s.tasks[mode]; len(tasks) > 0; {
		wave := tasks[:nextWave(tasks, pairNodes*s.Threads(), nodesOf)]
		tasks = tasks[len(wave):]
		starts = append(starts[:0], 0)
		for i, t := range wave {
			starts = append(starts, starts[i]+nodesOf(t)*stride)
		}
		s.kept = mem.Resize(s.kept, starts[len(wave)])
		kept := func(i int) []float64 { return s.kept[starts[i]:starts[i+1]] }
		s.pieces = c.wave(walkers, wave, first.Data, s.pieces, kept)

		top := wave[0].lo[0]
		s.EachBlock(wave[len(wave)-1].hi[0]-top, func(worker, lo, hi int) { u.Rows(worker, mode, first, top+lo, top+hi) })
		owners := s.owners[mode]
		s.For(len(owners)-1, func(_, part int) {
			for i, t := range wave {
				s.spread(second, c.tree, t, kept(i), factors[mode], owners[part], owners[part+1])
			}
		})
	}
	return first, second
}

// spread adds a task's sums of level 1, each times the row of its slice, into rows [lo, hi) of dst.
func (s *Sweeper) spread(dst linalg.Matrix, tree *Tree, t task, sums []float64, factor linalg.Matrix, lo, hi int) {
	for slice := t.lo[0]; slice < t.hi[0]; slice++ {
		start := max(tree.Children[0].At(slice), t.lo[1])
		ids := tree.IDs[1][start:min(tree.Children[0].At(slice+1), t.hi[1])]
		from, _ := slices.BinarySearch(ids, uint32(lo))
		to, _ := slices.BinarySearch(ids, uint32(hi))
		s.Spread(dst.Data, sums[(start-t.lo[1]+from)*dst.Stride:], ids[from:to], factor.Padded(slice))
	}
}
