package cli_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestTheReportDrawsEveryScoreByItsGroup(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 1))
	data, meta := "subject,gene,time,level\n", "id,diet,age,shoe\n"
	for subject := range 60 {
		name, strong, weak := fmt.Sprintf("<i>%d", subject), 5+r.Float64(), float64(subject%2)+r.Float64()/2
		meta += fmt.Sprintf("%s,%s,%v,%d\n", name, []string{"<b>fish</b>", "=rice"}[subject%2], strong, r.IntN(3))
		for cell := range 12 {
			data += fmt.Sprintf("%s,g%d,%d,%v\n", name, cell/3, cell%3, strong*float64(1+cell/3)+weak*float64((cell/3%2*2-1)*(cell%3-1)))
		}
	}
	succeed(t, "decompose -r 2 -o m --modes subject,gene,time --value level", write(t, "x.csv", data))
	pageOf := func(flags string) string {
		succeed(t, "report --force m "+flags)
		return read("m/report.html")
	}
	write(t, "meta.csv", meta)
	page := pageOf("--meta subject:meta.csv --colour-by diet")
	holds(t, page, "Component 2 separates", "&lt;b&gt;fish", "&lt;i&gt;59")
	if strings.Contains(page, "<b>fish") || strings.Contains(page, "<i>5") || strings.Contains(page, "Component 1 separates") {
		t.Error("a label has become markup, or the first component is said to separate the diets")
	}
	holds(t, pageOf("--meta subject:meta.csv --color-by age"), "ρ = 1.00 with age")
	holds(t, pageOf("--meta subject:meta.csv --color-by shoe"), "No component")
	holds(t, pageOf(""), "all 60 rows")

	refuse(t, 2, "say with --color-by which column", "report --force m --meta subject:meta.csv")
	refuse(t, 2, "has no column", "report --force m --meta subject:meta.csv --color-by hat")
	refuse(t, 1, "none of the mode's labels", "report --force m --meta gene:meta.csv --color-by diet")
	refuse(t, 1, "has two values", "report --force m --meta", "1:"+write(t, "twice.csv", "id,diet\n<i>1,a\n<i>1,b\n"))
	holds(t, succeed(t, "report --force m --meta", "1:"+write(t, "few.csv", "id, diet\n<i>1,a\n<i>2,A\n")).stderr, "no row for 58 label(s)", "nearly the same")
}

func TestMetadataFollowsTheIndicesAndTheDecimalMarkOfItsFile(t *testing.T) {
	inTempDir(t)
	data, meta := "", "id;dose\n"
	for row := range 20 {
		amount := 1 + row*7%20
		data += fmt.Sprintf("%d 0 0 %d\n%[1]d 1 1 %[2]d\n", row, amount)
		meta += fmt.Sprintf("%d;%d,5\n", row, amount)
	}
	succeed(t, "decompose -r 1 -o m", write(t, "x.tns", data))
	succeed(t, "report m --meta", "1:"+write(t, "meta.csv", meta))
	holds(t, read("m/report.html"), "ρ = 1.00 with dose")
}

func TestSeveralResultsAreComparedOnOnePage(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{9, 8, 7}, 100, 1))
	succeed(t, "decompose -m als -r 2 --iters 3 --tol 0 -o =<u>exact x.tns")
	succeed(t, "decompose -m hooi -r 2 --iters 2 --tol 0 -o tucker x.tns")
	if out := query(t, "report =<u>exact tucker").Out; out != "comparison.html" || strings.Contains(read(out), "<u>") {
		t.Errorf("the page is %s, or has markup from a name", out)
	}
	holds(t, read("comparison.html"), "&lt;u&gt;exact", "hooi", fmt.Sprintf("%.6f", query(t, "fit-estimate --exact --model tucker x.tns").Fit))
	refuse(t, 1, "--force", "report =<u>exact tucker")
	traces := succeed(t, "gather --traces =<u>exact tucker").stdout
	if strings.Count(traces, "\n") != 1+len(traceOf("tucker"))+len(traceOf("=<u>exact")) || !strings.Contains(traces, "\n'=<u>exact,") {
		t.Errorf("the traces are\n%s", traces)
	}
}

func TestValidationBySlices(t *testing.T) {
	inTempDir(t)
	plantCompounds(t, 1, 3, 0.1)
	const common = " --missing nan --nonneg x.tns"
	succeed(t, "decompose -r 3 -o first --keep 1:..7"+common)
	succeed(t, "decompose -r 3 -o second --keep 1:8.."+common)
	near(t, "the score without the samples", query(t, "score --skip 1 first second").Score, 1, 0.01)
	refuse(t, 2, "--skip", "score --skip 1,2,3 first second")

	r := decoded[struct {
		SuggestedRank int `json:"suggested_rank"`
		Ranks         []struct {
			SplitHalf   float64 `json:"split_half"`
			Consistency float64 `json:"core_consistency"`
		}
	}](t, "sweep --split 1 --ranks 2-4 --starts 1 -o out"+common)
	if r.SuggestedRank != 3 || r.Ranks[1].SplitHalf < 0.99 || r.Ranks[2].SplitHalf > 0.9 || r.Ranks[1].Consistency < 95 {
		t.Errorf("%+v", r)
	}
	holds(t, read("out/sweep.csv"), "split_half")
}
