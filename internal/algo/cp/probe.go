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
	// The candidates take probeSteps power steps on the fibers through some cells. There is one cell for drawsPerProbe draws of
	// a solve, but there are at most mostProbes cells, and at least probesPerCandidate for each candidate.
	probeSteps, drawsPerProbe      = 2, 2
	probesPerCandidate, mostProbes = 256, 1 << 14
	// The cells are chosen from a pool that has evenPool uniformly picked cells, so that light blocks of the tensor are seen too.
	evenPool, cellsPerTask = 1 << 15, 1 << 10
)

// probe has new candidates take power steps on the residual of a few fibers, so that each comes to lie on some block of the tensor that
// the model has missed. A sampler draws rows where the columns are large, and for columns of noise it would draw only empty fibers.
func (s candidates) probe() {
	cells := s.missedCells(max(probesPerCandidate*s.Spare, min(mostProbes, s.plan.Samples/drawsPerProbe)))
	fibers := make([]*tensor.Batch, len(cells.Index))
	for mode := range fibers {
		fibers[mode] = s.fibersThrough(cells, mode)
	}
	var rhs linalg.Matrix
	rhs.ReshapeToFill(slices.Max(s.x.Shape().Rows), s.width()-s.Rank)
	for range probeSteps {
		for mode := range s.factors.Matrices {
			s.probeMode(mode, fibers[mode], rhs)
		}
	}
	for mode, factor := range s.factors.Matrices {
		s.changed(mode, s.Gram(factor), nil)
	}
}

// pickCells picks a number of stored cells uniformly, and a further number with probabilities in proportion to their squares.
func (s *Solver) pickCells(key rng.Key, evenly, bySquares int) *tensor.Batch {
	counts := [...]int{evenly, bySquares}
	var fractions [len(counts)][]float64
	s.For(len(counts), func(_, kind int) { fractions[kind] = key.At(kind).SortedUniform(counts[kind]) })
	cells := s.x.PickCells(s.Pool, fractions[0], false)
	cells.Extend(s.x.PickCells(s.Pool, fractions[1], true))
	return cells
}

// missedCells draws cells in proportion to the model's squared error, from a pool that pickCells gives.
func (s candidates) missedCells(count int) *tensor.Batch {
	key := s.key(0).For("probes")
	pool := s.pickCells(key, min(evenPool, 2*s.x.Stored()), count)
	errors := make([]float64, pool.Len())
	m := s.modelOf(s.factors.Matrices)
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

// probeMode solves for the candidates' columns of one factor as if the tensor had only the given fibers. It works in
// the memory of rhs.
func (s candidates) probeMode(mode int, fibers *tensor.Batch, rhs linalg.Matrix) {
	first := s.Rank
	factor := s.factors.Matrices[mode]
	others := sample.Others(s.factors.Matrices, mode)
	count := factor.Cols - first
	z := linalg.New(fibers.Len(), count)
	gram := s.GramOf(fibers.Len(), factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := model.KhatriRaoRows(s.Engine, *s.solutions.Get(worker), others, fibers, lo, hi)
		for i := range block.Rows {
			copy(z.Row(lo+i), block.Row(i)[first:])
		}
		return block
	})
	rhs.ReshapeToFill(factor.Rows, count)
	s.Zero(rhs)
	tensor.As[tensor.Fibered](s.x).AddFibers(s.Engine, mode, fibers, z, rhs, nil)

	explained := linalg.Build(first, count, func(i, j int) float64 { return -gram.At(i, first+j) })
	solver := s.newBlockSolver(s.subproblem(mode, count), gram.Slice(first, factor.Cols).Columns(first, factor.Cols), 0)
	solutions := s.Scratch(count)
	squares := s.GramOf(factor.Rows, count, func(worker, lo, hi int) linalg.Matrix {
		residual := rhs.Slice(lo, hi)
		s.AddMulBlock(residual, factor.View().Part(lo, hi-lo, 0, first), explained)
		solution := solutions.Get(worker).Slice(0, hi-lo)
		clear(solution.Data)
		solver.solve(worker, solution, solution, residual)
		copy(residual.Data, solution.Data)
		return residual
	})

	// The candidates get unit norm, since the solution of one that barely touches the fibers may have any size.
	scales := linalg.Build(1, count, func(_, j int) float64 { return 1 / math.Sqrt(squares.At(j, j)) }).Row(0)
	s.EachRow(factor.Rows, func(_, i int) {
		clear(factor.Row(i)[first:])
		for j, x := range rhs.Row(i) {
			if squares.At(j, j) > 0 {
				factor.Set(i, first+j, x*scales[j])
			}
		}
	})
}
