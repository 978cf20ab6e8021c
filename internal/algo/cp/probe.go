package cp

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

const (
	// Scouts take probeSteps on the fibers through some cells: one for so many of a solve's draws, within these bounds.
	probeSteps, drawsPerProbe  = 2, 2
	probesPerScout, mostProbes = 256, 1 << 14
	// evenCandidates cells are looked at, so that light blocks are seen too.
	evenCandidates, cellsPerTask = 1 << 15, 1 << 10
)

// probe has the scouts take power steps on the residual of a few fibers, so that each lies on some block that the
// model has missed. A sampler draws only where the columns are, and from noise it would draw empty fibers.
func (s *Solver) probe() {
	cells := s.missedCells(max(probesPerScout*s.plan.Spare, min(mostProbes, s.plan.Samples/drawsPerProbe)))
	fibers := make([]*tensor.Batch, len(cells.Index))
	for mode := range fibers {
		fibers[mode] = s.fibersThrough(cells, mode)
	}
	for range probeSteps {
		for mode := range s.factors.Matrices {
			s.probeMode(mode, fibers[mode])
		}
	}
	for mode, factor := range s.factors.Matrices {
		s.factors.Changed(mode, s.Gram(factor), nil)
	}
}

// pickCells returns so many cells that are picked evenly, and so many by their squares.
func (s *Solver) pickCells(key rng.Key, evenly, bySquares int) *tensor.Batch {
	counts := [...]int{evenly, bySquares}
	var fractions [len(counts)][]float64
	s.For(len(counts), func(_, kind int) { fractions[kind] = key.At(kind).SortedUniform(counts[kind]) })
	cells := s.X.PickCells(s.Pool, fractions[0], false)
	cells.Extend(s.X.PickCells(s.Pool, fractions[1], true))
	return cells
}

// missedCells draws cells by the model's squared error, from among some that are picked evenly and some by their squares.
func (s *Solver) missedCells(count int) *tensor.Batch {
	key := s.key(0).For("probes")
	pool := s.pickCells(key, min(evenCandidates, 2*s.X.Stored()), count)
	errors := make([]float64, pool.Len())
	m := s.State()
	s.Ranges(pool.Len(), cellsPerTask, func(_, lo, hi int) {
		m.Evaluate(s.Engine, errors[lo:hi], pool.Slice(lo, hi))
		for i := lo; i < hi; i++ {
			errors[i] = (errors[i] - pool.Value[i]) * (errors[i] - pool.Value[i])
		}
	})

	drawn := make([]uint32, count)
	sample.DrawSorted(drawn, errors, key.At(2))
	drawn = slices.Compact(drawn)
	for i, cell := range drawn {
		pool.Move(i, int(cell))
	}
	return pool.Slice(0, len(drawn))
}

// fibersThrough returns the distinct fibers of a mode that pass through some cells.
func (s *Solver) fibersThrough(cells *tensor.Batch, mode int) *tensor.Batch {
	return s.factors.Merge(cells.Columns(tensor.Others(len(cells.Index), mode)).Clone(s.Pool))
}

// probeMode solves for the scouts' columns of one factor as if the tensor had only the given fibers.
func (s *Solver) probeMode(mode int, fibers *tensor.Batch) {
	first := s.Rank
	factor := s.factors.Matrices[mode]
	others := sample.Others(s.factors.Matrices, mode)
	scouts := factor.Cols - first
	z := linalg.New(fibers.Len(), scouts)
	gram := s.GramOf(fibers.Len(), factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := model.KhatriRaoRows(s.Engine, *s.solutions.Get(worker), others, fibers, lo, hi)
		for i := range block.Rows {
			copy(z.Row(lo+i), block.Row(i)[first:])
		}
		return block
	})
	rhs, giveBack := s.BorrowZeros(factor.Rows, scouts)
	defer giveBack()
	s.X.AddFibers(s.Engine, mode, fibers, z, rhs, nil)

	explained := linalg.Build(first, scouts, func(i, j int) float64 { return -gram.At(i, first+j) })
	s.ruleOf(mode).Prepare(newEquations(gram.Slice(first, factor.Cols).Columns(first, factor.Cols), 0, factor.Rows))
	solutions := s.Scratch(scouts)
	squares := s.GramOf(factor.Rows, scouts, func(worker, lo, hi int) linalg.Matrix {
		sides := rhs.Slice(lo, hi)
		s.AddMulBlock(sides, factor.View().Part(lo, hi-lo, 0, first), explained)
		solution := solutions.Get(worker).Slice(0, hi-lo)
		clear(solution.Data)
		s.ruleOf(mode).Solve(worker, solution, solution, sides)
		copy(sides.Data, solution.Data)
		return sides
	})
	s.setScouts(factor, rhs, squares)
}

// setScouts copies columns into a factor's spare ones, at unit norm: a scout that barely meets the fibers has a solution of any size.
func (s *Solver) setScouts(factor, scouts, gram linalg.Matrix) {
	scales := make([]float64, scouts.Cols)
	for j := range scales {
		if square := gram.At(j, j); square > 0 {
			scales[j] = 1 / math.Sqrt(square)
		}
	}
	s.EachBlock(factor.Rows, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			spare := factor.Row(i)[s.Rank:]
			clear(spare)
			for j, x := range scouts.Row(i) {
				if scales[j] > 0 {
					spare[j] = x * scales[j]
				}
			}
		}
	})
}
