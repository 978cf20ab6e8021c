package distributed_test

import (
	"fmt"
	"slices"
	"testing"

	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/distributed"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/testkit"
)

func sliceLengths(x tensor.Tensor, mode int) linalg.Matrix {
	lengths, owned := linalg.New(x.Shape().Rows[mode], 1), x.Slices(par.NewPool(1), mode)
	owned.EachRange(func(lo, hi int) {
		for row := lo; row < hi; row++ {
			lengths.Set(row, 0, float64(owned.Len(row)))
		}
	})
	owned.Gather(lengths)
	return lengths
}

// operate returns the concatenated results of the operations that the solvers use.
func operate(x tensor.Sparse) []float64 {
	e := testkit.Engine(1)
	factors := testkit.Factors(x.Shape().Rows, 5, 1)
	var rates []linalg.Matrix
	for _, rows := range x.Shape().Rows {
		rates = append(rates, e.Uniform(rows, 5, 4))
	}
	plan := x.PlanMTTKRP(e)
	cells := x.PickCells(e.Pool, rng.Seed(1).SortedUniform(50), true)
	x.LookUp(e.Pool, cells)
	all := slices.Concat(cells.Value, []float64{x.Shape().Norm, plan.Inner(factors, []float64{1, 2, 3, 4, 5})})
	for mode, factor := range factors {
		if x, isCSF := x.(tensor.CSF); isCSF {
			fibers := x.PickFibers(e.Pool, mode, rng.Seed(2).SortedUniform(200))
			sum := linalg.New(factor.Rows, 5)
			x.AddFibers(e, mode, fibers, e.Gaussian(200, 5, 3), sum, make([]bool, factor.Rows))
			all = slices.Concat(all, sum.Data, x.FiberSquaredNorms(e.Pool, mode, fibers), x.GramTimes(e, mode, factor).Data)
		}
		all = slices.Concat(all, plan.MTTKRP(factors, mode).Data, sliceLengths(x, mode).Data)
		phi := x.PlanPhi(e).Phi(rates, mode, true)
		all = slices.Concat(all, phi.Products[0].Data, phi.Products[len(phi.Products)-1].Data, []float64{phi.Logs, phi.Inner})
	}
	return all
}

// round returns the MTTKRPs of a round in which each factor is replaced by a multiple of its MTTKRP.
func round(x tensor.Sparse, precision linalg.Precision) (all []float64) {
	e := testkit.Engine(1)
	factors := testkit.Factors(x.Shape().Rows, 5, 1)
	plan := x.PlanMTTKRP(e)
	plan.Begin(factors, precision)
	for mode, factor := range factors {
		plan.Update(mode, mode+1 < len(factors), func(_, first int, rows linalg.Matrix) {
			e.Blend(factor.Slice(first, first+rows.Rows).Data, rows.Data, 1, 0.01)
		})
		all = append(all, factor.Data...)
	}
	return all
}

// distribute returns this process's handle on the tensor of the entries, of which it begins with an interleaved share.
func distribute(g cluster.Group, dims []int, entries *tensor.Batch, index tensor.Index) tensor.Sparse {
	p, newStore, unchanged := par.NewPool(1), func() mem.Store { return &mem.Heap{} }, func(scan.Editable) error { return nil }
	own := tensor.NewBatch(len(dims), 0)
	for i := g.Rank(); i < entries.Len(); i += g.Size() {
		own.Append(entries.Coordinate(i), entries.Value[i])
	}
	c := testkit.Coordinates(p, dims, own)
	testkit.Must(0, distributed.Distribute(p, g, c, newStore))
	testkit.Must(c.Sort(p, newStore))
	numbering := distributed.Number(p, g, c, newStore())
	if index == tensor.IndexCompact {
		return testkit.Must(distributed.NewCompact(p, g, c, numbering, nil, newStore(), unchanged))
	}
	return testkit.Must(distributed.NewTrees(p, g, c, numbering, nil, newStore(), newStore, unchanged))
}

func TestEveryProcessGetsWhatOneWouldAlone(t *testing.T) {
	// The second tensor has fewer slices in its first mode than there are processes.
	for _, dims := range [][]int{{60, 50, 40, 9}, {2, 300, 200}} {
		entries := testkit.Entries(dims, 9000, false, 1)
		for index, alone := range map[tensor.Index]tensor.Sparse{
			tensor.IndexAll:     testkit.Sparse(par.NewPool(1), dims, entries),
			tensor.IndexCompact: testkit.Compact(par.NewPool(1), dims, entries),
		} {
			const processes = 3
			var operated, inDouble, inSingle [processes][]float64
			testkit.Together(processes, func(g cluster.Group) {
				x := distribute(g, dims, entries, index)
				operated[g.Rank()], inDouble[g.Rank()], inSingle[g.Rank()] = operate(x), round(x, linalg.Double), round(x, linalg.Single)
			})
			for rank := range processes {
				what := fmt.Sprint(dims, ", index ", index, ", process ", rank)
				testkit.Near(t, what, operated[rank], operate(alone), 1e-12)
				testkit.Near(t, what, inDouble[rank], round(alone, linalg.Double), 1e-12)
				testkit.Near(t, what, inSingle[rank], inDouble[rank], 1e-5)
				testkit.Near(t, what, inSingle[rank], inSingle[0], 0)
			}
		}
	}
}
