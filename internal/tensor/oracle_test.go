package tensor_test

import (
	"fmt"
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

// eachTensor runs a test on tensors of order 2 to 8, in CSF format and, if the tensor has few enough cells, in dense format too.
func eachTensor(t *testing.T, test func(t *testing.T, e linalg.Engine, x tensor.Local, cells *tensor.Batch)) {
	t.Helper()
	for i, c := range []struct {
		dims []int
		n    int
	}{
		{[]int{300, 40}, 3000}, {[]int{3, 900, 700}, 90000}, {[]int{500, 300, 40}, 20000}, {[]int{30, 1, 40}, 900}, {[]int{2, 2, 400, 300}, 50000},
		{[]int{9, 20, 7, 30}, 9000}, {[]int{6, 5, 4, 7, 3}, 1500}, {[]int{4, 3, 5, 2, 4, 3}, 900}, {[]int{3, 4, 2, 3, 4, 2, 3}, 2000},
		{slices.Repeat([]int{100000}, 8), 600}, {[]int{5, 4, 3}, 1},
	} {
		c.n = testkit.Size(c.n, min(c.n, 2000))
		e := testkit.Engine(1 + i%4)
		x := testkit.Sparse(e.Pool, c.dims, testkit.Entries(c.dims, c.n, i%2 == 0, uint64(i)))
		t.Run(fmt.Sprint(c.dims), func(t *testing.T) { test(t, e, x, testkit.Cells(x)) })
		if tensor.Cells(c.dims) < float64(testkit.Size(1e6, 1e5)) {
			t.Run(fmt.Sprint("dense", c.dims), func(t *testing.T) { test(t, e, dense.From(e.Pool, x), testkit.Cells(x)) })
		}
	}
}

// listedTensor is a tensor of any format that one process holds.
type listedTensor interface {
	tensor.Tensor
	tensor.Listed
}

// eachFormat is eachTensor that also runs the test on the compact form of each sparse tensor.
func eachFormat(t *testing.T, test func(t *testing.T, e linalg.Engine, x listedTensor, cells *tensor.Batch)) {
	t.Helper()
	eachTensor(t, func(t *testing.T, e linalg.Engine, x tensor.Local, cells *tensor.Batch) {
		t.Helper()
		test(t, e, x, cells)
		if _, isSparse := x.(tensor.Sparse); isSparse {
			t.Run("compact", func(t *testing.T) { test(t, e, testkit.Compact(e.Pool, x.Shape().Rows, cells), cells) })
		}
	})
}

// replacing returns an update that keeps a mode's MTTKRP in seen and copies next into the factor, so that later modes depend on it.
func replacing(factor, next, seen linalg.Matrix) tensor.RowUpdate {
	return func(_, lo int, m linalg.Matrix) {
		copy(seen.Slice(lo, lo+m.Rows).Data, m.Data)
		copy(factor.Slice(lo, lo+m.Rows).Data, next.Slice(lo, lo+m.Rows).Data)
	}
}

func TestARoundOfUpdatesMatchesNaiveMTTKRP(t *testing.T) {
	eachFormat(t, func(t *testing.T, e linalg.Engine, x listedTensor, cells *tensor.Batch) {
		t.Helper()
		rows := x.Shape().Rows
		plan := x.PlanMTTKRP(e)
		last := len(rows) - 1
		var factors []linalg.Matrix
		for _, c := range []struct {
			precision linalg.Precision
			tolerance float64
			leftOut   int
		}{{linalg.Double, 1e-12, -1}, {linalg.Single, 1e-5, -1}, {linalg.Mixed, 1e-5, -1}, {linalg.Double, 1e-12, 0}, {linalg.Single, 1e-5, 1}} {
			factors = testkit.Factors(rows, 19, 1)
			next, seen := testkit.Factors(rows, 19, 2), testkit.Factors(rows, 19, 3)
			plan.Begin(factors, c.precision)
			for mode := range rows {
				if mode == c.leftOut {
					continue
				}
				plan.Update(mode, mode < last && mode+1 != c.leftOut, replacing(factors[mode], next[mode], seen[mode]))
				tolerance := c.tolerance
				if mode == last && c.precision == linalg.Mixed {
					tolerance = 1e-12
				}
				testkit.Near(t, fmt.Sprint(c, ", mode ", mode), seen[mode].Data, testkit.MTTKRPByCells(cells, factors, mode).Data, tolerance)
			}
		}
		want := 2 * e.Inner(testkit.MTTKRPByCells(cells, factors, 0), factors[0])
		testkit.Near(t, "inner", []float64{plan.Inner(factors, slices.Repeat([]float64{2}, 19))}, []float64{want}, 1e-10)
	})
}

func TestFiberOperationsMatchTheEntries(t *testing.T) {
	eachTensor(t, func(t *testing.T, e linalg.Engine, x tensor.Local, cells *tensor.Batch) {
		t.Helper()
		for mode, rows := range x.Shape().Rows {
			all := cells.Columns(tensor.Others(len(cells.Index), mode))
			// Start from stored fibers, and alter a few so that they may be empty.
			fibers := x.PickFibers(e.Pool, mode, e.Uniform(1, 300, rng.Seed(1)).Row(0))
			for k := range fibers.Index {
				fibers.Index[k][k] = 0
			}
			z := e.Gaussian(fibers.Len(), 9, rng.Seed(2))
			place := map[string][]int{}
			for f := range fibers.Len() {
				key := fmt.Sprint(fibers.Coordinate(f))
				place[key] = append(place[key], f)
			}
			want := linalg.New(rows, 9)
			squaredNorms := make([]float64, fibers.Len())
			for i, value := range cells.Value {
				for _, f := range place[fmt.Sprint(all.Coordinate(i))] {
					e.Blend(want.Padded(int(cells.Index[mode][i])), z.Padded(f), 1, value)
					squaredNorms[f] += value * value
				}
			}
			got := linalg.New(rows, 9)
			touched := make([]bool, rows)
			x.AddFibers(e, mode, fibers, z, got, touched)
			testkit.Near(t, "AddFibers", got.Data, want.Data, 1e-12)
			testkit.Near(t, "FiberSquaredNorms", x.FiberSquaredNorms(e.Pool, mode, fibers), squaredNorms, 1e-12)
			for row, marked := range touched {
				if !marked && want.At(row, 0) != 0 {
					t.Fatalf("row %d is not marked", row)
				}
			}
		}
	})
}

func TestAllFibersAreAddedWithTheirRows(t *testing.T) {
	eachTensor(t, func(t *testing.T, e linalg.Engine, x tensor.Local, cells *tensor.Batch) {
		t.Helper()
		z := e.Gaussian(53, 9, rng.Seed(2))
		rowOf := func(fibers *tensor.Batch, i int) (row int) {
			for _, indices := range fibers.Index {
				row = (3*row + int(indices[i])) % z.Rows
			}
			return row
		}
		for mode, rows := range x.Shape().Rows {
			fibers := cells.Columns(tensor.Others(len(cells.Index), mode))
			want := linalg.New(rows, z.Cols)
			for i, value := range cells.Value {
				e.Blend(want.Padded(int(cells.Index[mode][i])), z.Padded(rowOf(fibers, i)), 1, value)
			}
			testkit.Near(t, fmt.Sprint("mode ", mode), x.AddAllFibers(e, mode, z, testkit.RowByRow(rowOf)).Data, want.Data, 1e-12)
		}
	})
}

func TestTuckerOperationsMatchTheEntries(t *testing.T) {
	eachTensor(t, func(t *testing.T, e linalg.Engine, x tensor.Local, cells *tensor.Batch) {
		t.Helper()
		factors := testkit.Factors(x.Shape().Rows, 2, 1)
		factors[1] = e.Gaussian(factors[1].Rows, 9, rng.Seed(5))
		for mode, factor := range factors[:min(3, len(factors))] {
			others := tensor.Others(len(factors), mode)
			got := x.TTMc(e, mode, factors)
			want := linalg.New(got.Rows, got.Cols)
			products := map[string]float64{}
			fibers := cells.Columns(others)
			keys := make([]string, cells.Len())
			for i, value := range cells.Value {
				keys[i] = fmt.Sprint(fibers.Coordinate(i))
				products[keys[i]] += value * factor.At(int(cells.Index[mode][i]), 1)
				for column := range want.Cols {
					term, rest := value, column
					for _, other := range slices.Backward(others) {
						term *= factors[other].At(int(cells.Index[other][i]), rest%factors[other].Cols)
						rest /= factors[other].Cols
					}
					want.Row(int(cells.Index[mode][i]))[column] += term
				}
			}
			testkit.Near(t, "TTMc", got.Data, want.Data, 1e-11)
			gram := make([]float64, factor.Rows)
			for i, value := range cells.Value {
				gram[cells.Index[mode][i]] += value * products[keys[i]]
			}
			testkit.Near(t, "GramTimes", x.GramTimes(e, mode, factor).Transposed().Row(1), gram, 1e-11)
		}
	})
}

func TestARoundOfTTMcsSeesEachNewFactor(t *testing.T) {
	eachTensor(t, func(t *testing.T, e linalg.Engine, x tensor.Local, _ *tensor.Batch) {
		t.Helper()
		for precision, tolerance := range map[linalg.Precision]float64{linalg.Double: 1e-12, linalg.Single: 1e-4} {
			factors, next := testkit.Factors(x.Shape().Rows, 2, 1), 0
			testkit.Check(t, x.EachTTMc(e, factors, precision, func(mode int, y linalg.Operand) error {
				got := linalg.New(y.Rows, y.Cols)
				linalg.Pack(got, y)
				testkit.Near(t, fmt.Sprint(precision, " mode ", mode), got.Data, x.TTMc(e, next, factors).Data, tolerance)
				factors[mode] = e.Gaussian(y.Rows, 2, rng.Seed(9))
				next++
				return nil
			}))
			if next != len(factors) {
				t.Errorf("%d TTMcs for %d modes", next, len(factors))
			}
		}
	})
}

func TestTheDotsOfFibersAreTheTransposesOfTheirSums(t *testing.T) {
	eachTensor(t, func(t *testing.T, e linalg.Engine, x tensor.Local, _ *tensor.Batch) {
		t.Helper()
		rowsOf := testkit.RowByRow(func(fibers *tensor.Batch, i int) int { return int(fibers.Index[0][i] % 53) })
		for mode, rows := range x.Shape().Rows {
			fibers := x.PickFibers(e.Pool, mode, rng.Seed(1).SortedUniform(130))
			v, z, sum := e.Gaussian(rows, 9, rng.Seed(2)), e.Gaussian(130, 9, rng.Seed(3)), linalg.New(rows, 9)
			x.AddFibers(e, mode, fibers, z, sum, nil)
			testkit.Near(t, "DotFibers", e.Mul(z.View().T(), x.DotFibers(e, mode, fibers, v)).Data, e.Mul(sum.View().T(), v).Data, 1e-11)
			z, sum = z.Slice(0, 53), x.AddAllFibers(e, mode, z, rowsOf)
			testkit.Near(t, "DotAllFibers", e.Mul(z.View().T(), x.DotAllFibers(e, mode, v, 53, rowsOf)).Data, e.Mul(sum.View().T(), v).Data, 1e-11)
		}
	})
}

func TestCellsCanBePickedAndLookedUp(t *testing.T) {
	eachFormat(t, func(t *testing.T, e linalg.Engine, x listedTensor, _ *tensor.Batch) {
		t.Helper()
		cells := testkit.Cells(x)
		fractions := append(e.Uniform(1, 200, rng.Seed(1)).Row(0), 0, 1-1e-16)
		running := []float64{0}
		for i, value := range cells.Value {
			running = append(running, running[i]+value*value)
		}
		for _, bySquares := range []bool{false, true} {
			picked := x.PickCells(e.Pool, fractions, bySquares)
			for i, fraction := range fractions[:200] {
				at := int(fraction * float64(cells.Len()))
				if bySquares {
					at, _ = slices.BinarySearch(running[1:], fraction*running[cells.Len()])
				}
				if !slices.Equal(picked.Coordinate(i), cells.Coordinate(at)) {
					t.Fatalf("fraction %v gave %v, want %v", fraction, picked.Coordinate(i), cells.Coordinate(at))
				}
			}
			want := slices.Clone(picked.Value)
			x.LookUp(e.Pool, picked)
			testkit.Near(t, "LookUp", picked.Value, want, 0)
		}
	})
}

func TestTheSlicesOfEachModeHoldEveryStoredCell(t *testing.T) {
	eachFormat(t, func(t *testing.T, e linalg.Engine, x listedTensor, cells *tensor.Batch) {
		t.Helper()
		order, factors := x.Shape().Order(), testkit.Factors(x.Shape().Rows, 1, 1)
		for mode := range order {
			reader, slice, all := x.Slices(e.Pool, mode), tensor.NewBatch(order, 0), tensor.NewBatch(order, 0)
			reader.EachRange(func(lo, hi int) {
				for row := lo; row < hi; row++ {
					reader.Read(slice, row, 0, reader.Len(row), false)
					if slices.ContainsFunc(slice.Index[0], func(index uint32) bool { return int(index) != row }) {
						t.Fatalf("slice %d of mode %d has the rows %v", row, mode, slice.Index[0])
					}
					all.Extend(slice)
				}
			})
			cyclic := slices.Concat(factors[mode:], factors[:mode])
			testkit.Near(t, fmt.Sprint("mode ", mode), testkit.MTTKRPByCells(all, cyclic, 0).Data, testkit.MTTKRPByCells(cells, factors, mode).Data, 1e-12)
		}
	})
}
