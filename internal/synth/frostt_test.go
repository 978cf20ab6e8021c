package synth

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// wideSlices are shapes whose slices are divided into pieces.
var wideSlices = []shape{
	{name: "long fibers", dims: []int{6, 3000, 3000}, nnz: 800_000, fiberLength: 100},
	{name: "most fibers", dims: []int{8, 60_000, 500}, nnz: 600_000, fiberLength: 2},
	{name: "short fibers", dims: []int{3, 500, 700, 9}, nnz: 400_000, fiberLength: 1},
}

func TestFROSTTTensorsHaveTheFiguresOfTheirShapes(t *testing.T) {
	cases := slices.Clone(wideSlices)
	for name, scale := range map[string]float64{"amazon": 2e-4, "fb-m": 2e-3, "lbnl": 0.1, "nell-1": 2e-3, "vast": 5e-3} {
		cases = append(cases, testkit.Must(scaledShape(name, scale)))
	}
	for _, s := range cases {
		cells := allEntries(drawTensor(newTopicModel(s, 1), 2), len(s.dims))
		checkSorted(t, s.name, cells)
		if math.Abs(float64(cells.Len())/float64(s.nnz)-1) > 0.04 {
			t.Errorf("%s: %d nonzeros, want about %d", s.name, cells.Len(), s.nnz)
		}
		// Repeats shorten the fibers where the last mode is short.
		if length := float64(cells.Len()) / float64(1+len(cells.FiberStarts(nil))); length < 0.6*s.fiberLength || length > 1.1*s.fiberLength {
			t.Errorf("%s: the mean fiber has %v nonzeros, want about %v", s.name, length, s.fiberLength)
		}
		if least, most := slices.Min(cells.Value), slices.Max(cells.Value); least != 1 || (most > 1) != (s.fiberLength > 1) {
			t.Errorf("%s: the counts run from %v to %v", s.name, least, most)
		}
		for mode, size := range s.dims {
			rows := slices.Compact(slices.Sorted(slices.Values(cells.Index[mode])))
			if int(rows[len(rows)-1]) >= size || float64(len(rows)) < 0.97*float64(size) {
				t.Errorf("%s: mode %d has the size %d, and %d rows up to %d", s.name, mode+1, size, len(rows), rows[len(rows)-1])
			}
		}
	}
}

func TestWideSlicesAreDividedIntoSmallIndependentParts(t *testing.T) {
	for _, s := range wideSlices {
		made, again := drawTensor(newTopicModel(s, 1), 2), drawTensor(newTopicModel(s, 1), 2)
		var parts []*tensor.Batch
		for i := range made.Parts {
			parts = append(parts, tensor.NewBatch(len(s.dims), 0))
			made.Read(parts[i], i)
		}
		reused := tensor.NewBatch(len(s.dims), 0)
		for i, want := range slices.Backward(parts) {
			if again.Read(reused, i); !reflect.DeepEqual(reused, want) {
				t.Errorf("%s: part %d depends on the order of reading", s.name, i)
			}
			if want.Len() > 2*partCells {
				t.Errorf("%s: part %d has %d nonzeros", s.name, i, want.Len())
			}
		}
	}
}

func TestASliceFavoursTheRowsOfItsTopic(t *testing.T) {
	m := newTopicModel(shape{dims: []int{2000, 5000, 5000}, nnz: 200_000, fiberLength: 2}, 1)
	cells := allEntries(drawTensor(m, 2), 3)
	for mode := 1; mode < 3; mode++ {
		own, other := 0, 0
		for i, row := range cells.Index[mode] {
			switch topic := m.topic(int(cells.Index[0][i])); m.modes[mode].order.position(row) {
			case m.modes[mode].starts[topic]:
				own++
			case m.modes[mode].starts[(topic+1)%topics]:
				other++
			}
		}
		if own <= 4*other {
			t.Errorf("mode %d: %d nonzeros lie in the first row of their topic, and %d in the first row of the next topic", mode+1, own, other)
		}
	}
}

// The search for the number of draws ends at a bound of its own if no number gives the shape's nonzeros.
func TestEveryShapeCanHaveItsNonzerosAtItsLeastAndGreatestScale(t *testing.T) {
	for _, s := range shapes {
		for _, scale := range []float64{s.minScale, s.maxScale} {
			scaled := testkit.Must(scaledShape(s.name, scale))
			testkit.Check(t, tensor.CheckSizes(scaled.dims))
			if draws := newTopicModel(scaled, 1).medianDraws; draws < 0.25 || draws > 1<<24 {
				t.Errorf("%s at the scale %v: the median slice has %v draws", s.name, scale, draws)
			}
		}
	}
}
