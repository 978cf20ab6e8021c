package residual_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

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
func load(t *testing.T, dims []int, missing format.Missing, listed, scale float64, index tensor.Index) (tensor.Listed, *tensor.Batch) {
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
	x, isListed := testkit.Must(source.Index(p, tio.Form{Chooser: tio.Always(index)}, func(float64) {})).(tensor.Listed)
	if !isListed {
		t.Fatal("the tensor is not held by one process")
	}
	return x, cells
}

func compare(t *testing.T, x tensor.Listed, cells *tensor.Batch, m model.Model) {
	t.Helper()
	const top = 5
	got := testkit.Must(residual.Find(testkit.Engine(2), x, m, residual.Wanted{Cells: top}))
	var negatedErrors []float64
	sums := make([][]float64, len(got.Modes))
	for mode, dim := range x.Shape().Dims {
		sums[mode] = make([]float64, dim)
	}
	for i, value := range cells.Value {
		if math.IsNaN(value) {
			continue
		}
		difference := (value - m.PreciseValue(cells, i).Float()) / got.Scale
		for mode, index := range cells.Coordinate(i) {
			sums[mode][index] += difference * difference
		}
		if value != 0 {
			negatedErrors = append(negatedErrors, -math.Abs(difference))
		}
	}
	for mode, want := range sums {
		testkit.Near(t, fmt.Sprint("mode ", mode+1), got.Modes[mode].Residual, want, 1e-10)
	}
	slices.Sort(negatedErrors)
	for i, want := range negatedErrors[:top] {
		testkit.Near(t, "cell", []float64{-math.Abs(got.Cells[i].Value-got.Cells[i].Model) / got.Scale}, []float64{want}, 1e-10)
	}
	if !reflect.DeepEqual(got, testkit.Must(residual.Find(testkit.Engine(1), x, m, residual.Wanted{Cells: top}))) {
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
	got := testkit.Must(residual.Find(testkit.Engine(1), x, model.Unweighted(factors), residual.Wanted{Cells: 1}))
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
