package compact_test

import (
	"fmt"
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/testkit"
)

const rank = 18

// shapes has tensors that between them take every path. paths lists those that each must take on two threads.
var shapes = []struct {
	dims    []int
	entries int
	paths   []string
}{
	{[]int{300, 30, 4000}, 300_000, []string{"paired", "parts"}},
	{[]int{4, 500, 3000}, 250_000, []string{"heavy slice", "own values"}},
	{[]int{40, 9000, 30, 20}, 200_000, []string{"merged"}},
	{[]int{2000, 3, 4, 5, 5000}, 300_000, []string{"merged", "split within a group"}},
	{[]int{40, 9000, 30}, 200_000, []string{"reordered"}},
	{[]int{2000, 3000, 45_000, 500}, 300_000, []string{"reordered"}},
	{[]int{90_000, 150_000, 200_000}, 150_000, []string{"bands", "waves"}},
}

// eachShape runs a test on each of the shapes. cells has the tensor's entries, with rows as their indices.
func eachShape(t *testing.T, test func(t *testing.T, x *compact.Tensor, cells *tensor.Batch)) {
	t.Helper()
	for i, shape := range shapes {
		t.Run(fmt.Sprint(shape.dims), func(t *testing.T) {
			e, entries := testkit.Engine(2), testkit.Entries(shape.dims, shape.entries, i%2 == 0, uint64(i))
			x := testkit.Compact(e.Pool, shape.dims, entries)
			for _, path := range shape.paths {
				if taken := x.Paths(e, rank); !slices.Contains(taken, path) {
					t.Errorf("the paths are %q, without %q", taken, path)
				}
			}
			test(t, x, testkit.Cells(testkit.Sparse(e.Pool, shape.dims, entries)))
		})
	}
}

// round makes a round that replaces each factor by another as soon as it has the factor's MTTKRP, and returns the MTTKRPs.
// With isStored, the plan works on factors that are stored in single precision.
func round(e linalg.Engine, x *compact.Tensor, precision linalg.Precision, isStored bool) (mttkrps []linalg.Matrix) {
	factors, next := roundedFactors(x, 1), roundedFactors(x, 2)
	plan, singles := x.PlanMTTKRP(e), model.Narrowed(e, model.Unweighted(roundedFactors(x, 1))).Factors
	if single, suits := plan.(tensor.SinglePlan); suits && isStored {
		single.BeginSingle(singles, precision)
	} else {
		plan.Begin(factors, precision)
	}
	for mode, factor := range factors {
		mttkrps = append(mttkrps, linalg.New(factor.Rows, rank))
		plan.Update(mode, mode+1 < len(factors), func(_, lo int, rows linalg.Matrix) {
			hi := lo + rows.Rows
			copy(mttkrps[mode].Slice(lo, hi).Data, rows.Data)
			linalg.CopyRows(factor.Slice(lo, hi), next[mode].Slice(lo, hi))
			linalg.CopyRows(singles[mode].Slice(lo, hi), next[mode].Slice(lo, hi))
		})
	}
	return mttkrps
}

// roundedFactors returns random factors whose entries single precision holds exactly.
func roundedFactors(x *compact.Tensor, seed uint64) (factors []linalg.Matrix) {
	stream := rng.Seed(seed).Fast()
	for _, rows := range x.Shape().Rows {
		factors = append(factors, linalg.Build(rows, rank, func(int, int) float64 { return float64(stream.Uint64()>>44)/(1<<19) - 1 }))
	}
	return factors
}

func TestARoundMatchesASumOverTheCellsAndHasTheSameBitsOnAnyThreads(t *testing.T) {
	eachShape(t, func(t *testing.T, x *compact.Tensor, cells *tensor.Batch) {
		t.Helper()
		factors, next := roundedFactors(x, 1), roundedFactors(x, 2)
		var want []linalg.Matrix
		for mode := range factors {
			want = append(want, testkit.MTTKRPByCells(cells, factors, mode))
			factors[mode] = next[mode]
		}
		for _, c := range []struct {
			precision linalg.Precision
			isStored  bool
			tolerance float64
			threads   int
		}{{linalg.Double, false, 1e-12, 64}, {linalg.Single, true, 1e-5, 1}, {linalg.Double, true, 1e-12, 3}, {linalg.Mixed, true, 1e-5, 7}} {
			got, again := round(testkit.Engine(2), x, c.precision, c.isStored), round(testkit.Engine(c.threads), x, c.precision, c.isStored)
			for mode := range want {
				testkit.Near(t, fmt.Sprint(c, ", mode ", mode), got[mode].Data, want[mode].Data, c.tolerance)
				testkit.Near(t, fmt.Sprint(c, " against two threads, mode ", mode), again[mode].Data, got[mode].Data, 0)
			}
		}
	})
}

func TestAnyRangeOfCellsCanBeReadAndEvaluated(t *testing.T) {
	eachShape(t, func(t *testing.T, x *compact.Tensor, cells *tensor.Batch) {
		t.Helper()
		e, factors, stream := testkit.Engine(1), roundedFactors(x, 1), rng.Seed(3).Stream()
		sorted := cells.Columns(x.Modes)
		new(tensor.Sorter).Sort(sorted)
		evaluate, got := x.NewEvaluator(e, factors), tensor.NewBatch(len(factors), 0)
		for _, length := range []int{1, 7, 100, 3 * compact.SegmentEntries} {
			lo := stream.IntN(cells.Len() - length)
			want := cells.Slice(lo, lo+length)
			if x.ReadCells(got, lo, lo+length); !slices.EqualFunc(got.Index, want.Index, slices.Equal) || !slices.Equal(got.Value, want.Value) {
				t.Fatalf("%d cells from position %d on differ", length, lo)
			}
			values := make([]float64, length)
			evaluate(0, got.Value, lo)
			model.Unweighted(factors).Evaluate(e, values, want)
			testkit.Near(t, "the model's values", got.Value, values, 1e-12)
		}
	})
}

func TestTheSharesOfATensorHaveWholeSlicesAndAllItsEntries(t *testing.T) {
	dims := []int{6, 500, 3000}
	x := testkit.Compact(testkit.Engine(2).Pool, dims, testkit.Entries(dims, 100_000, true, 1))
	for _, parts := range []int{1, 3, 50} {
		rows, entries := 0, 0
		for part := range parts {
			rows, entries = rows+x.Share(part, parts).RootRows(), entries+x.Share(part, parts).Stored()
		}
		if rows != x.Shape().Rows[0] || entries != x.Stored() {
			t.Errorf("%d parts have %d rows and %d entries", parts, rows, entries)
		}
	}
}
