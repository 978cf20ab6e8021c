package cli_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

type topReply struct {
	Queries, Unknown int
	MRR              float64
	HitsAt1          float64 `json:"hits_at_1"`
}

// plantGraph writes train.csv and test.csv. Each relation leads from a node to some nodes of the group that comes so many groups later.
func plantGraph(t *testing.T) {
	t.Helper()
	r, files := rand.New(rand.NewPCG(1, 1)), [2]string{"from,by,to\n", "from,by,to\n"}
	for from := range 80 {
		for to := range 80 {
			if by := (to/4 - from/4 + 20) % 20; by < 3 && r.Float64() < 0.95 {
				files[r.IntN(10)/9] += fmt.Sprintf("n%d,r%d,n%d\n", from, by, to)
			}
		}
	}
	write(t, "train.csv", files[0])
	write(t, "test.csv", files[1])
}

func TestASoftmaxModelFindsMissingLinksInBothDirections(t *testing.T) {
	inTempDir(t)
	plantGraph(t)
	const command = "decompose --loss softmax --modes from,by,to --reciprocal from,to -r 32 train.csv -o "
	fitted := query(t, command+"m --threads 1")
	tested := decoded[topReply](t, "top --model m --exclude train.csv --exclude test.csv test.csv")
	if tested.MRR < 0.85 || tested.Queries != 2*(strings.Count(read("test.csv"), "\n")-1) || fmt.Sprint(fitted.Dims, fitted.Method) != "[80 6 80]adagrad" {
		t.Errorf("%+v of %+v", tested, fitted)
	}
	if heads := decoded[topReply](t, "top --model m --target from --exclude train.csv --exclude test.csv test.csv"); heads.HitsAt1 != tested.HitsAt1 {
		t.Errorf("the other target gives %+v", heads)
	}
	near(t, "the fit on the raw table", query(t, "fit-estimate --model m train.csv").Fit, fitted.Fit, 1e-7)
	holds(t, read("m/labels/mode-2-by.map"), "r2\nr0 (reciprocal)\n")
	for _, line := range strings.Split(succeed(t, "top --model m --top 3 --target from", write(t, "ask.csv", "to,by\nn9,r2\n")).stdout, "\n")[1:4] {
		if !slices.Contains([]string{"n0", "n1", "n2", "n3"}, strings.Split(line, ",")[3]) {
			t.Errorf("%s is not in the first group", line)
		}
	}
	nearest := decoded[struct{ Rows []struct{ Label string } }](t, "similar --model m --top 1 to:n4").Rows[0].Label
	holds(t, "n5 n6 n7", nearest)

	for range 5 {
		run(command + "broken --threads 3 --resume --max-time 1ns")
	}
	if succeed(t, command+"broken --threads 3 --resume"); modelBytes(t, "broken") != modelBytes(t, "m") {
		t.Error("a run that is resumed on other threads gives another model")
	}
	succeed(t, "report m")
	holds(t, read("m/report.html"), "held-out nonzeros")
	refuse(t, 1, "apply does not take", "apply --model m --new from train.csv")
	refuse(t, 2, "sweep does not take", "sweep --loss softmax --modes from,by,to train.csv")
}

func TestTopCountsTiesExclusionsAndUnknownLabels(t *testing.T) {
	inTempDir(t)
	plainModel{weights: []float64{1}, factors: [][][]float64{{{1}, {-1}}, {{3}, {2}, {2}, {1}}}}.save(t, "m")
	// The ranks are 2.5, 1, and none.
	got := decoded[topReply](t, "top --model m", write(t, "q.tns", "1 2\n2 4\n3 1\n"))
	testkit.Near(t, "the figures", []float64{float64(got.Queries), float64(got.Unknown), got.MRR, got.HitsAt1}, []float64{3, 1, (0.4 + 1) / 3, 1.0 / 3}, 1e-15)
	near(t, "with exclusions", decoded[topReply](t, "top --model m q.tns --exclude q.tns --exclude", write(t, "seen.tns", "1 1 5\n")).MRR, (1/1.5+1)/3, 1e-15)
	if text := succeed(t, "top --model m --top 2 --exclude seen.tns", write(t, "rows.txt", "2\n1\n")).stdout; text != "mode 1,rank,mode 2,value\n2,1,4,-1\n2,2,2,-2\n1,1,2,2\n1,2,3,2\n" {
		t.Errorf("the list is\n%s", text)
	}

	write(t, "t.csv", "user,film,stars\nann,=up,5\nann,jaws,1\nbob,=up,4\nbob,jaws,2\ncy,jaws,1\n")
	succeed(t, "decompose -r 2 --modes user,film --value stars --center user --drop user:cy -o films t.csv")
	holds(t, succeed(t, "top --model films --top 1", write(t, "who.csv", "user\nbob\ncy\n")).stdout, "user,rank,film,value\nbob,1,'=up,")
	holds(t, succeed(t, "top --model films", write(t, "nobody.csv", "user\nzed\n")).stderr, "no label in common")
	holds(t, succeed(t, "top --json --model films", write(t, "misnamed.csv", "user,movie\nbob,jaws\n")).stderr, "no MRR")
	refuse(t, 1, `has the columns "user", "film"`, "top --model films", write(t, "lacking.csv", "film,x\njaws,y\n"))
	succeed(t, "convert --modes user,film --value stars t.csv t.tcx")
	succeed(t, "top --model films --modes user,film --exclude t.tcx t.csv")
	for _, tested := range []string{write(t, "zeros.csv", "user,film,stars\nbob,jaws,0\nbob,=up,1\n"), write(t, "zeros.tns", "2 2 0\n2 1 1\n")} {
		if r := decoded[topReply](t, "top --model films", tested); r.Queries != 1 || r.MRR != 1 {
			t.Errorf("a zero in %s is taken for an answer: %+v", tested, r)
		}
	}
	refuse(t, 2, `no slice has the label "zed"`, "similar --model films user:zed")
}

func TestQueriesHaveNoHeaderIfTheModelsTableHadNone(t *testing.T) {
	inTempDir(t)
	// The first line would be taken for a header, since it alone has words where the others have numbers.
	write(t, "t.csv", "hub,gate\n1,2\n2,3\n3,1\n")
	succeed(t, "decompose -r 1 --modes 1,2 --header no -o m t.csv")
	if r := decoded[topReply](t, "top --model m t.csv"); r.Queries != 4 {
		t.Errorf("%+v", r)
	}
	holds(t, succeed(t, "top --model m -o ranked.csv", write(t, "one.csv", "1,2\n")).stdout, "answered 1 query;")
}

func TestReciprocalsNeedOneListOfNodes(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 3 1\n2 2 1 1\n")
	if r := query(t, "decompose -r 1 --reciprocal 1,3 -o m x.tns"); fmt.Sprint(r.Dims, r.NNZ) != "[3 4 3] 4" {
		t.Errorf("%+v", r)
	}
	succeed(t, "fit-estimate --model m", write(t, "part.tns", "1 1 3 1\n"))
	succeed(t, "convert --modes 1,2,3 --header no", write(t, "t.csv", "a,r,b\nc,s,d\n"), "labelled.tns")
	refuse(t, 1, "they have different labels", "decompose --reciprocal 1,3 labelled.tns")
	refuse(t, 2, "two different modes", "decompose --reciprocal 1,1 x.tns")
	refuse(t, 2, "order 3", "decompose --reciprocal 1,2", write(t, "sub/matrix.tns", "1 2 1\n"))
	refuse(t, 2, "tensorcp convert first", "decompose --reciprocal 1,3 --drop 2:1 x.tns")
}

func TestTheRankingOfUMLS(t *testing.T) {
	skipIfShort(t)
	folder := testkit.Data(t, "links", "umls")
	inTempDir(t)
	train, valid, test := filepath.Join(folder, "train.tsv.gz"), filepath.Join(folder, "valid.tsv.gz"), filepath.Join(folder, "test.tsv.gz")
	succeed(t, "decompose --loss softmax --reciprocal 1,3 --modes 1,2,3 -r 100 -o m", train)
	if r := decoded[topReply](t, "top --model m", "--exclude", train, "--exclude", valid, "--exclude", test, valid); r.MRR < 0.89 {
		t.Errorf("%+v", r)
	}
}
