package residual_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/residual"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

var indexes = []tensor.Index{tensor.IndexAll, tensor.IndexCompact}

// load returns a random tensor that lists the given fraction of its cells. If that fraction is below 1, one slice is left empty.
// It also returns every cell of the tensor, with NaN for a missing one.
func load(t *testing.T, dims []int, missing format.Missing, listed, scale float64, index tensor.Index) (tensor.Whole, *tensor.Batch) {
	t.Helper()
	p, stream := testkit.Engine(2).Pool, rng.Seed(1).Stream()
	cells := tensor.NewBatch(len(dims), int(tensor.Cells(dims)))
	tensor.CellIndices(cells, dims, 0)
	var text strings.Builder
	for i := range cells.Value {
		cells.Value[i] = missing.Background()
		if listed < 1 && (stream.Float64() > listed || cells.Index[1][i] == 2) {
			continue
		}
		cells.Value[i] = scale * stream.NormFloat64()
		if missing != format.MissingAuto && stream.IntN(10) == 0 {
			cells.Value[i] = math.NaN()
		}
		for _, index := range cells.Coordinate(i) {
			fmt.Fprint(&text, index+1, " ")
		}
		fmt.Fprintln(&text, cells.Value[i])
	}
	source := testkit.Must(tio.Open(p, testkit.File(t, "x.tns", text.String()), format.Options{Missing: missing, Dims: dims, Header: format.HeaderNo}))
	testkit.Check(t, source.Sort(p))
	x, isListed := testkit.Must(source.Index(p, tio.Form{Chooser: tio.Always(index)}, func(float64) {})).(tensor.Whole)
	if !isListed {
		t.Fatal("the tensor is not held by one process")
	}
	return x, cells
}

func compare(t *testing.T, x tensor.Whole, cells *tensor.Batch, m model.Model) {
	t.Helper()
	const top = 5
	wanted := residual.Wanted{Top: top, Loss: loss.Default().Loss()}
	got := testkit.Must(residual.Find(testkit.Engine(2), x, m, wanted))
	var negatedErrors []float64
	sums := make([][]float64, len(got.Modes))
	for mode, dim := range x.Shape().Dims {
		sums[mode] = make([]float64, dim)
	}
	for i, value := range cells.Value {
		if math.IsNaN(value) {
			continue
		}
		difference := (value - m.PreciseValues(cells.Slice(i, i+1))[0].Float()) / got.Scale
		for mode, index := range cells.Coordinate(i) {
			sums[mode][index] += difference * difference
		}
		negatedErrors = append(negatedErrors, -math.Abs(difference))
	}
	for mode, want := range sums {
		testkit.Near(t, fmt.Sprint("mode ", mode+1), got.Modes[mode].Residual, want, 1e-10)
	}
	slices.Sort(negatedErrors)
	for i, want := range negatedErrors[:top] {
		testkit.Near(t, "cell", []float64{-math.Abs(got.Cells[i].Value-got.Cells[i].Model) / got.Scale}, []float64{want}, 1e-10)
	}
	alone := testkit.Must(residual.Find(testkit.Engine(1), x, m, wanted))
	alone.Loss = got.Loss // functions are never deeply equal
	if !reflect.DeepEqual(got, alone) {
		t.Error("one thread gives other bits")
	}
}

func TestResidualsAgreeWithASumOverEveryCell(t *testing.T) {
	for _, dims := range [][]int{{30, 20}, {9, 8, 7}, {5, 6, 7, 4}} {
		for _, missing := range []format.Missing{format.MissingAuto, format.MissingNaN, format.MissingUnlisted} {
			for listed, scale := range map[float64]float64{0.1: 1, 0.8: 1e200, 1: 1} {
				core := testkit.Engine(1).Gaussian(1, 16, 4).Row(0)
				for i := range core {
					core[i] *= scale
				}
				for _, index := range indexes {
					x, cells := load(t, dims, missing, listed, scale, index)
					compare(t, x, cells, model.New(model.KindCP, core[:3], testkit.Factors(dims, 3, 1)))
					compare(t, x, cells, model.New(model.KindTucker, core[:1<<len(dims)], testkit.Factors(dims, 2, 2)))
				}
			}
		}
	}
}

func TestSeveralGroupsOfChunksAddUp(t *testing.T) {
	dims := []int{90, 80, testkit.Size(100, 50)}
	for _, index := range indexes {
		x, cells := load(t, dims, format.MissingAuto, 0.4, 1, index)
		compare(t, x, cells, model.Unweighted(testkit.Factors(dims, 2, 1)))
	}
}

func TestLeverageIsTheDiagonalOfTheProjection(t *testing.T) {
	dims := []int{9, 8, 7}
	x, _ := load(t, dims, format.MissingAuto, 0.3, 1, tensor.IndexCompact)
	factors := testkit.Factors(dims, 3, 1)
	got := testkit.Must(residual.Find(testkit.Engine(1), x, model.Unweighted(factors), residual.Wanted{Top: 1, Loss: loss.Default().Loss()}))
	for mode, factor := range factors {
		testkit.Near(t, "leverage", got.Modes[mode].Leverage, projectionDiagonal(factor), 1e-10)
	}
}

func projectionDiagonal(factor linalg.Matrix) (diagonal []float64) {
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(mat.NewDense(factor.Rows, factor.Stride, factor.Data[:factor.Rows*factor.Stride]).Slice(0, factor.Rows, 0, factor.Cols))
	qr.QTo(&q)
	for i := range factor.Rows {
		row := mat.NewVecDense(factor.Cols, q.RawRowView(i)[:factor.Cols])
		diagonal = append(diagonal, mat.Dot(row, row))
	}
	return diagonal
}

func TestDeviancesAgreeWithASumOverEveryCell(t *testing.T) {
	e, dims, poisson := testkit.Engine(2), []int{9, 8, 7}, loss.Name("poisson").Loss()
	for _, listed := range []int{60, 400} {
		entries := testkit.Entries(dims, listed, true, 1)
		m := &model.CP{Weights: []float64{20, 9}, Factors: []linalg.Matrix{e.Uniform(9, 2, 1), e.Uniform(8, 2, 2), e.Uniform(7, 2, 3)}}
		got := testkit.Must(residual.Find(e, testkit.Sparse(e.Pool, dims, entries), m, residual.Wanted{Top: 30, Loss: poisson}))
		counts, rates := map[string]float64{}, testkit.Cells(model.Full(e, m))
		for i, count := range entries.Value {
			counts[fmt.Sprint(entries.Coordinate(i))] = count
		}
		var deviances, worst []float64
		bySlice := make([]float64, dims[1])
		for i, rate := range rates.Value {
			deviances = append(deviances, poisson.Deviance(counts[fmt.Sprint(rates.Coordinate(i))], rate))
			bySlice[rates.Index[1][i]] += deviances[i]
		}
		for _, cell := range slices.Backward(got.Cells) {
			worst = append(worst, cell.Deviance)
		}
		slices.Sort(deviances)
		testkit.Near(t, "the slices", got.Modes[1].Deviance, bySlice, 1e-12)
		testkit.Near(t, "the worst cells", worst, deviances[len(deviances)-30:], 1e-12)
	}
}
