package cli_test

import (
	"slices"
	"strings"
	"testing"
)

func TestAFROSTTShapeIsWrittenWithItsOwnSizes(t *testing.T) {
	inTempDir(t)
	t.Setenv("TENSORCP_DIMS", "7") // a setting that does not apply is ignored unless it is typed
	var made []reply
	for _, name := range []string{"x.tns", "x.tcx"} {
		made = append(made, query(t, "generate frostt --shape lbnl --scale 0.05 "+name))
	}
	t.Setenv("TENSORCP_DIMS", "")
	for _, r := range made {
		found := query(t, "info "+r.Out)
		if want := []int{1605, 4198, 1631, 4209, 43406}; !slices.Equal(r.Dims, want) || !slices.Equal(found.Dims, want) ||
			found.NNZ != r.NNZ || found.Duplicates != 0 {
			t.Errorf("generate reported %+v, and info found %+v", r, found)
		}
	}
}

func TestAFROSTTShapeDependsOnTheSeedAndNotOnTheThreads(t *testing.T) {
	const command = "generate frostt --shape amazon --scale 2e-4 - "
	one := succeed(t, command+"--threads 1").stdout
	if succeed(t, command+"--threads 5").stdout != one {
		t.Error("the threads changed the tensor")
	}
	if succeed(t, command+"--seed 99").stdout == one {
		t.Error("the seed did not change the tensor")
	}
}

func TestWrongUsageOfTheKindFROSTT(t *testing.T) {
	inTempDir(t)
	for flags, cause := range map[string]string{
		"frostt":                            "needs --shape; the shapes are amazon, darpa,",
		"frostt --shape nips":               "one of amazon, darpa,",
		"frostt --shape lbnl --dims 9,9":    "--dims means nothing",
		"frostt --shape lbnl --rank 2":      "--rank means nothing",
		"frostt --shape lbnl --nnz 9":       "--nnz means nothing",
		"frostt --shape lbnl --truth truth": "no model for --truth",
		"frostt --shape darpa --scale 0.1":  "too small for the shape darpa, which takes scales from 0.3 to 100",
		"frostt --shape reddit --scale 11":  "too large for the shape reddit",
		"skewed --shape lbnl":               "--shape means nothing",
		"nonneg --scale 2":                  "--scale means nothing",
	} {
		refuse(t, 2, cause, "generate "+flags+" x.tns")
	}
	if got := names("."); len(got) > 0 {
		t.Errorf("refused runs left %v", got)
	}
}

func TestTheShellIsOfferedTheShapes(t *testing.T) {
	if got := succeed(t, "__complete generate frostt --shape", "").stdout; !strings.HasPrefix(got, "amazon\ndarpa\n") {
		t.Errorf("got %q", got)
	}
}
