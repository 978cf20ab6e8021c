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
	for row, end := owned.Owned(); row < end; row++ {
		lengths.Set(row, 0, float64(owned.Len(row)))
	}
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
		fibers := x.PickFibers(e.Pool, mode, rng.Seed(2).SortedUniform(200))
		sum := linalg.New(factor.Rows, 5)
		x.AddFibers(e, mode, fibers, e.Gaussian(200, 5, 3), sum, make([]bool, factor.Rows))
		all = slices.Concat(all, sum.Data, x.FiberSquaredNorms(e.Pool, mode, fibers), x.GramTimes(e, mode, factor).Data)
		all = slices.Concat(all, plan.MTTKRP(factors, mode).Data, sliceLengths(x, mode).Data)
		phi := x.PlanPhi(e).Phi(rates, mode)
		all = slices.Concat(all, phi.Products[0].Data, phi.Products[len(phi.Products)-1].Data, []float64{phi.Logs, phi.Inner})
	}
	return all
}

func TestEveryProcessGetsWhatOneWouldAlone(t *testing.T) {
	dims := []int{60, 50, 40, 9}
	entries := testkit.Entries(dims, 9000, false, 1)
	want := operate(testkit.Sparse(par.NewPool(1), dims, entries))
	newStore := func() mem.Store { return &mem.Heap{} }
	const processes = 3
	var got [processes][]float64
	testkit.Together(processes, func(g cluster.Group) {
		p := par.NewPool(1)
		own := tensor.NewBatch(len(dims), 0)
		for i := g.Rank(); i < entries.Len(); i += processes {
			own.Append(entries.Coordinate(i), entries.Value[i])
		}
		c := testkit.Coordinates(p, dims, own)
		testkit.Must(0, distributed.Distribute(p, g, c, newStore))
		testkit.Must(c.Sort(p, newStore))
		got[g.Rank()] = operate(testkit.Must(distributed.New(p, g, c, nil, newStore(), newStore, func(scan.Editable) error { return nil })))
	})
	for rank := range processes {
		testkit.Near(t, fmt.Sprint("process ", rank), got[rank], want, 1e-12)
	}
}
