package sample

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/testkit"
)

// svdLeverage is the oracle for leverage sampling. It returns the squared row norms of the left singular vectors, divided by their sum.
func svdLeverage(m linalg.Matrix) []float64 {
	var svd mat.SVD
	var u mat.Dense
	svd.Factorize(mat.NewDense(m.Rows, m.Stride, m.Data), mat.SVDThinU)
	svd.UTo(&u)
	probabilities := make([]float64, m.Rows)
	rank := svd.Rank(1e-10)
	for i := range probabilities {
		for j := range rank {
			probabilities[i] += u.At(i, j) * u.At(i, j) / float64(rank)
		}
	}
	return probabilities
}

func khatriRao(f *Factors, mode int, rows *tensor.Batch) linalg.Matrix {
	others := Others(f.Matrices, mode)
	return linalg.Build(rows.Len(), others[0].Cols, func(i, column int) float64 {
		product := 1.0
		for k, other := range others {
			product *= other.At(int(rows.Index[k][i]), column)
		}
		return product
	})
}

func exactProbabilities(f *Factors, mode int) []float64 {
	return svdLeverage(khatriRao(f, mode, All(f, mode)))
}

func productProbabilities(f *Factors, mode int) []float64 {
	all := All(f, mode)
	for k, other := range Others(f.Matrices, mode) {
		probabilities := svdLeverage(other)
		for i, row := range all.Index[k] {
			all.Value[i] *= probabilities[row]
		}
	}
	return all.Value
}

// normProbabilities is the oracle for Norm. It scales the columns of the Khatri-Rao product to unit norm, and returns the squared
// row norms divided by their sum.
func normProbabilities(f *Factors, mode int) []float64 {
	columns := khatriRao(f, mode, All(f, mode)).Transposed()
	probabilities := make([]float64, columns.Cols)
	for r := range columns.Rows {
		norm := floats.Norm(columns.Row(r), 2)
		for i, x := range columns.Row(r) {
			if norm > 0 {
				probabilities[i] += x * x / (norm * norm)
			}
		}
	}
	floats.Scale(1/floats.Sum(probabilities), probabilities)
	return probabilities
}

// spiky returns Gaussian factors in which the given share of the entries is multiplied by 10, so that the leverage scores are uneven.
func spiky(rows []int, rank int, share float64, seed uint64) []linalg.Matrix {
	factors := testkit.Factors(rows, rank, seed)
	stream := rng.Seed(seed).For("spikes").Stream()
	for _, factor := range factors {
		for i := range factor.Data {
			if stream.Float64() < share {
				factor.Data[i] *= 10
			}
		}
	}
	return factors
}

func linearIndex(f *Factors, mode int, rows *tensor.Batch, i int) (place int) {
	for k, other := range Others(f.Matrices, mode) {
		place = place*other.Rows + int(rows.Index[k][i])
	}
	return place
}

// pValue tests a weighted sample against the probabilities p. It recovers each row's count as weight·draws·p, and returns the
// p-value of a χ² test of the counts, or 0 if a count is not a whole number.
func pValue(f *Factors, mode int, rows *tensor.Batch, p []float64, draws float64) float64 {
	counts := make([]float64, len(p))
	for i, weight := range rows.Value {
		place := linearIndex(f, mode, rows, i)
		counts[place] = weight * draws * p[place]
		if p[place] > 0 && math.Abs(counts[place]-math.Round(counts[place])) > 1e-6*counts[place] {
			return 0
		}
	}
	return chiSquare(counts, p, draws)
}

func chiSquare(counts, p []float64, draws float64) float64 {
	var statistic, bins, seen, expected float64
	for i := range p {
		seen += counts[i]
		expected += draws * p[i]
		if expected >= 10 {
			statistic += (seen - expected) * (seen - expected) / expected
			bins++
			seen = 0
			expected = 0
		}
	}
	return distuv.ChiSquared{K: bins - 1}.Survival(statistic)
}

const significance = 1e-3

// testDraws returns the number of draws in a test of a sampler's distribution.
func testDraws() int { return testkit.Size(200_000, 40_000) }

func testProblems() map[string]*Factors {
	deficient := spiky([]int{6, 7, 8, 5}, 6, 0.05, 3)
	for _, factor := range deficient[:3] {
		for i := range factor.Rows {
			factor.Set(i, 1, 2*factor.At(i, 0)) // the product loses a rank as well
			factor.Set(i, 3, factor.At(i, 2)-factor.At(i, 4))
		}
	}
	clear(deficient[1].Row(2))
	parallel := spiky([]int{14, 11, 3}, 7, 0.05, 5)
	for _, factor := range parallel {
		for i := range factor.Rows {
			factor.Set(i, 1, factor.At(i, 0)+0.1*factor.At(i, 1))
		}
	}
	problems := map[string]*Factors{}
	for name, factors := range map[string][]linalg.Matrix{
		"order 2": spiky([]int{40, 3}, 5, 0.05, 1), "order 3": spiky([]int{25, 12, 4}, 9, 0.01, 1), "order 4": spiky([]int{8, 8, 8, 3}, 8, 0.01, 2),
		"nearly parallel": parallel, "rank-deficient": deficient, "rank above the rows": spiky([]int{3, 5, 4, 2}, 10, 0.05, 4),
	} {
		problems[name] = NewFactors(testkit.Engine(2), factors)
	}
	return problems
}

func TestSamplersDrawFromTheirDistributions(t *testing.T) {
	draws := testDraws()
	for name, f := range testProblems() {
		mode := len(f.Matrices) - 1
		product := productProbabilities(f, mode)
		dims := model.Dims(model.Unweighted(f.Matrices))
		x := dense.New(dims, f.Gaussian(1, int(tensor.Cells(dims)), rng.Seed(5)).Row(0))
		testkit.Check(t, scan.Measure(f.Pool, x, nil))
		mixed := make([]float64, len(product))
		for cell, value := range x.Data {
			mixed[cell/dims[mode]] += 0.3*value*value/(x.Shape().Norm*x.Shape().Norm) + 0.7*product[cell/dims[mode]]/float64(dims[mode])
		}
		for _, c := range []struct {
			sampler Sampler
			p       []float64
		}{
			{Exact{}, exactProbabilities(f, mode)}, {Norm{}, normProbabilities(f, mode)}, {Hybrid{Tau: 1}, product}, {Mixture{X: x, Beta: 0.3}, mixed},
			// The first of these makes every draw mode by mode, and the second makes nearly every draw by rejection.
			{Exact{excessCost: 1e-9}, exactProbabilities(f, mode)}, {Exact{excessCost: 200}, exactProbabilities(f, mode)},
			{Uniform{}, slices.Repeat([]float64{1 / float64(len(product))}, len(product))},
		} {
			if p := pValue(f, mode, c.sampler.Draw(f, mode, draws, rng.Seed(7)), c.p, float64(draws)); p < significance {
				t.Errorf("%s, %T%+v: p-value %g", name, c.sampler, c.sampler, p)
			}
		}
	}
}

func TestOnlyNearlyParallelColumnsMakeAnExcessPart(t *testing.T) {
	share := func(factors []linalg.Matrix) float64 {
		s := newInverseSplit(NewFactors(testkit.Engine(1), factors), 2)
		s.chooseCeiling(10_000, defaultExcessCost)
		return s.excessShare
	}
	apart := testkit.Factors([]int{300, 200, 3}, 7, 1)
	if apart, parallel := share(apart), share(testProblems()["nearly parallel"].Matrices); apart != 0 || parallel < 0.1 || parallel > 0.5 {
		t.Errorf("the excess part holds %v of columns that stand apart, and %v of nearly parallel ones", apart, parallel)
	}
}

// Long modes are drawn from cumulative sums, and here the sums include long stretches of zero rows.
func TestNormSamplerOnLongSparseFactorsWithADeadColumn(t *testing.T) {
	draws := testDraws()
	factors := spiky([]int{1700, 130, 2}, 11, 0.01, 1)
	for i := range factors[0].Rows {
		factors[0].Set(i, 4, 0)
		factors[0].Row(i)[7] *= 1e-40
		if i/100%2 == 0 {
			clear(factors[0].Row(i))
		}
	}
	f := NewFactors(testkit.Engine(3), factors)
	rows := Norm{}.Draw(f, 2, draws, 1)
	if p := pValue(f, 2, rows, normProbabilities(f, 2), float64(draws)); p < significance {
		t.Errorf("p-value %g", p)
	}
	if !reflect.DeepEqual(rows, Norm{}.Draw(NewFactors(testkit.Engine(1), factors), 2, draws, 1)) {
		t.Error("one thread draws other rows")
	}
}

func TestDesignEffectMatchesItsDefinition(t *testing.T) {
	factors := spiky([]int{400, 300, 2}, 6, 0.02, 1)
	for i := range factors[0].Data {
		if i%3 > 0 {
			factors[0].Data[i] = 0
		}
	}
	f := NewFactors(testkit.Engine(2), factors)
	leverage := exactProbabilities(f, 2)
	for sampler, p := range map[Sampler][]float64{Exact{}: leverage, Norm{}: normProbabilities(f, 2), Hybrid{Tau: 1}: productProbabilities(f, 2)} {
		const draws, repeats = 100, 300
		var got, want float64
		for i, share := range leverage {
			if p[i] > 0 {
				want += share * share / p[i]
			}
		}
		for repeat := range repeats {
			got += DesignEffect(f, 2, sampler.Draw(f, 2, draws, rng.Key(repeat)), draws, 6) / repeats
		}
		testkit.Near(t, fmt.Sprintf("%T", sampler), []float64{got}, []float64{want}, 0.1)
	}
	if effect := DesignEffect(f, 2, All(f, 2), 120_000, 6); effect != 0 {
		t.Errorf("taking every row has the effect %v", effect)
	}
	rows := Norm{}.Draw(f, 2, 100, 1)
	narrow := NewFactors(f.Engine, []linalg.Matrix{factors[0].Columns(0, 4), factors[1].Columns(0, 4), factors[2].Columns(0, 4)})
	testkit.Near(t, "four columns", []float64{DesignEffect(f, 2, rows, 100, 4)}, []float64{DesignEffect(narrow, 2, rows, 100, 4)}, 1e-9)
}

// With few draws, a batch of proposals often yields too few, and any surplus is a large fraction of the draws.
func TestExactSamplerWithFewDraws(t *testing.T) {
	f := NewFactors(testkit.Engine(1), spiky([]int{6, 5, 2}, 3, 0.02, 1))
	probabilities := exactProbabilities(f, 2)
	counts := make([]float64, len(probabilities))
	repeats := testkit.Size(10_000, 1500)
	for repeat := range repeats {
		rows := Exact{}.Draw(f, 2, 2, rng.Seed(1).At(repeat))
		for i, weight := range rows.Value {
			counts[linearIndex(f, 2, rows, i)] += weight * 2 * probabilities[linearIndex(f, 2, rows, i)]
		}
	}
	if p := chiSquare(counts, probabilities, float64(2*repeats)); p < significance {
		t.Errorf("p-value %g", p)
	}
}

// With few draws, the first mode is too long for its explicit distribution, and is drawn as the later modes are.
func TestExactSamplerWithTheFirstModeDrawnByRejection(t *testing.T) {
	f := NewFactors(testkit.Engine(1), spiky([]int{26, 25, 2}, 3, 0.02, 1))
	probabilities := exactProbabilities(f, 2)
	counts := make([]float64, len(probabilities))
	inverse, _ := f.PseudoInverse(linalg.HadamardOf(f.Grams, 2))
	repeats := testkit.Size(10_000, 1500)
	for repeat := range repeats {
		rows := f.drawModeByMode(2, inverse, 2, rng.Seed(1).At(repeat))
		for i := range rows.Value {
			counts[linearIndex(f, 2, rows, i)]++
		}
	}
	if p := chiSquare(counts, probabilities, float64(2*repeats)); p < significance {
		t.Errorf("p-value %g", p)
	}
}

func TestTheTestCatchesASlightlyWrongSampler(t *testing.T) {
	draws := testDraws()
	for name, f := range testProblems() {
		mode := len(f.Matrices) - 1
		right := exactProbabilities(f, mode)
		// A sampler that makes a tenth of its draws uniformly, but weighs them all as if it were right.
		rows := Exact{}.Draw(f, mode, draws*9/10, rng.Seed(7))
		stream := rng.Seed(8).Stream()
		counts := make([]float64, len(right))
		for i, weight := range rows.Value {
			counts[linearIndex(f, mode, rows, i)] = weight * float64(draws*9/10) * right[linearIndex(f, mode, rows, i)]
		}
		for range draws / 10 {
			counts[stream.IntN(len(counts))]++
		}
		if p := chiSquare(counts, right, float64(draws)); p > significance {
			t.Errorf("%s: a wrong distribution passed with p-value %g", name, p)
		}
		if len(f.Matrices) > 2 && pValue(f, mode, Hybrid{Tau: 1}.Draw(f, mode, draws, rng.Seed(7)), right, float64(draws)) > significance {
			t.Errorf("%s: the product bound passed for the exact scores", name)
		}
	}
}

func TestHybridTakesTheLikelyRowsAndDrawsTheRest(t *testing.T) {
	draws := testDraws()
	for name, f := range testProblems() {
		mode := len(f.Matrices) - 1
		p := productProbabilities(f, mode)
		sorted := slices.Sorted(slices.Values(p))
		tau := sorted[len(p)*9/10] * (1 + 1e-6)
		rows := Hybrid{Tau: tau}.Draw(f, mode, draws, rng.Seed(7))
		taken := 0
		rest := 0.0
		for i := range p {
			if p[i] > tau {
				p[i] = 0
				taken++
			}
			rest += p[i]
		}
		found := 0
		for i, weight := range rows.Value {
			if p[linearIndex(f, mode, rows, i)] == 0 && weight == 1 {
				found++
			}
		}
		for i := range p {
			p[i] /= rest
		}
		if value := pValue(f, mode, rows, p, float64(draws-taken)); found != taken || value < significance {
			t.Errorf("%s: took %d of %d rows; p-value %g", name, found, taken, value)
		}
		top := Top{}.Draw(f, mode, 7, 0)
		for i := range 7 {
			if productProbabilities(f, mode)[linearIndex(f, mode, top, i)] < sorted[len(p)-7]*(1-1e-9) {
				t.Errorf("%s: row %v is not among the top 7", name, top.Coordinate(i))
			}
		}
	}
}

// distortion is (κ−1)/(κ+1), κ being the condition number of the sketch of an orthonormal basis of the product.
func distortion(f *Factors, mode int, rows *tensor.Batch) float64 {
	basis := f.Mul(khatriRao(f, mode, rows).View(), linalg.Factorize(linalg.HadamardOf(f.Grams, mode)).InverseRoot)
	for i, weight := range rows.Value {
		f.Blend(basis.Padded(i), basis.Padded(i), math.Sqrt(weight), 0)
	}
	values, _ := linalg.Eigen(f.Gram(basis))
	condition := math.Sqrt(values[0] / max(1e-300, values[len(values)-1]))
	return (condition - 1) / (condition + 1)
}

// The two tests below print figures for scripts/reproduce.

func TestPaperExactDrawsMatchLeverage(t *testing.T) {
	const draws = 50_000
	f := NewFactors(testkit.Engine(2), spiky([]int{8, 8, 8, 1}, 8, 0.01, 1))
	p := pValue(f, 3, Exact{}.Draw(f, 3, draws, rng.Seed(1)), exactProbabilities(f, 3), draws)
	t.Logf("figure: chi-square p-value %.2f", p)
	if p < significance {
		t.Fail()
	}
}

func TestPaperDistortionStaysLevelWithOrder(t *testing.T) {
	if testing.Short() {
		t.Skip("samples 30 Khatri-Rao products of long factors")
	}
	const trials = 5
	var exact, bound [10]float64
	for _, order := range []int{3, 6, 9} {
		for trial := range trials {
			f := NewFactors(testkit.Engine(2), spiky(append(slices.Repeat([]int{1 << 12}, order), 1), 32, 0.01, uint64(trial)))
			exact[order] += distortion(f, order, Exact{}.Draw(f, order, 5000, rng.Seed(1))) / trials
			bound[order] += distortion(f, order, Hybrid{Tau: 1}.Draw(f, order, 5000, rng.Seed(1))) / trials
		}
	}
	t.Logf("figure: distortion at order 3, 6, 9: exact %.2f, %.2f, %.2f; product bound %.2f, %.2f, %.2f", exact[3], exact[6], exact[9],
		bound[3], bound[6], bound[9])
	if exact[9] > 1.3*exact[3] || bound[9] < 4*exact[9] {
		t.Fail()
	}
}

func TestTensorSketchMatchesItsMatrix(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{7, 6, 5, 4}
	sparse := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 3000, false, 1))
	f := NewFactors(e, testkit.Factors(sparse.Shape().Rows, 3, 1))
	for mode, size := range []int{16, 31, 1, 50} {
		sketch := NewTensorSketch(sparse.Shape().Rows, mode, size, rng.Seed(2))
		all := All(f, mode)
		s := linalg.New(size, all.Len())
		kronecker := linalg.New(all.Len(), 27)
		for i := range all.Len() {
			bucket, sign := 0, 1.0
			for k, index := range all.Coordinate(i) {
				bucket = (bucket + sketch.hashes[k][index].bucket()) % size
				sign *= sketch.hashes[k][index].sign()
			}
			s.Set(bucket, i, sign)
			model.KroneckerRow(kronecker.Row(i), Others(f.Matrices, mode), all, i)
		}
		z := sketch.Kronecker(e, Others(f.Matrices, mode))
		dense := dense.From(e.Pool, sparse)
		testkit.Near(t, fmt.Sprint("size ", size), z.Data, e.Mul(s.View(), kronecker).Data, 1e-12)
		for _, x := range []tensor.Local{sparse, dense} {
			testkit.Near(t, "Times", sketch.Times(e, x, z).Data, e.Mul(dense.Unfold(mode).View(), e.Mul(s.View().T(), z)).Data, 1e-12)
		}
	}
}

func TestMixerMatchesItsOrthogonalMatrix(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{5, 29, 18}
	for mode, n := range dims {
		mixer := NewMixer(e.Pool, n, rng.Seed(1))
		matrix := linalg.Build(n, n, func(i, j int) float64 {
			sin, cos := math.Sincos(2 * math.Pi * float64(i*j) / float64(n))
			return (cos + sin) / math.Sqrt(float64(n)) * mixer.signs[j]
		})
		x := dense.New(dims, e.Gaussian(1, 5*29*18, rng.Seed(2)).Row(0))
		before := x.Unfold(mode)
		mixer.MixMode(x, mode)
		after := x.Unfold(mode)
		testkit.Near(t, "MixMode", after.Data, e.Mul(matrix.View(), before).Data, 1e-12)
		mixer.Unmix(after)
		testkit.Near(t, "Unmix", after.Data, before.Data, 1e-12)
	}
}
