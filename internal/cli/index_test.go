package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cli"
	"tensorcp/internal/testkit"
)

func TestTheIndexThatARunChooses(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{400, 300, 500}, 3000, 1))
	write(t, "short-modes.tns", random([]int{40, 30, 50}, 3000, 1))
	succeed(t, "convert x.tns all.tcx")
	succeed(t, "convert --index compact x.tns compact.tcx")
	for flags, want := range map[string]string{
		"x.tns": "compact", "--loss poisson --transform binary x.tns": "compact", "--index all x.tns": "all", "-m sts-cp x.tns": "all",
		"-m hooi x.tns": "all", "--missing unlisted x.tns": "all", "--missing unlisted --index compact x.tns": "compact",
		"all.tcx": "compact", "--index all all.tcx": "all", "compact.tcx": "compact", "-m sts-cp compact.tcx": "all",
		"short-modes.tns": "all",
	} {
		if r := query(t, "decompose -r 2 --iters 2 -o out --force "+flags); r.Index != want {
			t.Errorf("%s: the index is %q, want %q", flags, r.Index, want)
		}
	}
	refuse(t, 2, "reads the fibers of every mode", "decompose -m sts-cp --index compact x.tns")
	refuse(t, 2, "--index is for a .tcx file", "convert --index compact x.tns y.tns")
}

func TestBothKindsOfIndexGiveOneModelWhateverTheFileThreadsAndStops(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", frostt(testkit.Entries([]int{30, 20, 6, 300}, 20_000, true, 1)))
	succeed(t, "convert x.tns all.tcx")
	succeed(t, "convert --index compact x.tns compact.tcx")
	for _, flags := range fullOrShort([]string{
		"", "--precision double", "--nonneg", "--loss poisson", "--holdout 0.1", "--missing unlisted", "--transform log1p --constrain 2:smooth=1",
	}, []string{"", "--loss poisson"}) {
		var fits []float64
		for _, index := range []string{"all", "compact"} {
			command := fmt.Sprintf("decompose -m als -r 3 --spare 0 --tol 0 --iters 4 --index %s %s ", index, flags)
			if strings.Contains(flags, "poisson") || strings.Contains(flags, "constrain") || strings.Contains(flags, "missing") {
				command = strings.Replace(command, "--spare 0", "", 1)
			}
			fits = append(fits, query(t, command+"--threads 2 --force -o whole x.tns").Fit)
			for _, other := range []string{"--threads 1 x.tns", "--threads 64 x.tns", "all.tcx", "compact.tcx"} {
				if strings.Contains(flags, "missing") && strings.HasSuffix(other, ".tcx") {
					continue
				}
				if succeed(t, command+"--force -o other "+other); modelBytes(t, "other") != modelBytes(t, "whole") {
					t.Errorf("%s%s gives another model", command, other)
				}
			}
			resumeAfterEachRound(t, command+"x.tns", "whole")
		}
		testkit.Near(t, flags, fits[:1], fits[1:], 1e-4)
	}
}

// resumeAfterEachRound makes a run that stops after every round, and demands the model of the unbroken run in the folder whole.
func resumeAfterEachRound(t *testing.T, command, whole string) {
	t.Helper()
	testkit.Check(t, os.RemoveAll("broken"))
	stops := 0
	for stops < 30 && run(command+" --resume --max-time 1ns -o broken").code == 75 {
		stops++
	}
	if stops < 2 || stops == 30 || modelBytes(t, "broken") != modelBytes(t, whole) {
		t.Errorf("%s gives another model after %d stops", command, stops)
	}
}

func TestAResumedRunKeepsItsIndex(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{40, 30, 50}, 3000, 1))
	const command = "decompose -r 3 --tol 0 --iters 4 --resume -o out x.tns"
	run(command + " --index all --max-time 1ns")
	if r := query(t, command); r.Index != "all" || r.Rounds != 4 {
		t.Errorf("%+v", r)
	}
}

func TestLongFactorsInSinglePrecisionHaveTheReportedFitOnAnyThreadsAndAfterStops(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	write(t, "x.tns", frostt(testkit.Entries([]int{50, 40, 1_000_000}, 300_000, true, 1)))
	const command = "decompose -r 17 --spare 0 --tol 0 --iters 4 --format npy x.tns"
	r := query(t, command+" -o whole")
	testkit.Near(t, "the fit of the files", []float64{r.Fit}, []float64{query(t, "fit-estimate --exact --model whole x.tns").Fit}, 1e-11)
	testkit.Near(t, "the fit on all indices", []float64{r.Fit}, []float64{query(t, command+" --index all -o all").Fit}, 1e-4)
	if succeed(t, command+" --threads 5 -o threads"); modelBytes(t, "threads") != modelBytes(t, "whole") {
		t.Error("five threads give another model")
	}
	resumeAfterEachRound(t, command, "whole")
	if size, doubles := len(read("whole/checkpoint")), len(read("all/checkpoint")); 10*size > 6*doubles {
		t.Errorf("the checkpoint has %d bytes, and %d in double precision", doubles, size)
	}
}

func TestStreamingTextGivesTheCompactFileThatSortingGives(t *testing.T) {
	inTempDir(t)
	long := frostt(testkit.Entries([]int{40, 30, 9000}, fullOrShort(60_000, 20_000), true, 1))
	lines := strings.SplitAfter(long, "\n")
	for name, c := range map[string]struct{ text, flags string }{
		"sorted":          {long, ""},
		"a header":        {fmt.Sprintf("3 %d\n40 30 9000\n%s", len(lines)-1, long), ""},
		"a line of sizes": {fmt.Sprintf("40 30 9000 %d\n%s", len(lines)-1, long), ""},
		"a late stray":    {long + "1 1 9001 4\n", ""},
		"a repeat":        {long + lines[len(lines)-2], ""},
		"a transform":     {long, "--transform log1p"},
		"a better order":  {frostt(testkit.Entries([]int{40, 9000, 30}, 100_000, true, 1)), ""},
		"from 0":          {"0 0 5 1\n0 3 1 2\n7 1 1 -3\n", ""},
		"zeros and NaN":   {"1 1 5 0\n1 3 1 2\n2 2 2 NaN\n7 1 1 -3\n", "--missing unlisted"},
		"dropped zeros":   {"1 1 5 0\n1 3 1 2\n7 1 1 -3\n9 1 1 0\n", ""},
		"one entry":       {"2 3 4 5\n", ""},
	} {
		write(t, "x.tns", c.text)
		reading := strings.TrimPrefix(c.flags, "--transform log1p")
		if o := runWith(cli.System{Stdin: strings.NewReader(c.text)}, "convert --force --index compact - streamed.tcx "+c.flags); o.code != 0 {
			t.Fatalf("%s: %+v", name, o)
		}
		succeed(t, "convert --force x.tns want.tns "+c.flags)
		succeed(t, "convert --force x.tns all.tcx "+c.flags)
		succeed(t, "convert --force --index compact all.tcx sorted.tcx "+reading)
		var models []string
		for _, file := range []string{"streamed.tcx", "sorted.tcx"} {
			if succeed(t, "convert --force "+file+" back.tns "+reading); read("back.tns") != read("want.tns") {
				t.Errorf("%s: %s holds another tensor", name, file)
			}
			succeed(t, "decompose -r 2 --iters 2 --index compact --force -o out "+reading, file)
			models = append(models, modelBytes(t, "out"))
		}
		if len(slices.Compact(models)) > 1 {
			t.Errorf("%s: the two files give different models", name)
		}
	}
}

func TestTheFirstCompactFilesOpen(t *testing.T) {
	fixtures := filepath.Join(repository, "internal", "cli", "testdata")
	inTempDir(t)
	for name, flags := range map[string]string{"v1/counts": "", "v1/reals": "", "v2/gaps": "--missing unlisted"} {
		succeed(t, "convert --force "+flags, filepath.Join(fixtures, name+".tns"), "want.tns")
		if succeed(t, "convert --force "+flags, filepath.Join(fixtures, "v3", filepath.Base(name)+".tcx"), "got.tns"); read("got.tns") != read("want.tns") {
			t.Errorf("the compact file of %s reads as another tensor", name)
		}
	}
}

func TestARunTakesTheCompactIndexIfTheOtherWouldNotFit(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	succeed(t, "generate frostt --shape lanl2 --scale 0.04 x.tns")
	succeed(t, "convert --index compact x.tns x.tcx")
	const command = "decompose -r 2 --iters 1 --threads 2 --memory 170M --json x.tcx "
	o := succeed(t, command+"--missing unlisted --ridge 0")
	if !strings.Contains(o.stderr, "using --index compact, since --index all would need") || !strings.Contains(o.stdout, `"index": "compact"`) {
		t.Errorf("%+v", o)
	}
	refuse(t, 1, "needs an index for every mode", command+"-m sts-cp")
}

func TestConvertSaysThatAnIndexCountsFromOne(t *testing.T) {
	inTempDir(t)
	for text, wanted := range map[string]bool{"0 0 1.5\n2 1 3\n": true, "1 1 1.5\n2 1 3\n": false} {
		if o := succeed(t, "convert --force", write(t, "x.tns", text), "x.tcx"); strings.Contains(o.stderr, "counts its indices from 1") != wanted {
			t.Errorf("%q: %s", text, o.stderr)
		}
	}
}
