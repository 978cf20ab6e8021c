package dataset_test

import (
	"errors"
	"math"
	"testing"

	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/testkit"
)

// newTrees lacks the cedar of the model that trees returns, and has an acacia that the model lacks.
const newTrees = "tree,site,n\nbirch,x,5\nalder,y,7\nacacia,y,4\n"

func TestAModelAndATensorGetTheUnionOfTheirLabels(t *testing.T) {
	l, w := newLoader()
	m := trees()
	x := testkit.Must(l.LoadForModel(t.Context(), csv(t, newTrees, "site", "tree"), m))
	equal(t, "the labels", namesOf(m.Labels), [][]string{{"x", "y"}, {"acacia", "alder", "birch", "cedar"}})
	equal(t, "the model", columnsOf(m), [][]float64{{1, 2}, {0, 9, 3, 1}})
	equal(t, "the tensor", matrixOf(x), [][]float64{{0, 0, 5, 0}, {4, 7, 0, 0}})
	if !w.noticed(`"acacia"`) || !w.noticed(`"cedar"`) {
		t.Errorf("the notices are %q", w.notices)
	}
}

func TestMatchingByPositionIgnoresLabels(t *testing.T) {
	l, _ := newLoader()
	m, r := trees(), csv(t, newTrees, "tree", "site")
	r.Match = dataset.ByPosition
	equal(t, "the tensor", matrixOf(testkit.Must(l.LoadForModel(t.Context(), r, m))), [][]float64{{0, 4}, {0, 7}, {5, 0}})
	equal(t, "the model", columnsOf(m), columnsOf(trees()))
}

func TestATablesLabelsMayBeTheIndicesOfAnUnlabelledModel(t *testing.T) {
	l, _ := newLoader()
	m := rankOne([]float64{9, 3, 1}, []float64{1, 2})
	x := testkit.Must(l.LoadForModel(t.Context(), csv(t, "i,j,n\n3,1,5\n2,2,7\n", "i", "j"), m))
	equal(t, "the model", columnsOf(m), [][]float64{{3, 1, 9}, {1, 2}})
	equal(t, "the tensor", matrixOf(x), [][]float64{{0, 7}, {5, 0}, {0, 0}})
}

func TestAShortTensorIsExtendedOnlyIfItsLastSlicesMayBeUnlisted(t *testing.T) {
	l, _ := newLoader()
	r := file(t, "1 1 2.5\n2 2 4\n")
	_, err := l.LoadForModel(t.Context(), r, trees())
	refused(t, err, "the model m is 3 x 2, but the tensor is 2 x 2; if the tensor's last slices are empty, declare its sizes with --dims")
	_, err = l.LoadForModel(t.Context(), file(t, "1 1 1 2.5\n"), trees())
	refused(t, err, "the model m is 3 x 2, but the tensor is 1 x 1 x 1")

	want := [][]float64{{2.5, 0}, {0, 4}, {0, 0}}
	declared := trees()
	declared.Origin = &dataset.Origin{Reading: dataset.Reading{Dims: []int{3, 2}}}
	equal(t, "with declared sizes", matrixOf(testkit.Must(l.LoadForModel(t.Context(), r, declared))), want)
	r.Missing = format.MissingUnlisted
	equal(t, "with unlisted cells missing", matrixOf(testkit.Must(l.LoadForModel(t.Context(), r, trees()))), want)
}

func TestAModelWhoseLabelsCannotBeReadGoesByPosition(t *testing.T) {
	l, w := newLoader()
	m := rankOne([]float64{9, 3, 1}, []float64{1, 2})
	m.FindLabels = func(func(string)) ([]label.List, error) { return nil, errors.New("damaged") }
	testkit.Must(l.LoadForModel(t.Context(), csv(t, newTrees, "tree", "site"), m))
	equal(t, "the model", columnsOf(m), columnsOf(trees()))
	if !w.noticed("ignoring the labels of the model: damaged") {
		t.Errorf("the notices are %q", w.notices)
	}
}

func TestAStartTakesTheTensorsRowsUnlessItsFactorIsFixed(t *testing.T) {
	l, _ := newLoader()
	r := csv(t, newTrees, "tree", "site")
	free := trees()
	x := testkit.Must(l.LoadForStart(t.Context(), r, free, nil))
	equal(t, "the free start", columnsOf(free), [][]float64{{0, 9, 3}, {1, 2}})
	equal(t, "its tensor", matrixOf(x), [][]float64{{0, 4}, {0, 7}, {5, 0}})

	fixed := trees()
	x = testkit.Must(l.LoadForStart(t.Context(), r, fixed, []int{1}))
	equal(t, "the fixed start", columnsOf(fixed), [][]float64{{9, 3, 1, 0}, {1, 2}})
	equal(t, "its tensor", matrixOf(x), [][]float64{{0, 7}, {5, 0}, {0, 0}, {0, 4}})
	equal(t, "its labels", namesOf(x.Labels), [][]string{{"alder", "birch", "cedar", "acacia"}, {"x", "y"}})
}

func TestAModeOfAStartWithOnlyNewLabelsGoesByPositionAndCannotBeFixed(t *testing.T) {
	l, w := newLoader()
	r := csv(t, "tree,site,n\nalder,p,1\nbirch,q,2\ncedar,q,3\n", "tree", "site")
	m := trees()
	testkit.Must(l.LoadForStart(t.Context(), r, m, nil))
	equal(t, "the start", columnsOf(m), columnsOf(trees()))
	if !w.noticed("all the labels of mode 2 are new") {
		t.Errorf("the notices are %q", w.notices)
	}
	_, err := l.LoadForStart(t.Context(), r, trees(), []int{2})
	refused(t, err, "--fix keeps mode 2")
}

func TestOnlyTheFixedModesOfAStartNeedTheTensorsSizes(t *testing.T) {
	l, _ := newLoader()
	r := file(t, "1 1 2.5\n5 2 4\n")
	testkit.Must(l.LoadForStart(t.Context(), r, trees(), []int{2}))
	for _, fixed := range [][]int{nil, {1}} {
		_, err := l.LoadForStart(t.Context(), r, trees(), fixed)
		refused(t, err, "but the tensor is 5 x 2")
	}
}

func TestTwoModelsGetTheUnionOfTheirLabels(t *testing.T) {
	first, second := trees(), rankOne([]float64{5, 6}, []float64{7, 8})
	second.Labels = []label.List{{Mode: "site", Names: []string{"y", "x"}}, {Mode: "tree", Names: []string{"cedar", "elm"}}}
	dataset.AlignModels(first, second, dataset.ByLabel, nil, func(string) {})
	equal(t, "the labels", namesOf(first.Labels), [][]string{{"y", "x"}, {"cedar", "elm", "alder", "birch"}})
	equal(t, "the first model", columnsOf(first), [][]float64{{2, 1}, {1, 0, 9, 3}})
	equal(t, "the second model", columnsOf(second), [][]float64{{5, 6}, {7, 8, 0, 0}})
}

func TestCellsKeepTheirOrderAndFindTheModelsRowsByLabel(t *testing.T) {
	l, _ := newLoader()
	m := trees()
	cells := firstBlock(testkit.Must(l.ReadCells(t.Context(), csv(t, newTrees+"birch,x,6\n", "site", "tree"), m)).Coordinates)
	testkit.Near(t, "the values", cells.Value, []float64{5, 7, 4, 6}, 0)
	predicted := make([]float64, cells.Len())
	m.Evaluate(testkit.Engine(1), predicted, cells)
	testkit.Near(t, "the predictions", predicted, []float64{3, 18, 0, 3}, 0)
}

func TestCellsTakeTheIndexBaseAndTheTransformOfTheModel(t *testing.T) {
	l, _ := newLoader()
	m := rankOne([]float64{9, 3, 1}, []float64{1, 2})
	m.Origin = &dataset.Origin{IndexBase: new(0), Transform: tio.TransformLog1p}
	cells := firstBlock(testkit.Must(l.ReadCells(t.Context(), file(t, "2 1 7.0\n"), m)).Coordinates)
	equal(t, "the indices", cells.Index, [][]uint32{{2}, {1}})
	testkit.Near(t, "the value", cells.Value, []float64{math.Log(8)}, 1e-15)
	_, err := l.ReadCells(t.Context(), csv(t, "i,j,n\n0,1,5\n3,0,7\n", "i", "j"), m)
	refused(t, err, `"3" is outside the model, whose mode 1 has the indices 0 to 2`)
}
