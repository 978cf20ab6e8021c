package evaluate_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// sample is a tensor beside the list of all its cells, which is the oracle. A missing cell is NaN there.
type sample struct {
	*evaluate.Cells
	x     tensor.Tensor
	cells *tensor.Batch
	m     *model.CP
	rates []float64
}

// newSample lists a share of the cells, of which a share is NaN.
func newSample(t *testing.T, dims []int, missing format.Missing, listed, nans, holdout float64) *sample {
	t.Helper()
	return newSampleFor(t, loss.Default().Loss(), dims, missing, listed, nans, holdout)
}

// newSampleFor is newSample with the values and the storage that a loss needs.
func newSampleFor(t *testing.T, l *loss.Loss, dims []int, missing format.Missing, listed, nans, holdout float64) *sample {
	t.Helper()
	e, stream := testkit.Engine(2), rng.Seed(7).Stream()
	s := &sample{cells: tensor.NewBatch(len(dims), int(tensor.Cells(dims)))}
	tensor.CellIndices(s.cells, dims, 0)
	var text strings.Builder
	for i := range s.cells.Value {
		s.cells.Value[i] = missing.Background()
		if stream.Float64() > listed {
			continue
		}
		s.cells.Value[i] = float64(stream.IntN(9))
		if l.Refuses != nil && l.Refuses(s.cells.Value[i]) != "" {
			s.cells.Value[i] = 1
		}
		if stream.Float64() < nans {
			s.cells.Value[i] = math.NaN()
		}
		for _, index := range s.cells.Coordinate(i) {
			fmt.Fprint(&text, index+1, " ")
		}
		fmt.Fprintln(&text, s.cells.Value[i])
	}
	options := format.Options{Missing: missing, Dims: dims, Header: format.HeaderNo}
	source := testkit.Must(tio.Open(e.Pool, testkit.File(t, "x.tns", text.String()), options))
	testkit.Check(t, source.Sort(e.Pool))
	s.x = testkit.Must(source.Index(e.Pool, tio.Form{Counts: !l.IsQuadratic(), EverySlice: true, Holdout: holdout, Key: 5}, func(float64) {}))
	s.Cells = evaluate.NewCells(e, s.x)
	s.m = &model.CP{Weights: []float64{1, 2, 0.5}}
	for mode, dim := range dims {
		s.m.Factors = append(s.m.Factors, e.Uniform(dim, 3, rng.Seed(2).At(mode)))
	}
	s.rates = model.Full(e, s.m).Data
	return s
}

func (s *sample) isHeld(i int) bool {
	holdout := s.x.Shape().Holdout()
	return holdout != nil && holdout.Contains(s.cells, i)
}

// z returns the Khatri-Rao row of cell i for a mode.
func (s *sample) z(i, mode int) []float64 {
	z := []float64{1, 1, 1}
	for other, factor := range s.m.Factors {
		for r := 0; other != mode && r < len(z); r++ {
			z[r] *= factor.At(int(s.cells.Index[other][i]), r)
		}
	}
	return z
}

func eachSample(t *testing.T, test func(t *testing.T, s *sample)) {
	t.Helper()
	eachSampleFor(t, loss.Default().Loss(), test)
}

func eachSampleFor(t *testing.T, l *loss.Loss, test func(t *testing.T, s *sample)) {
	t.Helper()
	for _, dims := range [][]int{{30, 40}, {12, 9, 14}, {5, 6, 7, 4}} {
		for _, missing := range []format.Missing{format.MissingNaN, format.MissingUnlisted} {
			for _, shares := range [][3]float64{{0.1, 0.2, 0}, {0.1, 0, 0.3}, {0.2, 0.2, 0.1}, {0.9, 0.1, 0.2}, {1, 0.7, 0.2}, {0.8, 0, 0.1}} {
				if hasZeros := missing == format.MissingNaN && shares[0] < 1; !hasZeros || l.Refuses == nil || l.Refuses(0) == "" {
					t.Run(fmt.Sprint(l.Name, dims, missing, shares), func(t *testing.T) { test(t, newSampleFor(t, l, dims, missing, shares[0], shares[1], shares[2])) })
				}
			}
		}
	}
}

func checkSliceSums(t *testing.T, s *sample) {
	const width = 3*3 + 3 + 1
	for mode, factor := range s.m.Factors {
		want, got := linalg.New(factor.Rows, width), linalg.New(factor.Rows, width)
		for i, value := range s.cells.Value {
			if math.IsNaN(value) || s.isHeld(i) {
				continue
			}
			z, row := s.z(i, mode), want.Row(int(s.cells.Index[mode][i]))
			for a := range 3 {
				for b := range a + 1 {
					row[3*a+b] += z[a] * z[b]
				}
				row[9+a] += z[a]
			}
			row[12]++
		}
		s.EachSlice(mode, evaluate.Summands{Outer: s.m.Factors, Linear: s.m.Factors}, func(_, row int, sums evaluate.Sums) {
			for a := range 3 {
				copy(got.Row(row)[3*a:], sums.Gram().Row(a)[:a+1])
			}
			copy(got.Row(row)[9:], sums.Linear()[:3])
			got.Row(row)[12] = sums.Cells()
		})
		testkit.Near(t, fmt.Sprint("mode ", mode), got.Data, want.Data, 1e-12)
	}
}

func TestSumsBySliceAgreeWithThoseCellByCell(t *testing.T) { eachSample(t, checkSliceSums) }

func TestTheSumsOfALargerDenseTensorAreSummedWhole(t *testing.T) {
	checkSliceSums(t, newSample(t, []int{30, 15, 12, 14}, format.MissingNaN, 1, 0.2, 0.1))
}

func TestHeavySlicesAreSummedWhole(t *testing.T) {
	checkSliceSums(t, newSample(t, []int{2, 300, 500}, format.MissingUnlisted, 0.45, 0.01, 0.1))
}

func TestTotalsAgreeWithThoseCellByCell(t *testing.T) {
	eachSample(t, func(t *testing.T, s *sample) {
		var cells, squares, likelihoods [2]float64
		norm, inner := 0.0, 0.0
		for i, x := range s.cells.Value {
			if math.IsNaN(x) {
				continue
			}
			part, rate := 0, s.rates[i]
			if s.isHeld(i) {
				part = 1
			} else {
				inner += x * rate
			}
			norm += x * x
			cells[part]++
			squares[part] += (x - rate) * (x - rate)
			likelihoods[part] += x*math.Log(rate) - rate
		}
		shape := s.x.Shape()
		fitted := shape.FittedCells()
		testkit.Near(t, "shape", []float64{shape.Observed(), fitted, shape.Norm}, []float64{cells[0] + cells[1], cells[0], math.Sqrt(norm)}, 1e-14)
		poisson := &evaluate.Observed{Cells: s.Cells, Loss: loss.Name("poisson").Loss().AtScale(shape.Scale)}
		got := []float64{s.Squares(s.m), s.SquaresFrom(s.m, inner, nil), *poisson.Final(&evaluate.Measured{Model: s.m}).LogLikelihood}
		testkit.Near(t, "fitted", got, []float64{squares[0], squares[0], likelihoods[0] + likelihoods[1]}, 1e-11)
		if shape.Holdout() != nil {
			rmse := *(&evaluate.Observed{Cells: s.Cells, Loss: loss.Default().Loss()}).OnHeldOut(s.m).RMSE
			testkit.Near(t, "held", []float64{rmse * rmse * cells[1], *poisson.OnHeldOut(s.m).LogLikelihood}, []float64{squares[1], likelihoods[1]}, 1e-11)
		}
	})
}

func TestAnImputingPassSeesTheModelInTheHeldCells(t *testing.T) {
	for _, listed := range []float64{0.2, 0.9} {
		s := newSample(t, []int{12, 9, 14}, format.MissingNaN, listed, 0, 0.2)
		// The last column is spare.
		rates := model.Full(s.Engine, &model.CP{Weights: []float64{1, 1, 0}, Factors: s.m.Factors}).Data
		for mode, factor := range s.m.Factors {
			want := linalg.New(factor.Rows, 3)
			for i, x := range s.cells.Value {
				if s.isHeld(i) {
					x = rates[i]
				}
				for r, z := range s.z(i, mode) {
					want.Row(int(s.cells.Index[mode][i]))[r] += x * z
				}
			}
			testkit.Near(t, fmt.Sprint("mode ", mode), s.Imputing(s.x.PlanMTTKRP(s.Engine), 2).MTTKRP(s.m.Factors, mode).Data, want.Data, 1e-12)
		}
	}
}

func TestMisfitsAgreeWithThoseCellByCell(t *testing.T) {
	eachSample(t, func(t *testing.T, s *sample) {
		if s.x.Shape().Holdout() == nil {
			return
		}
		// Each list has the sum over the fitted cells, and that over the held ones.
		squares, deviances := make([]float64, 2), make([]float64, 2)
		var fitted []float64
		norm := s.x.Shape().Norm
		for i, x := range s.cells.Value {
			m, part := s.rates[i], 1
			if math.IsNaN(x) {
				continue
			} else if !s.isHeld(i) {
				part = 0
				fitted = append(fitted, x)
			}
			squares[part] += (x - m) * (x - m) / norm / norm
			deviances[part] += (x*math.Log(max(x, 1)/m) - x + m) / norm
		}
		for name, want := range map[loss.Name][]float64{"squares": squares, "poisson": deviances} {
			misfit := evaluate.Observed{Cells: s.Cells, Loss: name.Loss()}
			testkit.Near(t, "misfit", []float64{misfit.Misfit(s.m), floats.Sum(misfit.HeldOutMisfit(s.m))}, want, 1e-11)
		}
		testkit.Near(t, "mean", (&evaluate.Observed{Cells: s.Cells, Loss: loss.Default().Loss()}).Constant().Weights, []float64{floats.Sum(fitted) / float64(len(fitted))}, 1e-11)
	})
}

func TestUnobservedRowsAreThoseWithoutAFittedCell(t *testing.T) {
	for _, missing := range []format.Missing{format.MissingUnlisted, format.MissingNaN} {
		s := newSample(t, []int{40, 2, 2}, missing, 0.9, 0.7, 0.2)
		unobserved := linalg.Sequence(40)
		for i, x := range s.cells.Value {
			if !math.IsNaN(x) && !s.isHeld(i) {
				unobserved = slices.DeleteFunc(unobserved, func(row int) bool { return row == int(s.cells.Index[0][i]) })
			}
		}
		if got := s.Unobserved(0); len(got) == 0 || !slices.Equal(got, unobserved) {
			t.Errorf("%s: got %v, want %v", missing, got, unobserved)
		}
	}
}

func TestAHugeValueInAMissingCellLeavesTheTotalsAsTheyAre(t *testing.T) {
	for _, holdout := range []float64{0, 0.3} {
		s := newSample(t, []int{12, 9, 14}, format.MissingNaN, 0.2, 0.3, holdout)
		poisson := &evaluate.Observed{Cells: s.Cells, Loss: loss.Name("poisson").Loss()}
		totals := func(m *model.CP) []float64 {
			reading := poisson.Final(&evaluate.Measured{Model: m})
			return []float64{reading.Fit, *reading.LogLikelihood / 1000, s.Squares(m) / 1000}
		}
		for i, x := range s.cells.Value {
			if !math.IsNaN(x) {
				continue
			}
			// A fourth component is 0 in every cell but the missing one.
			spiked := &model.CP{Weights: append(slices.Clone(s.m.Weights), 1e9)}
			for mode, factor := range s.m.Factors {
				spike := linalg.New(factor.Rows, 1)
				spike.Set(int(s.cells.Index[mode][i]), 0, 1.1)
				spiked.Factors = append(spiked.Factors, s.ConcatColumns(factor, spike))
			}
			testkit.Near(t, fmt.Sprint("holdout ", holdout, ", cell ", i), totals(spiked), totals(s.m), 1e-10)
		}
	}
}
