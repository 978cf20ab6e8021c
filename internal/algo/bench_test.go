package algo

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"testing"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/synth"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// These benchmarks time each phase of a run, at rank 50 on two threads, on a generated tensor with skewed slices.

const benchNNZ, benchRank, benchSamples = 8_000_000, 50, 1 << 16

var (
	benchEngine = testkit.Engine(2)
	benchDims   = []int{8000, 50_000, 50_000}
	benchText   = sync.OnceValue(func() []byte {
		made := testkit.Must(synth.Lookup("skewed").Make(benchEngine, synth.Spec{Dims: benchDims, NNZ: benchNNZ}))
		var text bytes.Buffer
		testkit.Must(0, format.WriteFROSTT(benchEngine.Pool, testkit.Must(save.Create(stream.Stdio, &text)),
			format.Entries{Dims: benchDims, Parts: made.Parts, Read: made.Read}))
		return text.Bytes()
	})
	benchTensor = sync.OnceValue(func() tensor.Local { return index(parse(benchText())) })
	benchModel  = sync.OnceValue(func() model.Model {
		options := Defaults("als")
		options.Rank = []int{benchRank}
		options.Iters = 3
		return testkit.Must(Decompose(context.Background(), benchEngine, benchTensor(), options, nil, Hooks{})).Model
	})
)

func parse(text []byte) *tio.Source {
	return testkit.Must(tio.Open(benchEngine.Pool, stream.Stdio, format.Options{Stdin: bytes.NewReader(text)}))
}

func index(source *tio.Source) tensor.Local {
	testkit.Must(0, source.Sort(benchEngine.Pool))
	x, isLocal := testkit.Must(source.Index(benchEngine.Pool, tio.Form{Chooser: tio.Always(tensor.IndexAll)}, func(float64) {})).(tensor.Local)
	if !isLocal {
		panic("a tensor with the index of all modes is not a tensor.Local")
	}
	return x
}

func BenchmarkParse(b *testing.B) {
	b.SetBytes(int64(len(benchText())))
	for b.Loop() {
		parse(benchText())
	}
}

func BenchmarkIndex(b *testing.B) {
	lines := slices.Collect(bytes.Lines(benchText()))
	rng.Seed(1).Stream().Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	for name, text := range map[string][]byte{"sorted": benchText(), "shuffled": bytes.Join(lines, nil)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				source := parse(text)
				b.StartTimer()
				index(source)
			}
		})
	}
}

func benchAssembly(method string) *assembly {
	options := Defaults(method)
	options.Rank = []int{benchRank}
	options.Start = benchModel()
	return testkit.Must(newAssembly(context.Background(), benchEngine, benchTensor(), options, nil, Hooks{}))
}

func BenchmarkRound(b *testing.B) {
	for method, samples := range map[string]int{"als": 0, "sts-cp": benchSamples, "arls-lev": benchSamples, "spals": benchSamples} {
		b.Run(method, func(b *testing.B) {
			a := benchAssembly(method)
			solver := a.method.newSolver(a, a.start())
			for round := 0; b.Loop(); round++ {
				testkit.Must(solver.Round(b.Context(), step.Plan{Round: round, Samples: samples, Length: 1}))
			}
		})
	}
}

func BenchmarkSampler(b *testing.B) {
	_, matrices := benchModel().Parts()
	for name, sampler := range map[string]sample.Sampler{"exact": sample.Exact{}, "hybrid": sample.Hybrid{}, "mixture": sample.Mixture{X: benchTensor(), Beta: 0.5}} {
		b.Run(name, func(b *testing.B) {
			factors := sample.NewFactors(benchEngine, matrices)
			for b.Loop() {
				sampler.Draw(factors, 0, benchSamples, 1)
			}
		})
	}
}

func BenchmarkGatherFibers(b *testing.B) {
	_, matrices := benchModel().Parts()
	rows := sample.Exact{}.Draw(sample.NewFactors(benchEngine, matrices), 2, benchSamples, 1)
	z := benchEngine.Gaussian(rows.Len(), benchRank, 1)
	dst := linalg.New(matrices[2].Rows, benchRank)
	touched := make([]bool, matrices[2].Rows)
	for b.Loop() {
		benchTensor().AddFibers(benchEngine, 2, rows, z, dst, touched)
	}
}

func BenchmarkFitCheck(b *testing.B) {
	meter := evaluate.NewMeter(benchEngine, benchTensor())
	estimator := evaluate.NewEstimator(benchEngine, benchTensor(), evaluate.EstimatorInner, 1<<18, 0, 1)
	for name, check := range map[string]func(){"exact": func() { meter.Quick(&evaluate.Measured{Model: benchModel()}) }, "estimate": func() { estimator.Estimate(&evaluate.Measured{Model: benchModel()}, 0) }} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				check()
			}
		})
	}
}

func BenchmarkWrite(b *testing.B) {
	folder := testkit.Must(result.ClaimFolder(b.TempDir(), false))
	defer folder.Close()
	benchModel()
	for b.Loop() {
		testkit.Check(b, folder.Save(benchEngine.Pool, result.Contents{Model: benchModel(), Format: result.Text}, func(float64) {}))
	}
}
