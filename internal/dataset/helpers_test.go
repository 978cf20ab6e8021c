package dataset_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/table"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

// watcher records what a Loader reports. onStage, unless it is nil, is called as each stage begins.
type watcher struct {
	notices []string
	stages  []dataset.Stage
	// inStage says that a stage has begun and has not ended.
	inStage bool
	onStage func(dataset.Stage)
}

func (w *watcher) Notice(message string)   { w.notices = append(w.notices, message) }
func (w *watcher) Ended()                  { w.inStage = false }
func (w *watcher) Advanced(float64)        {}
func (w *watcher) Loaded(*dataset.Dataset) {}

func (w *watcher) Began(stage dataset.Stage) {
	w.stages = append(w.stages, stage)
	w.inStage = true
	if w.onStage != nil {
		w.onStage(stage)
	}
}

func (w *watcher) noticed(text string) bool {
	return slices.ContainsFunc(w.notices, func(notice string) bool { return strings.Contains(notice, text) })
}

func newLoader() (*dataset.Loader, *watcher) {
	w := new(watcher)
	return &dataset.Loader{Pool: par.NewPool(2), Group: cluster.Single{}, Watcher: w}, w
}

// file returns the request for a new tensor file with the given text.
func file(t *testing.T, text string) dataset.Request {
	t.Helper()
	return dataset.Request{Paths: []string{testkit.File(t, "x.tns", text)}}
}

// csv returns the request for a new table with the given text, whose values are in the column n.
func csv(t *testing.T, text string, modes ...string) dataset.Request {
	t.Helper()
	r := dataset.Request{Paths: []string{testkit.File(t, "x.csv", text)}}
	r.Spec = &table.Spec{Modes: modes, Values: []string{"n"}}
	return r
}

// writeBeside writes another file into the folder of a request's file.
func writeBeside(t *testing.T, r dataset.Request, name, text string) {
	t.Helper()
	testkit.Check(t, os.WriteFile(filepath.Join(filepath.Dir(r.Paths[0]), name), []byte(text), 0o666))
}

func set(names ...setting.Name) map[setting.Name]bool {
	members := map[setting.Name]bool{}
	for _, name := range names {
		members[name] = true
	}
	return members
}

// matrixOf returns a dataset of order 2 as a full matrix, empty slices included.
func matrixOf(x *dataset.Dataset) [][]float64 {
	shape := x.Shape()
	matrix := make([][]float64, shape.Dims[0])
	for i := range matrix {
		matrix[i] = make([]float64, shape.Dims[1])
	}
	cells := testkit.Cells(testkit.Must(x.Local()))
	for i, value := range cells.Value {
		matrix[shape.Slice(0, cells.Index[0][i])][shape.Slice(1, cells.Index[1][i])] = value * shape.Scale
	}
	return matrix
}

// rankOne returns the unlabelled CP model that is the outer product of some columns.
func rankOne(columns ...[]float64) *dataset.Model {
	var factors []linalg.Matrix
	for _, column := range columns {
		factors = append(factors, linalg.Build(len(column), 1, func(i, _ int) float64 { return column[i] }))
	}
	return &dataset.Model{Model: model.Unweighted(factors), Path: "m"}
}

// trees returns a labelled model of rank 1. Its mode "tree" has alder 9, birch 3 and cedar 1, and its mode "site" has x 1 and y 2.
func trees() *dataset.Model {
	m := rankOne([]float64{9, 3, 1}, []float64{1, 2})
	m.Labels = []label.List{{Mode: "tree", Names: []string{"alder", "birch", "cedar"}}, {Mode: "site", Names: []string{"x", "y"}}}
	return m
}

// columnsOf returns the one column of each factor of a model of rank 1.
func columnsOf(m *dataset.Model) (columns [][]float64) {
	_, factors := m.Parts()
	for _, factor := range factors {
		column := make([]float64, factor.Rows)
		for i := range column {
			column[i] = factor.At(i, 0)
		}
		columns = append(columns, column)
	}
	return columns
}

func namesOf(labels []label.List) (names [][]string) {
	for _, list := range labels {
		names = append(names, list.Names)
	}
	return names
}

// firstBlock returns the cells of a short list.
func firstBlock(list *coo.Coordinates) *tensor.Batch {
	batch := tensor.NewBatch(len(list.Dims), 0)
	list.ReadBlock(batch, 0)
	return batch
}

func equal[T comparable](t *testing.T, what string, got, want [][]T) {
	t.Helper()
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func refused(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got the error %v, want one with %q", err, cause)
	}
}
