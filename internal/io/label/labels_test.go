package label_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/testkit"
)

func TestPlacedLabelsAreFoundAgainAndKeptApart(t *testing.T) {
	folder := t.TempDir()
	tensors := map[string][]label.List{
		"first":  {{Mode: "day", Names: []string{"Mon", "Tue"}}, {}},
		"second": {{Mode: "../to", Names: []string{"x", " y"}}, {Names: []string{"z"}}},
	}
	for _, stem := range []string{"first", "second"} {
		path := filepath.Join(folder, stem+".tns")
		paths := testkit.Must(label.Placement{Out: path, FromTable: true}.Paths(tensors[stem]))
		testkit.Must(label.Commit(testkit.Must(save.Create(path, nil)), paths, tensors[stem]))
	}
	for stem, want := range tensors {
		got := testkit.Must(label.Read(testkit.Must(label.Find(folder, stem, 2)), []int{2, 1}))
		if !slices.EqualFunc(got, want, func(a, b label.List) bool { return slices.Equal(a.Names, b.Names) }) {
			t.Errorf("%s has the labels %q", stem, got)
		}
	}
}

func TestKeptSlicesKeepTheirLabelsOrIndices(t *testing.T) {
	for want, l := range map[string]label.List{"a c": {Names: []string{"a", "b", "c"}}, "1 3": {}} {
		if got := strings.Join(l.Keeping([]uint32{0, 2}, 3).Names, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
