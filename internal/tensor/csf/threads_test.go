package csf_test

import (
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/testkit"
)

// keepMTTKRPs makes a round that copies the MTTKRP of each mode into copies. If copies is factors, the round thereby
// changes each factor before the next mode's MTTKRP, as ALS does.
func keepMTTKRPs(plan tensor.MTTKRPPlan, factors, copies []linalg.Matrix, precision linalg.Precision) {
	plan.Begin(factors, precision)
	for mode := range factors {
		plan.Update(mode, mode+1 < len(factors), func(_, first int, m linalg.Matrix) { copy(copies[mode].Slice(first, first+m.Rows).Data, m.Data) })
	}
}

// sameBits checks that results gives the same bits on several threads as on one. Two threads search for the terms of
// their buckets, and five are the fewest that sort the terms into buckets.
func sameBits(t *testing.T, results func(e linalg.Engine) []float64) {
	t.Helper()
	want := results(testkit.Engine(1))
	for _, threads := range []int{2, 5, 64} {
		if threads == 64 && testing.Short() {
			continue
		}
		if !slices.Equal(results(testkit.Engine(threads)), want) {
			t.Errorf("%d threads give other bits", threads)
		}
	}
}

func TestAPairedPassGivesTheSameBitsOnManyThreads(t *testing.T) {
	const rank = 20
	// The second and third tensors have heavy slices. In the third, the partial tasks of a slice share nodes of level
	// 1.
	for _, dims := range [][]int{{300, 5000, 6000}, {7, 9000, 600}, {5, 40, 300, 200}} {
		x := testkit.Sparse(testkit.Engine(2).Pool, dims, testkit.Entries(dims, 200_000, len(dims) == 3, 1))
		sameBits(t, func(e linalg.Engine) (all []float64) {
			factors := testkit.Factors(x.Shape().Rows, rank, 2)
			products := testkit.Factors(x.Shape().Rows, rank, 3)
			for _, precision := range []linalg.Precision{linalg.Double, linalg.Single} {
				keepMTTKRPs(x.PlanMTTKRP(e), factors, products, precision)
				for _, product := range products {
					all = append(all, product.Data...)
				}
			}
			for _, product := range x.PlanPhi(e).Phi(factors, 0, false).Products {
				all = append(all, product.Data...)
			}
			return all
		})
	}
}

func TestAPairedPassUsesTheNewRowsOnManyThreads(t *testing.T) {
	for _, dims := range [][]int{{300, 5000, 6000}, {7, 9000, 600}} {
		x := testkit.Sparse(testkit.Engine(2).Pool, dims, testkit.Entries(dims, 200_000, true, 1))
		sameBits(t, func(e linalg.Engine) []float64 {
			factors := testkit.Factors(x.Shape().Rows, 20, 2)
			keepMTTKRPs(x.PlanMTTKRP(e), factors, factors, linalg.Double)
			return factors[1].Data
		})
	}
}

func TestLaterPassesOfAPlanGiveTheSameBitsOnManyThreads(t *testing.T) {
	for _, dims := range [][]int{{300, 5000, 6000}, {5, 400, 300, 200}} {
		x := testkit.Sparse(testkit.Engine(2).Pool, dims, testkit.Entries(dims, 200_000, true, 1))
		sameBits(t, func(e linalg.Engine) (all []float64) {
			plan := x.PlanPhi(e)
			for round := range 3 {
				for _, product := range plan.Phi(testkit.Factors(x.Shape().Rows, 20, uint64(round)), 0, false).Products {
					all = append(all, product.Data...)
				}
			}
			return all
		})
	}
}

func TestFibersGiveTheSameBitsOnManyThreads(t *testing.T) {
	const rank = 20
	// The fibers of the first mode have a few entries each. Those of the last mode have hundreds, enough for several
	// chunks.
	dims := []int{4, 90, 30_000}
	for _, counts := range []bool{true, false} {
		x := testkit.Sparse(testkit.Engine(2).Pool, dims, testkit.Entries(dims, 200_000, counts, 1))
		sameBits(t, func(e linalg.Engine) (all []float64) {
			for mode, picks := range []int{20_000, 20_000, 3000} {
				rows := x.Shape().Rows[mode]
				fibers := x.PickFibers(e.Pool, mode, rng.Seed(4).SortedUniform(picks))
				sums, touched := linalg.New(rows, rank), make([]bool, rows)
				x.AddFibers(e, mode, fibers, e.Gaussian(fibers.Len(), rank, 5), sums, touched)
				all = append(all, sums.Data...)
				for _, row := range sample.Marked(nil, touched, 0, rows) {
					all = append(all, float64(row))
				}
			}
			return all
		})
	}
}

func TestOnlyManyThreadsNeedMemoryToSortFibersIntoBuckets(t *testing.T) {
	dims := []int{40, 90, 3000}
	x := testkit.Sparse(testkit.Engine(2).Pool, dims, testkit.Entries(dims, 200_000, true, 1))
	// At worst each entry is a subspan of its own, which takes 16 bytes.
	if few, many := csf.ScatterBytes(x.Stored(), 4), csf.ScatterBytes(x.Stored(), 64); few != 0 || many != 16*x.Stored() {
		t.Errorf("4 threads need %d bytes, and 64 need %d, for %d entries", few, many, x.Stored())
	}
}
