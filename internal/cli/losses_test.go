package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/testkit"
)

type lossReply struct {
	Fit, Dispersion, Threshold float64
	FitKind                    string  `json:"fit_kind"`
	LogLikelihood              float64 `json:"log_likelihood"`
	Holdout                    struct {
		LogLikelihood float64 `json:"log_likelihood"`
	}
}

// plantFor writes to x.tns data of rank 3 that suit a loss, and their model to the folder truth. The dispersion is 2.
func plantFor(t *testing.T, loss string, dims ...int) {
	t.Helper()
	r := rand.New(rand.NewPCG(1, 1))
	truth := plant(r, dims, 3, func() float64 { return 0.02 + 2*math.Pow(r.Float64(), 3) })
	truth.save(t, "truth")
	truth.list(t, "x.tns", func(m float64) (string, bool) {
		x := m + 0.05*r.NormFloat64()
		switch {
		case loss == "bernoulli":
			x = distuv.Bernoulli{P: m / (1 + m), Src: r}.Rand()
		case loss == "negative-binomial":
			x = distuv.Poisson{Lambda: distuv.Gamma{Alpha: 2, Beta: 2 / m, Src: r}.Rand(), Src: r}.Rand()
		case loss == "gamma":
			x = distuv.Gamma{Alpha: 3, Beta: 3 / m, Src: r}.Rand()
		case r.Float64() < 0.02:
			x = 200 * r.NormFloat64()
		}
		return fmt.Sprint(x), x != 0
	})
}

func TestEachLossFindsItsPlantedModelAndServesEveryCommand(t *testing.T) {
	for _, loss := range []string{"bernoulli", "negative-binomial", "gamma", "huber"} {
		t.Run(loss, func(t *testing.T) {
			inTempDir(t)
			plantFor(t, loss, 36, 32, 28)
			fitted := decoded[lossReply](t, "decompose -r 3 -o m x.tns --loss "+loss)
			if score := query(t, "score m truth").Score; score < 0.95 {
				t.Errorf("the score is %v", score)
			}
			if loss == "negative-binomial" && math.Abs(fitted.Dispersion/2-1) > 0.2 || loss == "huber" && math.Abs(fitted.Threshold/(1.345*0.05)-1) > 0.2 {
				t.Errorf("the parameter is learned as %+v", fitted)
			}
			again := decoded[lossReply](t, "fit-estimate --exact --model m x.tns")
			near(t, "the fit of the files", again.Fit, fitted.Fit, 1e-9)
			near(t, "the log-likelihood of the files", again.LogLikelihood, fitted.LogLikelihood, 1e-6)
			near(t, "the fit of the residuals", query(t, "residuals --model m x.tns").Fit, fitted.Fit, 1e-9)
			applied := decoded[applyReply](t, "apply --model m --new 2 x.tns")
			testkit.Near(t, "the rows of apply", applied.scores(), slices.Concat(numbersIn(t, "m/mode2.txt")...), 0.02)
			succeed(t, "report m")
			holds(t, read("m/report.html"), "Where it fits worst", map[string]string{"bernoulli": "Bernoulli", "negative-binomial": "Dispersion", "gamma": "gamma", "huber": "Threshold"}[loss])
			if kept := decoded[lossReply](t, "decompose --init m --fix 1,2 -o fixed x.tns"); kept.Dispersion != fitted.Dispersion || kept.Threshold != fitted.Threshold {
				t.Errorf("--fix has %+v, and the model has %+v", kept, fitted)
			}
		})
	}
}

func TestLeastSquaresMissesWhatHuberFindsAndPoissonNamesOverdispersion(t *testing.T) {
	inTempDir(t)
	plantFor(t, "huber", 20, 18, 16)
	if succeed(t, "decompose -r 3 -o m x.tns"); query(t, "score m truth").Score > 0.5 {
		t.Error("the outliers do least squares no harm")
	}
	plantFor(t, "negative-binomial", 20, 18, 16)
	holds(t, succeed(t, "decompose -r 3 --loss poisson x.tns").stderr, "over-dispersed", "--loss negative-binomial")
	plantCounts(t, 1, []int{20, 18, 16}, 3)
	if notices := succeed(t, "decompose -q -r 3 --loss poisson x.tns").stderr; notices != "" {
		t.Errorf("Poisson counts get the notice %s", notices)
	}
}

func TestTheDispersionOfHugeCountsIsFound(t *testing.T) {
	inTempDir(t)
	noise := distuv.Gamma{Alpha: 3, Beta: 3, Src: rand.NewPCG(1, 1)}
	write(t, "x.tns", everyCell([]int{14, 12, 10}, func([]float64) float64 { return math.Round(1e11 * noise.Rand()) }))
	near(t, "the dispersion", decoded[lossReply](t, "decompose -r 1 --loss negative-binomial x.tns").Dispersion/3, 1, 0.2)
}

func TestASoftmaxTakesValuesOfVeryUnequalSize(t *testing.T) {
	inTempDir(t)
	if r := query(t, "decompose -r 1 --loss softmax", write(t, "x.tns", "1 1 1\n2 2 1\n3 1 1\n1 2 1\n3 3 1e9\n")); r.Fit < 0.9 {
		t.Errorf("%+v", r)
	}
}

func TestASweepFindsTheRankUnderEachLoss(t *testing.T) {
	skipIfShort(t)
	for _, loss := range []string{"bernoulli", "negative-binomial", "gamma", "huber"} {
		inTempDir(t)
		plantFor(t, loss, 24, 22, 20)
		if r := query(t, "sweep --ranks 2-4 --starts 1 --holdout 0.2 --iters 100 x.tns --loss "+loss); r.SuggestedRank != 3 {
			t.Errorf("%s: the suggested rank is %d", loss, r.SuggestedRank)
		}
	}
}

func TestResidualsAndPredictionsOfEachLossAgreeWithThoseCellByCell(t *testing.T) {
	inTempDir(t)
	plantFor(t, "bernoulli", 7, 6, 5)
	write(t, "all.tns", everyCell([]int{7, 6, 5}, func([]float64) float64 { return 1 }))
	x := map[[3]float64]float64{}
	for _, c := range numbersIn(t, "x.tns") {
		x[[3]float64(c)] = 1
	}
	for flags, devianceOf := range map[string]func(x, mean float64) float64{
		"bernoulli":                          func(x, p float64) float64 { return -2 * math.Log(1-math.Abs(x-p)) },
		"negative-binomial --dispersion 0.5": func(x, m float64) float64 { return 2 * (x*math.Log(max(1, x)/m) - (x+0.5)*math.Log((x+0.5)/(m+0.5))) },
		"huber --threshold 0.2":              func(x, m float64) float64 { return (x-m)*(x-m) - math.Pow(max(0, math.Abs(x-m)-0.2), 2) },
		"softmax --target 2":                 func(x, m float64) float64 { return 2 * (x*math.Log(max(1, x)/max(m, 1e-300)) - x + m) },
	} {
		succeed(t, "decompose -r 2 --iters 6 --dims 7,6,5 --force -o m x.tns --loss "+flags)
		succeed(t, "predict --force --model m -o p.tns all.tns")
		succeed(t, "reconstruct --force --model m r.npy")
		want, worst, array := make([]float64, 6), 0.0, loadArray(t, "r.npy").Data
		for i, c := range numbersIn(t, "p.tns") {
			near(t, flags+": reconstruct", array[i], c[3], 1e-12)
			if total := 0.0; flags[0] == 's' {
				for j := 1.0; j <= 6; j++ {
					total += x[[3]float64{c[0], j, c[2]}]
				}
				c[3] *= total
			}
			deviance := devianceOf(x[[3]float64(c)], c[3])
			want[int(c[1])-1], worst = want[int(c[1])-1]+deviance, max(worst, deviance)
		}
		type item struct{ Deviance float64 }
		got := decoded[struct {
			Slices [][]item
			Cells  []item
		}](t, "residuals --model m --dims 7,6,5 x.tns")
		near(t, flags+": the worst slice", got.Slices[1][0].Deviance, slices.Max(want), 1e-6)
		near(t, flags+": the worst cell", got.Cells[0].Deviance, worst, 1e-6)
	}
}

func TestATensorWithTooManyZerosToVisitHasEstimatesThatSaySo(t *testing.T) {
	inTempDir(t)
	r, text := rand.New(rand.NewPCG(1, 1)), ""
	for i := range 6000 { // two blocks, each with a popular corner
		index := func() int { return 1 + i%2*400 + int(400*math.Pow(r.Float64(), 3)) }
		text += fmt.Sprintln(index(), index(), index(), 1)
	}
	fitted := decoded[lossReply](t, "decompose -r 2 --iters 20 --transform binary --loss bernoulli -o m", write(t, "x.tns", text))
	exact := decoded[lossReply](t, "fit-estimate --exact --model m x.tns")
	if fitted.FitKind != "estimate" || exact.FitKind != "exact" {
		t.Errorf("the run has %+v, and fit-estimate has %+v", fitted, exact)
	}
	near(t, "the log-likelihood", fitted.LogLikelihood/exact.LogLikelihood, 1, 1e-4)
	if poisson := decoded[lossReply](t, "decompose -r 2 --transform binary --loss poisson x.tns"); exact.LogLikelihood < poisson.LogLikelihood {
		t.Errorf("%+v is under its bound, %+v", exact, poisson)
	}
	holds(t, succeed(t, "decompose -r 2 --iters 2 --loss huber x.tns").stderr, "counts each unlisted zero by its square")
}

func TestValuesOutsideTheDomainOfALossAreRefusedWithALossThatSuits(t *testing.T) {
	inTempDir(t)
	refuse(t, 1, "line 2: a value is neither 0 nor 1", "decompose --loss bernoulli", write(t, "counts.tns", "1 1 1 1\n2 2 2 3\n2 1 1 5\n"))
	refuse(t, 1, `cell ("a", "b") is 2`, "decompose --loss bernoulli --modes u,i", write(t, "twice.csv", "u,i\na,b\nc,d\na,b\n"))
	refuse(t, 1, "5 cell(s) are zeros or are not listed", "decompose --loss gamma counts.tns")
	refuse(t, 1, "line 1: a value is 0", "decompose --loss gamma --missing unlisted", write(t, "zero.tns", "1 1 1 0\n2 2 2 3\n"))
	for _, loss := range []string{"bernoulli", "negative-binomial", "gamma", "softmax"} {
		refuse(t, 1, "line 2: a value is negative", "decompose --loss "+loss, write(t, "signed.tns", "1 1 1 1\n2 2 2 -3\n"))
	}
	refuse(t, 2, "--dispersion is for --loss negative-binomial", "decompose --dispersion 2 counts.tns")
	refuse(t, 2, "--scale does not go", "decompose --loss softmax --scale 1 counts.tns")
	refuse(t, 2, "--target is for --loss softmax", "decompose --target 2 counts.tns")
	refuse(t, 2, "--target names mode 4", "decompose --loss softmax --target 4 counts.tns")
}

func TestTheReferencesOfTheOtherLosses(t *testing.T) {
	skipIfShort(t)
	umls, shao := testkit.Data(t, "links", "umls"), testkit.Data(t, "shao", "counts.csv.gz")
	inTempDir(t)
	if r := decoded[lossReply](t, "decompose -r 10 --modes 1,2,3 --loss bernoulli", filepath.Join(umls, "train.tsv.gz")); r.LogLikelihood < -11140 {
		t.Errorf("umls: %+v", r)
	}
	const flags = "decompose -r 3 --iters 15 --modes subject,taxon,time --value count --absent subject,time --min-count taxon:30 --holdout 0.1 --loss "
	if poisson, own := decoded[lossReply](t, flags+"poisson", shao), decoded[lossReply](t, flags+"negative-binomial", shao); own.Holdout.LogLikelihood <= poisson.Holdout.LogLikelihood {
		t.Errorf("shao: %+v does not beat %+v", own, poisson)
	}
}
