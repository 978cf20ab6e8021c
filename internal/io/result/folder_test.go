package result_test

import (
	"errors"
	"slices"
	"testing"

	"tensorcp/internal/io/result"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func numbersOf(m model.Model) []float64 {
	core, factors := m.Parts()
	all := slices.Clone(core)
	for _, factor := range factors {
		all = append(all, factor.Data...)
	}
	return all
}

func TestModelsAndCheckpointsReadBackExactly(t *testing.T) {
	e := testkit.Engine(2)
	factors := testkit.Factors([]int{9, 1, 700}, 2, 1)
	cp := &model.CP{Weights: []float64{1e300, 0.1}, Factors: factors}
	tucker := model.New(model.KindTucker, e.Gaussian(1, 8, 2).Row(0), factors)
	folder := testkit.Must(result.ClaimFolder(t.TempDir(), false))
	defer folder.Close()
	for _, form := range []result.Format{result.Text, result.Npy, result.Ktensor, result.Splatt, result.CSV} {
		for _, m := range []model.Model{cp, tucker} {
			if form.Holds(m.Kind()) {
				testkit.Check(t, folder.Save(e.Pool, result.Contents{Model: m, Format: form}, func(float64) {}))
				testkit.Near(t, string(form), numbersOf(testkit.Must(result.ReadModel(e.Pool, folder.Path, nil))), numbersOf(m), 0)
				refused := errors.New("no room")
				if _, err := result.ReadModel(e.Pool, folder.Path, func(int) error { return refused }); !errors.Is(err, refused) {
					t.Errorf("%s: a model was read past its guard: %v", form, err)
				}
			}
		}
	}
	single := model.Narrowed(e, model.Copy(e, nil, cp))
	testkit.Check(t, folder.SaveCheckpoint(e.Pool, result.Checkpoint{Run: []byte(`{"a":1}`), Models: []model.Stored{cp, nil, tucker, single}}))
	c := testkit.Must(result.LoadCheckpoint(folder.Path, nil))
	if string(c.Run) != `{"a":1}` || c.Models[1] != nil {
		t.Errorf("got %s and %v", c.Run, c.Models[1])
	}
	testkit.Near(t, "CP", numbersOf(c.Models[0].InDouble(e)), numbersOf(cp), 0)
	testkit.Near(t, "Tucker", numbersOf(c.Models[2].InDouble(e)), numbersOf(tucker), 0)
	if _, isSingle := c.Models[3].(*model.Single); !isSingle {
		t.Errorf("a model in single precision came back as %T", c.Models[3])
	}
	testkit.Near(t, "single precision", numbersOf(c.Models[3].InDouble(e)), numbersOf(single.InDouble(e)), 0)
}
