package synth

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func allEntries(made *Tensor, order int) *tensor.Batch {
	all := tensor.NewBatch(order, 0)
	part := tensor.NewBatch(order, 0)
	for i := range made.Parts {
		made.Read(part, i)
		all.Extend(part)
	}
	return all
}

func checkSorted(t *testing.T, name string, cells *tensor.Batch) {
	t.Helper()
	for i := 1; i < cells.Len(); i++ {
		if k := cells.FirstDifference(i); k == len(cells.Index) || cells.Index[k][i] < cells.Index[k][i-1] {
			t.Fatalf("%s: entry %d is not after the one before", name, i)
		}
	}
}

func TestEveryKindListsDistinctSortedCellsOfItsTruth(t *testing.T) {
	e := testkit.Engine(2)
	spec := Spec{Dims: []int{50, 40, 30}, Rank: []int{4}, Collinearity: 0.5, Density: 0.2, NNZ: 40_000, Shape: "nell-1", Scale: 1e-3, Key: 7}
	for _, kind := range Kinds() {
		made := testkit.Must(Lookup(kind.Name).Make(e, spec))
		cells := allEntries(made, 3)
		checkSorted(t, kind.Name, cells)
		if !reflect.DeepEqual(cells, allEntries(testkit.Must(kind.Make(testkit.Engine(1), spec)), 3)) {
			t.Errorf("%s: the same key gave another tensor", kind.Name)
		}
		if made.Truth == nil {
			if slices.Contains(kind.Flags, setting.NNZ) && cells.Len() != spec.NNZ {
				t.Errorf("%s: %d entries, want %d", kind.Name, cells.Len(), spec.NNZ)
			}
			continue
		}
		want := make([]float64, cells.Len())
		made.Truth.Evaluate(e, want, cells)
		testkit.Near(t, kind.Name, cells.Value, want, 1e-12)
	}
}

func TestNoiseAndCollinearityAreAsAsked(t *testing.T) {
	e := testkit.Engine(1)
	spec := Spec{Dims: []int{40, 40, 40}, Rank: []int{3}, Collinearity: 0.7, Noise: 0.25, Key: 1}
	made := testkit.Must(Lookup("collinear").Make(e, spec))
	_, factors := made.Truth.Parts()
	testkit.Near(t, "cosines", e.Gram(factors[1]).Row(0), []float64{1, 0.7, 0.7}, 1e-12)

	cells := allEntries(made, 3)
	clean := make([]float64, cells.Len())
	made.Truth.Evaluate(e, clean, cells)
	var noise, signal float64
	for i, x := range clean {
		noise += (cells.Value[i] - x) * (cells.Value[i] - x)
		signal += x * x
	}
	testkit.Near(t, "noise", []float64{math.Sqrt(noise / signal)}, []float64{0.25}, 0.02)
}

func TestImpossibleTensorsAreRefused(t *testing.T) {
	for name, spec := range map[string]Spec{
		"collinear": {Dims: []int{9, 2}, Rank: []int{3}},
		"nonneg":    {Dims: []int{9, 9}, Rank: []int{3, 3}},
		"tucker":    {Dims: []int{9, 9, 9}, Rank: []int{3, 3}},
		"skewed":    {Dims: []int{9, 9}, NNZ: 82},
	} {
		if _, err := Lookup(name).Make(testkit.Engine(1), spec); err == nil {
			t.Errorf("%s made %+v", name, spec)
		}
	}
	if Lookup("cubist") != nil {
		t.Error("an unknown kind was found")
	}
}
