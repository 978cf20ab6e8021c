package crossing

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/job"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// data is a tensor as a plain list of all its cells. A missing cell is NaN.
type data struct {
	*tensor.Batch
	// listed marks the cells that the file lists, and held marks the observed cells that the run holds out.
	listed, held []bool
}

// positiveModel returns a model of the draw's sizes whose entries lie between 0 and 1.5.
func (d draw) positiveModel(r *rand.Rand, rank int) *model.CP {
	var factors []linalg.Matrix
	for _, rows := range d.dims {
		factors = append(factors, linalg.Build(rows, rank, func(int, int) float64 { return 1.5 * r.Float64() }))
	}
	for _, mode := range d.tied {
		factors[mode-1] = factors[d.tied[0]-1]
	}
	return model.Unweighted(factors)
}

// newData draws a tensor of rank 2 with noise. Its values are in the domain of the loss, times the scale.
func (d draw) newData() data {
	r := rand.New(rand.NewPCG(d.seed, 2))
	planted := d.positiveModel(r, 2)
	x := data{Batch: tensor.NewBatch(len(d.dims), int(tensor.Cells(d.dims)))}
	tensor.CellIndices(x.Batch, d.dims, 0)
	pattern := tensor.NewPattern(d.number("holdout"), 0, rng.Seed(d.seed).For("holdout"))
	pattern.MakeSymmetric(d.tied)
	emptyMode := r.IntN(len(d.dims))
	emptySlice := uint32(r.IntN(d.dims[emptyMode]))
	needsPositive := d.loss().Refuses != nil && d.loss().Refuses(0) != ""
	for i := range x.Value {
		value := 3*valueAt(planted, x.Coordinate(i)) + 0.3*r.NormFloat64()
		switch l := d.loss(); {
		case l.Odds:
			value = distuv.Bernoulli{P: l.Mean(math.Abs(value) / 3), Src: r}.Rand()
		case needsPositive:
			value = (0.1 + math.Abs(value)) * r.ExpFloat64()
		case l.Rates || l.Normalised:
			value = distuv.Poisson{Lambda: 0.1 + math.Abs(value), Src: r}.Rand()
		case l.Weight != nil && i%17 == 0:
			value += 30
		}
		listed := (d.choices["cells"] == "dense" || r.Float64() < 0.3) && (d.choices["empty slices"] == "no" || x.Index[emptyMode][i] != emptySlice)
		listed = listed || needsPositive && d.choices["missing"] != "unlisted"
		switch missing := d.choices["missing"]; {
		case !listed && missing == "unlisted", listed && missing != "auto" && r.Float64() < 0.25:
			value = math.NaN()
		case !listed:
			value = 0
		}
		x.Value[i], x.listed = value*d.number("scale"), append(x.listed, listed)
	}
	cells := x.Batch
	if d.isParafac2() {
		cells = d.inUnfolding(x)
	}
	for i, value := range x.Value {
		x.held = append(x.held, d.number("holdout") > 0 && !math.IsNaN(value) && pattern.Contains(cells, i))
	}
	return x
}

// withOtherHeldValues returns the tensor with other values in its held-out nonzeros, one of them huge.
func (x data) withOtherHeldValues() data {
	x.Batch = &tensor.Batch{Index: x.Index, Value: slices.Clone(x.Value)}
	factor := 1e9
	for i, held := range x.held {
		if held && x.Value[i] != 0 {
			x.Value[i], factor = x.Value[i]*factor, 0.3
		}
	}
	return x
}

// suitsARun reports whether there is a nonzero to fit, and a held-out cell if the draw asks for some.
func (x data) suitsARun(d draw) bool {
	for i, value := range x.Value {
		if !x.held[i] && math.Abs(value) > 0 {
			return d.number("holdout") == 0 || slices.Contains(x.held, true)
		}
	}
	return false
}

func (x data) write(t *testing.T) (path string) {
	t.Helper()
	var text strings.Builder
	for i, value := range x.Value {
		for mode := 0; x.listed[i] && mode < len(x.Index); mode++ {
			fmt.Fprint(&text, x.Index[mode][i]+1, " ")
		}
		if x.listed[i] {
			fmt.Fprintf(&text, "%.17e\n", value)
		}
	}
	return testkit.File(t, "x.tns", text.String())
}

// writeModel writes a model as text, without a record, and returns its folder.
func writeModel(t *testing.T, m *model.CP) (folder string) {
	t.Helper()
	folder = t.TempDir()
	write := func(name string, matrix linalg.Matrix) {
		var text strings.Builder
		for i := range matrix.Rows {
			fmt.Fprintln(&text, strings.Trim(fmt.Sprint(matrix.Row(i)), "[]"))
		}
		testkit.Check(t, os.WriteFile(filepath.Join(folder, name), []byte(text.String()), 0o666))
	}
	write("lambda.txt", linalg.Build(len(m.Weights), 1, func(r, _ int) float64 { return m.Weights[r] }))
	for mode, factor := range m.Factors {
		write(fmt.Sprintf("mode%d.txt", mode+1), factor)
	}
	return folder
}

// result is what a run has written.
type result struct {
	// notices has what the run has printed to standard error.
	notices string
	job.Record
	// model has a component for each cell of a Tucker model's core, or for each slice and component of a PARAFAC2 model.
	// written has the factors as the files have them. tucker is nil for the other models.
	model, written *model.CP
	// columns is the own factor of a coupled matrix.
	columns linalg.Matrix
	tucker  *model.Tucker
	// text is the contents of the model's files, and trace has the rows of trace.csv by the names of their columns.
	text  string
	trace []map[string]string
}

func readResult(t *testing.T, folder string, order int) result {
	t.Helper()
	var r result
	read := func(name string) string { return string(testkit.Must(os.ReadFile(filepath.Join(folder, name)))) }
	matrix := func(name string) linalg.Matrix {
		r.text += read(name)
		lines := slices.Collect(strings.Lines(read(name)))
		return linalg.Build(len(lines), len(strings.Fields(lines[0])), func(i, j int) float64 {
			return testkit.Must(strconv.ParseFloat(strings.Fields(lines[i])[j], 64))
		})
	}
	testkit.Check(t, json.Unmarshal([]byte(read("run.json")), &r.Record))
	r.model = new(model.CP)
	for mode := range order {
		r.model.Factors = append(r.model.Factors, matrix(fmt.Sprintf("mode%d.txt", mode+1)))
	}
	if r.written = r.model; r.Coupled != nil {
		r.columns = matrix("coupled1.txt")
	}
	if r.Model != model.KindTucker {
		r.model.Weights = matrix("lambda.txt").Transposed().Row(0)
	}
	if varying := r.Options.Varying; varying != nil {
		r.model = asCP(r.model, matrix(fmt.Sprintf("mode%d-rows.txt", *varying)), r.Dims, *varying-1)
	} else if r.Model == model.KindTucker {
		cells := matrix("core.tns")
		r.model.Weights = cells.Transposed().Row(order)
		r.tucker = model.AsTucker(model.New(model.KindTucker, r.model.Weights, slices.Clone(r.model.Factors)))
		for mode, factor := range r.tucker.Factors {
			r.model.Factors[mode] = linalg.Build(factor.Rows, cells.Rows, func(i, cell int) float64 { return factor.At(i, int(cells.At(cell, mode))-1) })
		}
	}
	rows := testkit.Must(csv.NewReader(strings.NewReader(read("trace.csv"))).ReadAll())
	for _, row := range rows[1:] {
		r.trace = append(r.trace, map[string]string{})
		for column, name := range rows[0] {
			r.trace[len(r.trace)-1][name] = row[column]
		}
	}
	return r
}

// withoutResources returns the model and the figures of a result, which must not depend on the threads.
func (r result) withoutResources() string {
	return r.text + string(testkit.Must(json.Marshal(job.Record{Fit: r.Fit, Figures: r.Figures, Rounds: r.Rounds, OnObserved: r.OnObserved, BeyondData: r.BeyondData})))
}
