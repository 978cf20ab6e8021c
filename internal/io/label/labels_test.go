package label_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/testkit"
)

func lists(modes ...string) (labels []label.List) {
	for _, mode := range modes {
		name, names, _ := strings.Cut(mode, "=")
		labels = append(labels, label.List{Mode: name})
		if names != "" {
			labels[len(labels)-1].Names = strings.Split(names, ",")
		}
	}
	return labels
}

// place writes labels for the tensor with the given fingerprint, and an empty file at path that stands for the tensor.
func place(t *testing.T, path, fingerprint string, labels []label.List) {
	t.Helper()
	placement := label.Placement{Out: path, FromTable: true, Replace: true, Signature: label.Signature{Fingerprint: fingerprint}}
	testkit.Check(t, testkit.Must(placement.Plan(labels)).Commit(testkit.Must(save.Create(path, nil))))
}

// find returns the labels of the first mode, and any notices.
func find(path, fingerprint string) (got string) {
	labels, err := testkit.Must(label.ListFolder(filepath.Dir(path))).Find(label.Query{
		File: path, Dims: []int{1, 1}, Is: func(o label.TensorRecord) bool { return o.Fingerprint == fingerprint },
		Notice: func(message string) { got += message },
	})
	if labels == nil {
		return fmt.Sprint(got, err)
	}
	return got + strings.Join(labels[0].Names, ",")
}

func TestEachTensorFindsItsOwnLabelsUnderAnyName(t *testing.T) {
	t.Chdir(t.TempDir())
	place(t, "first.tns", "1", lists("day=Mon,Tue", ""))
	place(t, "second.tns", "2", lists("../to=x, y", "=z"))
	place(t, "second.tcx", "2", lists("../to=x, y", "=z"))
	place(t, "second.tns", "3", lists("other=u", ""))
	for _, path := range []string{"first.tns", "second.tns", "second.tcx", "copy.tns"} {
		for fingerprint, want := range map[string]string{"1": "Mon,Tue", "2": "x, y", "3": "u"} {
			if got := find(path, fingerprint); got != want {
				t.Errorf("tensor %s under the name %s gets %q", fingerprint, path, got)
			}
		}
		if got := find(path, "4"); !strings.Contains(got, "another tensor") || !strings.HasSuffix(got, "<nil>") {
			t.Errorf("another tensor under the name %s gets %q", path, got)
		}
	}
}

func TestReplacingATensorReplacesItsLabels(t *testing.T) {
	t.Chdir(t.TempDir())
	place(t, "x.tns", "1", lists("from=a", "to=b"))
	place(t, "x.tns", "2", lists("to=c", ""))
	if got := testkit.Must(filepath.Glob("*")); !slices.Equal(got, []string{"mode-1-to.map", "mode-maps.json", "x.tns"}) {
		t.Errorf("the folder has %q", got)
	}
	testkit.Check(t, os.WriteFile("mode-1-to.map", []byte("edited\n"), 0o666))
	if got := find("x.tns", "2"); !strings.Contains(got, "has changed") || !strings.HasSuffix(got, "edited") {
		t.Errorf("edited labels: %q", got)
	}
	place(t, "x.tns", "3", lists("", ""))
	if got := testkit.Must(filepath.Glob("*")); len(got) != 1 {
		t.Errorf("without labels the folder has %q", got)
	}
}

func TestKeptSlicesKeepTheirLabelsOrIndices(t *testing.T) {
	for want, l := range map[string]label.List{"a c": {Names: []string{"a", "b", "c"}}, "1 3": {}} {
		if got := strings.Join(l.Compacted([]uint32{0, 2}, 3).Names, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestModesMatchByNameAndRowsByLabel(t *testing.T) {
	model := label.Side{Name: "m", Dims: []int{3, 3, 2, 2}, Labels: lists("who=a,b,a", "time:day=1,2,3", "who=x,y", "")}
	data := label.Side{Name: "d", Dims: []int{2, 3, 2, 1}, Labels: lists("Time-Day=3,4", "else=p,q,r", "who=y,x", "who=a")}
	m := label.Match(model, data)
	if got := fmt.Sprint(m.Modes, m.Rows, m.Unused); got != "[1 3 2 0] [[2 -1] [] [1 0] [0]] [[0 1] [] [] [1 2]]" {
		t.Errorf("got %s", got)
	}
	notices := strings.Join(m.Notices(true), "\n")
	for _, want := range []string{"by name", `d has 1 label(s) that m lacks, each an empty slice there: "4"`, `"b", "a"`, "mode 2, so rows are matched by position"} {
		if !strings.Contains(notices, want) {
			t.Errorf("%q is not in\n%s", want, notices)
		}
	}
}

func TestLabelsMatchInAnyUnicodeForm(t *testing.T) {
	model := label.Side{Dims: []int{2}, Labels: lists("city=Sa\u0303o Paulo,New\u00a0York")}
	data := label.Side{Dims: []int{2}, Labels: lists("city=New York,S\u00e3o Paulo")}
	if rows := label.Match(model, data).Rows[0]; !slices.Equal(rows, []int{1, 0}) {
		t.Errorf("got %v", rows)
	}
}
