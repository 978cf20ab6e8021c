package sparse_test

import (
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

// keeper notes each mode's MTTKRP, and leaves the factors as they are.
type keeper []linalg.Matrix

func (keeper) Begin(int) {}
func (keeper) End(int)   {}

func (k keeper) Rows(_, mode, first int, m linalg.Matrix) {
	copy(k[mode].Slice(first, first+m.Rows).Data, m.Data)
}

// One thread searches no span and deals none, so it is the oracle for both.
func TestManyThreadsGiveTheBitsOfOne(t *testing.T) {
	const rank = 20
	dims := []int{300, 5000, 6000}
	for _, counts := range []bool{true, false} {
		entries := testkit.Entries(dims, 600_000, counts, 1)
		results := func(threads int) (all []float64) {
			e := testkit.Engine(threads)
			x := testkit.Sparse(e.Pool, dims, entries)
			factors := testkit.Factors(x.Shape().Rows, rank, 2)
			products := keeper(testkit.Factors(x.Shape().Rows, rank, 3))
			x.NewSweeper(e).Sweep(factors, products, linalg.Double)
			for mode, product := range products {
				fibers := x.PickFibers(e.Pool, mode, rng.Seed(4).SortedUniform(60_000))
				x.AddFibers(e, mode, fibers, e.Gaussian(fibers.Len(), rank, 5), product, nil)
				all = append(all, product.Data...)
			}
			return all
		}
		want := results(1)
		for _, threads := range []int{2, 64} {
			if !slices.Equal(results(threads), want) {
				t.Errorf("%d threads give other bits", threads)
			}
		}
	}
}
