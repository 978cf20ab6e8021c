package cli_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"tensorcp/internal/algo"
	"tensorcp/internal/cli"
	"tensorcp/internal/io/result"
	"tensorcp/internal/testkit"
)

func names(folder string) (list []string) {
	for _, entry := range testkit.Must(os.ReadDir(folder)) {
		list = append(list, entry.Name())
	}
	return list
}

func TestTheResultFolder(t *testing.T) {
	inTempDir(t)
	text := random([]int{9, 8, 7}, 100, 1)
	write(t, "x.tns.gz", text)
	o := succeed(t, "decompose -m als -r 2 --tol 1e-2 --json x.tns.gz")
	if got := names("x.als-r2"); !slices.Equal(got, []string{"lambda.txt", "mode1.txt", "mode2.txt", "mode3.txt", "run.json", "slices.json", "trace.csv"}) ||
		o.stdout != read("x.als-r2/run.json") {
		t.Errorf("files %v, stdout %s", got, o.stdout)
	}
	var keys map[string]json.RawMessage
	testkit.Check(t, json.Unmarshal([]byte(o.stdout), &keys))
	for key := range strings.FieldsSeq("format version model method rank input dims nnz norm seed options fit fit_kind rounds stop kernel " +
		"threads peak_bytes seconds") {
		if keys[key] == nil {
			t.Errorf("run.json lacks %s", key)
		}
	}
	if strings.ContainsAny(o.stderr, "\r\x1b") || !strings.HasPrefix(read("x.als-r2/trace.csv"), "round,seconds,fit,fit_kind,samples,precision,log_likelihood,holdout\n1,") {
		t.Errorf("log %q", o.stderr)
	}
	if r := query(t, "decompose -m als -r 2 x.tns.gz"); r.Out != "x.als-r2-2" {
		t.Errorf("the second folder is %s", r.Out)
	}
	if o := runWith(cli.System{Stdin: strings.NewReader(text)}, "decompose -q -m als -r 2 --tol 1e-2 -"); o.stderr != "" ||
		modelBytes(t, "stdin.als-r2") != modelBytes(t, "x.als-r2") {
		t.Errorf("from stdin: %+v", o)
	}

	write(t, "x.als-r2/notes.txt", "mine")
	refuse(t, 1, "not empty", "decompose -o x.als-r2 missing.tns")
	trace := read("x.als-r2/trace.csv")
	refuse(t, 1, "line 1", "decompose -o x.als-r2 --force", write(t, "bad.tns", "1 1 x\n"))
	if read("x.als-r2/trace.csv") != trace || o.stdout != read("x.als-r2/run.json") {
		t.Error("a failed run harmed the earlier result")
	}
	succeed(t, "decompose -m hooi -r 2 --tol 1e-2 --format npy -o x.als-r2 --force x.tns.gz")
	if got := names(
		"x.als-r2"); !slices.Equal(got, []string{"core.npy", "mode1.npy", "mode2.npy", "mode3.npy", "notes.txt", "run.json", "slices.json", "trace.csv"}) {
		t.Errorf("after --force: %v", got)
	}
	held := testkit.Must(result.ClaimFolder("x.als-r2", true))
	refuse(t, 1, "another job", "decompose -o x.als-r2 --force x.tns.gz")
	held.Close()
}

func TestEveryModelFormatReadsBack(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{9, 8, 7}, 100, 1))
	for flags, file := range map[string]string{
		"--format text": "lambda.txt", "--format npy": "mode2.npy", "--format ktensor": "model.ktensor", "--format splatt": "mode1.mat",
		"--format csv": "lambda.csv", "-m hooi --format csv": "core.tns", "-m hooi": "core.tns", "-m hooi --format npy": "core.npy",
	} {
		want := query(t, "decompose -r 3 -o out --force x.tns "+flags).Fit
		got := []float64{query(t, "fit-estimate --exact --model out x.tns").Fit}
		testkit.Check(t, os.Remove("out/run.json"))
		got = append(got, query(t, "fit-estimate --exact --model out x.tns").Fit, query(t, "fit-estimate --exact x.tns --model out/"+file).Fit)
		testkit.Near(t, flags, got, []float64{want, want, want}, 1e-12)
	}
	// As SPLATT writes with --stem, and with weight in a slice that the tensor leaves empty.
	write(t, "s/a.mode1.mat", "+6.0e-01 \n+0.0e+00 \n+8.0e-01 \n")
	write(t, "s/a.mode2.mat", "+1.0e+00 \n")
	write(t, "s/a.lambda.mat", "5.0e+00\n")
	testkit.Near(t, "SPLATT", []float64{query(t, "fit-estimate --exact --model s", write(t, "y.tns", "3 1 4.0\n")).Fit}, []float64{0.25},
		1e-14)
	write(t, "s/a.mode1.mat", "1\n2 3\n")
	refuse(t, 1, "a.mode1.mat, line 2", "components s")
}

func TestWrongUsageAndBadInput(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1 1\n2 2 2 2.5\n")
	for command, cause := range map[string]string{
		"decompose --nope x.tns": "unknown flag", "decompose": "missing argument", "frobnicate": "unknown command", "decompose -m svd x.tns": "must be one of",
		"decompose -r 0 x.tns": "from 1 to 4096", "decompose -r 4097 x.tns": "4096", "decompose -r 2,2,2 x.tns": "one rank", "decompose --tol NaN x.tns": "tol",
		"decompose -m als --samples 99 x.tns": "means nothing", "decompose -m sts-cp --tau 1 x.tns": "means nothing", "decompose -m sts-cp --samples 9 x.tns": "fewer than the rank",
		"decompose --max-time 90 x.tns": "unit", "decompose --init sideways x.tns": "neither", "decompose -m hooi --format splatt x.tns": "only CP", "decompose --threads 0 x.tns": "threads",
		"fit-estimate x.tns": "--model is required", "fit-estimate --model m --alpha 0.3 x.tns": "stratified", "convert x.tns x.doc": "cannot tell a format",
		"generate cubist x.tns": "unknown kind", "generate skewed --noise 1 y.tns": "means nothing", "sweep -m hooi x.tns": "models that have one rank",
	} {
		refuse(t, 2, cause, command)
	}
	for command, cause := range map[string]string{
		"decompose missing.tns": "no such file", "decompose .": "is a folder", "decompose -o x.tns x.tns": "not a folder", "decompose -o x.tns/out x.tns": "cannot make the folder",
		"fit-estimate --model . x.tns": "holds no model", "convert x.tns x.tns": "--force", "decompose --config none.yaml x.tns": "none.yaml", "gather .": "no result",
		"decompose --memory 1G --dims 4000000000,2,2 x.tns": "--compact", "decompose --memory 64M -r 4096 x.tns": "lower --rank",
	} {
		refuse(t, 1, cause, command)
	}
	succeed(t, "generate skewed --nnz 300000 --dims 999,999,999 big.tns")
	refuse(t, 1, "tensorcp convert --memory", "decompose --memory 2M big.tns")
	if got := names("."); !slices.Equal(got, []string{"big.tns", "x.tns"}) {
		t.Errorf("refused runs left something: %v", got)
	}
}

func TestSettingsComeFromFlagThenEnvironmentThenConfig(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{9, 8, 7}, 100, 1))
	for _, config := range []string{
		write(t, "c.yaml", "\ufeffrank: 2\r\nseed: 7\r\ntol: 1e-2\r\nmethod: als\r\nsamples: 50\r\nmax_time: 1h\r\n"),
		write(t, "c.toml", "rank = [2]\nseed = 7\ntol = 0.01\nmethod = 'als'\n"), write(t, "c", `{"rank": 2, "seed": 7, "tol": 0.01, "iters": 1000000}`),
	} {
		t.Setenv("TENSORCP_SEED", "8")
		t.Setenv("TENSORCP_RANK", "3")
		if r := query(t, "decompose -r 4 x.tns --config "+config); r.Rank[0] != 4 || r.Seed != 8 || r.Options.Tol != 0.01 {
			t.Errorf("%s: got %+v", config, r)
		}
	}
	refuse(t, 2, `unknown key "rnak"`, "decompose x.tns --config", write(t, "bad.yaml", "rnak: 3\n"))
	refuse(t, 2, "iters in bad.yaml", "decompose x.tns --config", write(t, "bad.yaml", "iters: many\n"))
	refuse(t, 2, "cannot read the config", "decompose x.tns --config", write(t, "bad.json", "{"))
	for name, text := range map[string]string{
		"bad.json": "{\n\"rank\": 2,\n}\n", "bad": "{\n\"rank\": 2\n]\n", "bad.toml": "rank = 2\n\nseed = = 1\n", "bad.yaml": "rank: 2\n\n seed: 1\n",
	} {
		refuse(t, 2, "line 3", "decompose x.tns --config", write(t, name, text))
	}
	t.Setenv("TENSORCP_ITERS", "-1")
	refuse(t, 2, "TENSORCP_ITERS", "decompose x.tns")
}

func TestALongHelpHasEachFlagOnceUnderAHeading(t *testing.T) {
	for _, command := range cli.Commands().Commands() {
		help := succeed(t, command.Name()+" --help").stdout
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if listed := regexp.MustCompile(`(?m)^ +(-\w, )?--`+flag.Name+` `).FindAllString(help, -1); len(listed) != 1 {
				t.Errorf("%s lists --%s %d times", command.Name(), flag.Name, len(listed))
			}
		})
	}
	if help := succeed(t, "decompose --help").stdout; !strings.Contains(help, "\nStopping:\n      --iters") {
		t.Errorf("no heading in %s", help)
	}
}

func TestExampleConfigsLoad(t *testing.T) {
	inTempDir(t)
	configs := testkit.Must(filepath.Glob(filepath.Join(repository, "configs", "*")))
	for _, config := range configs {
		succeed(t, "decompose --iters 1 --config", config, example)
	}
	if len(configs) == 0 {
		t.Error("no configs")
	}
}

func TestAStoppedAndResumedRunRepeatsAnUnbrokenOne(t *testing.T) {
	text := random([]int{40, 30, 50}, 3000, 1)
	eachMethod(t, func(t *testing.T, method *algo.Method) {
		t.Helper()
		write(t, "x.tns", text)
		for i, flags := range []string{"", "--plain --starts 2", "--fit estimate"} {
			// The crossing test resumes plain runs and several starts with every method.
			takesFurtherFlags := !testing.Short() && slices.Contains([]string{"als", "sts-cp", "arls-lev", "tucker-lev", "parafac2"}, method.Name)
			if method.IsDirect || i == 2 && !method.Sampled() || i > 0 && !takesFurtherFlags {
				continue
			}
			command := fmt.Sprintf("decompose -r 3 --tol 0 --resume x.tns -m %s %s%s", method.Name, flags, samples(method))
			whole := fmt.Sprint("whole", i)
			broken := fmt.Sprint("broken", i)
			raised := fmt.Sprint("raised", i)
			succeed(t, command+" --iters 9 -o "+whole)
			// No time at all leaves room for one round each time.
			stops := 0
			for ; stops < 30 && run(command+" --iters 9 --max-time 1ns -o "+broken).code == 75; stops++ {
				query(t, "fit-estimate --exact x.tns --model "+broken)
			}
			if stops < 7 || stops == 30 || modelBytes(t, broken) != modelBytes(t, whole) || !reflect.DeepEqual(traceOf(broken), traceOf(whole)) {
				t.Errorf("%q: after %d stops the trace is %v, want %v, and the same model", flags, stops, traceOf(broken), traceOf(whole))
			}
			if i == 0 {
				succeed(t, command+" --iters 4 -o "+raised)
				succeed(t, command+" --iters 9 -o "+raised)
				if modelBytes(t, raised) != modelBytes(t, whole) {
					t.Error("raising --iters gives another model")
				}
			}
			record := read(whole + "/run.json")
			succeed(t, command+" --iters 9 -o "+whole)
			if read(whole+"/run.json") != record {
				t.Error("a finished run was changed")
			}
		}
	})
}

func TestResumeRefusesAnotherRunAndSurvivesDamage(t *testing.T) {
	inTempDir(t)
	text := "1 1 1 1.5\n1 2 2 2\n2 1 2 3\n3 3 3 4\n2 3 1 1\n"
	write(t, "x.tns", text)
	const command = "decompose -m als -r 2 --tol 0 --iters 9 --resume -o out "
	for range 2 {
		if o := run(command + "--max-time 1ns x.tns"); o.code != 75 {
			t.Fatalf("%+v", o)
		}
	}
	refuse(t, 1, "--rank was 2 and is now 3", command+"-r 3 x.tns")
	refuse(t, 1, "--transform was none and is now binary", command+"--transform binary x.tns")
	refuse(t, 1, "--iters was 9", command+"--iters 5 x.tns")
	refuse(t, 1, "its norm was", command, write(t, "y.tns", strings.Replace(text, "1.5", "1.6", 1)))
	refuse(t, 1, "its entries have changed", command, write(t, "y.tns", strings.Replace(text, "2 3 1 1", "2 3 2 1", 1)))

	model := modelBytes(t, "out")
	newest := read("out/checkpoint")
	previous := read("out/checkpoint.previous")
	write(t, "out/checkpoint", newest[:len(newest)-9]+"X"+newest[len(newest)-8:])
	write(t, "out/checkpoint.previous", previous[:len(previous)/2])
	refuse(t, 1, "damaged", command+"x.tns")
	if modelBytes(t, "out") != model {
		t.Error("the earlier result was harmed")
	}
	write(t, "out/checkpoint.previous", previous)
	o := succeed(t, command+"x.tns")
	succeed(t, command+"-o whole x.tns")
	if !strings.Contains(o.stderr, "the one before it") || modelBytes(t, "out") != modelBytes(t, "whole") {
		t.Errorf("from the previous checkpoint: %s", o.stderr)
	}
}

func TestSweepResumes(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	write(t, "x.tns", random([]int{9, 8, 7}, 100, 1))
	const command = "sweep --ranks 1-3 --starts 2 --iters 3 --resume x.tns -o "
	succeed(t, command+"whole")
	stops := 0
	for stops < 40 && run(command+"broken --max-time 1ns").code == 75 {
		stops++
	}
	if got, want := read("broken/sweep.csv"), read("whole/sweep.csv"); stops < 3 || got != want {
		t.Errorf("after %d stops:\n%s\nwant\n%s", stops, got, want)
	}
}

// The fixtures were written by the first release of each format, and must open in every later one.
func TestFilesOfEarlierReleasesOpen(t *testing.T) {
	fixtures := filepath.Join(repository, "internal", "cli", "testdata", "v1")
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(fixtures)))
	for _, name := range []string{"counts", "reals"} {
		succeed(t, "convert "+name+".tcx back-"+name+".tns")
		if read("back-"+name+".tns") != read(name+".tns") {
			t.Errorf("%s.tcx reads as another tensor", name)
		}
	}
	for _, folder := range []string{"cp", "tucker", "stopped"} {
		var recorded reply
		testkit.Check(t, json.Unmarshal([]byte(read(folder+"/run.json")), &recorded))
		testkit.Near(t, folder, []float64{query(t, "fit-estimate --exact counts.tcx --model "+folder).Fit}, []float64{recorded.Fit}, 1e-10)
	}
	o := succeed(t, "decompose -m sts-cp -r 2 --starts 2 --iters 4 --epoch 1 --resume -o stopped counts.tns")
	if !strings.Contains(o.stderr, "resuming after round 1") || !strings.Contains(o.stdout, "best of 2") {
		t.Errorf("%+v", o)
	}
}

func TestACheckpointWithCandidateComponentsOpens(t *testing.T) {
	fixtures := filepath.Join(repository, "internal", "cli", "testdata")
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(fixtures)))
	o := succeed(t, "decompose -m als -r 2 --resume -o v2/stopped v1/counts.tns")
	if !strings.Contains(o.stderr, "resuming after round 1") || !strings.Contains(o.stdout, "rank 2") ||
		!strings.Contains(o.stdout, "converged") {
		t.Errorf("%+v", o)
	}
}

// Each fixture was stopped early, with a solver in the middle of its work. The fits are those of unbroken runs of the release that wrote it,
// at the end of the run or in the round before the Gauss-Newton steps, which that release did not have.
func TestTheSolversStateInACheckpointOfEachVersionIsResumed(t *testing.T) {
	fixtures := filepath.Join(repository, "internal", "cli", "testdata")
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(fixtures)))
	for name, c := range map[string]struct {
		flags string
		fits  [2]float64
	}{
		"poisson":     {"--loss poisson --iters 15", [...]float64{0.171951232, 0.171951232}},
		"completion":  {"--missing unlisted --iters 7", [...]float64{0.669624944, 0.669190963}},
		"regularised": {"--constrain 1:l1=0.1,2:smooth=1,3:simplex --iters 4", [...]float64{0.071829961, 0.071830041}},
		"sampled":     {"-m arls-lev --samples 30 --epoch 2 --iters 14", [...]float64{0.269051303, 0.269051303}},
	} {
		for i, version := range []string{"v2", "v3"} {
			folder := filepath.Join(version, name)
			o := succeed(t, "decompose -r 3 --tol 0 --resume --json v1/counts.tns "+c.flags+" -o "+folder)
			var r reply
			testkit.Check(t, json.Unmarshal([]byte(o.stdout), &r))
			if name == "completion" {
				r.Fit = testkit.Must(strconv.ParseFloat(traceOf(folder)[4][1], 64))
			}
			if !strings.Contains(o.stderr, "resuming after round") || math.Abs(r.Fit-c.fits[i]) > 1e-6 {
				t.Errorf("%s: fit %v, want %v; %s", folder, r.Fit, c.fits[i], o.stderr)
			}
		}
	}
}

func TestStoredModelsWithStructureOpenAndResume(t *testing.T) {
	fixtures := filepath.Join(repository, "internal", "cli", "testdata", "v3", "structure")
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(fixtures)))
	for folder, flags := range map[string]string{"parafac2": "-m parafac2 --nonneg", "coupled": "--tie 2,3 --couple 1:y.csv"} {
		var recorded reply
		testkit.Check(t, json.Unmarshal([]byte(read(folder+"/run.json")), &recorded))
		near(t, folder, query(t, "fit-estimate --exact x.csv --model "+folder).Fit, recorded.Fit, 1e-10)
		succeed(t, "report "+folder)
		o := succeed(t, "decompose -r 2 --iters 12 --tol 0 --resume --json --modes s,t,u --value x x.csv -o "+folder+" "+flags)
		holds(t, o.stderr, "resuming after round 9")
		holds(t, o.stdout, `"rounds": 12`)
	}
}

func TestStoredLabelsAndTheirTiesOpen(t *testing.T) {
	fixtures := filepath.Join(repository, "internal", "cli", "testdata", "v2", "labelled")
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(fixtures)))
	var recorded reply
	testkit.Check(t, json.Unmarshal([]byte(read("model/run.json")), &recorded))
	for _, data := range []string{"visits.tcx", "visits.csv --modes day:month,city,shop --value count"} {
		testkit.Near(t, data, []float64{query(t, "fit-estimate --exact --model model "+data).Fit}, []float64{recorded.Fit}, 1e-10)
	}

	// The signature in the file and the fingerprint of its entries must both be those that mode-maps.json holds.
	testkit.Check(t, os.Mkdir("elsewhere", 0o777))
	succeed(t, "convert visits.tcx elsewhere/same.tns")
	testkit.Check(t, os.Rename("elsewhere/same.tns", "same.tns"))
	testkit.Check(t, os.Rename("visits.tcx", "renamed.tcx"))
	for _, tensor := range []string{"renamed.tcx", "same.tns"} {
		succeed(t, "decompose -r 1 --force -o again "+tensor)
		if labels := read("again/labels/mode-1-city.map"); labels != "Kyiv\nLima\nOslo\n" {
			t.Errorf("%s has the labels %q", tensor, labels)
		}
	}
}

func TestTheSummarySaysThatATargetFitWasMissed(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{12, 10, 8}, 300, 1))
	for flags, missed := range map[string]bool{"--target-fit 0.9": true, "--target-fit 0.9 --iters 2": true, "--target-fit 0.01": false} {
		if summary := succeed(t, "decompose -r 2 -o out --force x.tns "+flags).stdout; strings.Contains(summary, "missed --target-fit 0.9") != missed ||
			strings.Contains(summary, "missed") != missed {
			t.Errorf("with %s the summary is:\n%s", flags, summary)
		}
	}
}
