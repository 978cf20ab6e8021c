package softmax

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// byCells returns Σ x·log p and the squared residual, cell by cell.
func byCells(d *Data, m model.Model) (logLikelihood, squares float64) {
	rows := d.shape.Rows[d.Mode]
	for fiber := range d.Fibers() {
		cells, values, x := d.Batch.Picked(slices.Repeat([]int{d.Starts[fiber]}, rows)), make([]float64, rows), make([]float64, rows)
		tensor.FillDigit(cells.Index[d.Mode], rows, 1, 0)
		m.Evaluate(d.Engine, values, cells)
		sum, total := 0.0, 0.0
		for i := d.Starts[fiber]; i < d.Starts[fiber+1]; i++ {
			x[d.Index[d.Mode][i]], total = d.Value[i], total+d.Value[i]
		}
		for _, value := range values {
			sum += math.Exp(value)
		}
		for row, value := range values {
			logLikelihood += x[row] * (value - math.Log(sum))
			squares += math.Pow(x[row]-total*math.Exp(value)/sum, 2)
		}
	}
	return logLikelihood, squares
}

func newTestData(dims []int, nonzeros, target int) *Data {
	e := testkit.Engine(2)
	return NewData(e, testkit.Sparse(e.Pool, dims, testkit.Entries(dims, nonzeros, true, 1)), target)
}

// With fewer rows than rivals, every row is a rival, and a chunk's gradient is that of the exact loss.
func TestTheGradientAgreesWithDifferences(t *testing.T) {
	for _, dims := range [][]int{{9, 7}, {5, 6, 7}, {4, 5, 3, 4}, {3, 4, 3, 3, 3}} {
		for target := range dims {
			d := newTestData(dims, 50, target)
			m := model.Unweighted(testkit.Factors(d.shape.Rows, 3, 2))
			s := NewSolver(Config{Data: d, Rank: 3, FactorIndices: linalg.Sequence(len(dims))}, model.Narrowed(d.Engine, model.Copy(d.Engine, nil, m)))
			for i, x := range d.Value {
				s.weights[i] = float32(x)
			}
			s.rivals.shuffle(1)
			s.batch.step(d.Len(), func(i int) int { return i }, 0.5) // the rate is 0
			c := s.batch.chunks[0]
			for mode, factor := range m.Factors {
				got := 0.0
				for i, row := range c.ids[mode] {
					if row == 1 {
						got += float64(c.gradients[mode].At(i, 2))
					}
				}
				if mode == target {
					got += float64(c.ofRivals.At(slices.Index(s.batch.rivalIDs, 1), 2))
				}
				const step = 1e-5
				factor.Row(1)[2] += step
				above, _ := byCells(d, m)
				factor.Row(1)[2] -= 2 * step
				below, _ := byCells(d, m)
				factor.Row(1)[2] += step
				testkit.Near(t, fmt.Sprint(dims, target, mode), []float64{got, 10}, []float64{(below - above) / (2 * step), 10}, 1e-4)
			}
		}
	}
}

func TestFiguresAreExactOrSayThatTheyAreEstimates(t *testing.T) {
	d := newTestData([]int{60, 300, 50}, 9000, 1)
	m := &model.CP{Weights: []float64{2, 1, 0.5}, Factors: testkit.Factors(d.shape.Rows, 3, 2)}
	logLikelihood, squares := byCells(d, m)
	for effort, want := range map[Effort]evaluate.FitKind{ForResults: evaluate.Exact, {least: 300 * 1000}: evaluate.Estimated} {
		got, tolerance := d.Figures(m, effort), map[evaluate.FitKind]float64{evaluate.Exact: 1e-12, evaluate.Estimated: 0.05}[want]
		if got.Kind != want {
			t.Errorf("the figures are of the kind %s", got.Kind)
		}
		testkit.Near(t, "the log-likelihood", []float64{*got.LogLikelihood}, []float64{logLikelihood}, tolerance)
		testkit.Near(t, "the residual", []float64{(1 - got.Fit) * d.shape.Norm}, []float64{math.Sqrt(squares)}, tolerance)
	}
}

func TestEachRivalIsDrawnWithItsProbabilityAndNeverTwice(t *testing.T) {
	const draws = 4000
	sums, stream := make([]float64, 100), rng.Seed(1).Stream()
	for row := range sums {
		sums[row] = math.Pow(float64(1+row), -2)
	}
	r, weighted := newRivals(sums, 20), make([]float64, len(sums))
	for number := range draws {
		r.shuffle(rng.Seed(2).At(number))
		seen, offset := map[uint32]bool{}, 0.001+0.998*stream.Float64()
		for i := range 20 {
			row := r.draw(i, offset)
			seen[row] = true
			weighted[row] += math.Exp(float64(r.logWeights[row])) / draws
		}
		if len(seen) < 20 {
			t.Fatal("a row is drawn twice")
		}
	}
	testkit.Near(t, "the weighted counts", weighted, slices.Repeat([]float64{1}, len(sums)), 0.15)
}

func TestTheSearchMovesToTheBestPenaltyFromEitherSide(t *testing.T) {
	for _, ratio := range []float64{1.0 / 9, 1, 4} {
		s := newSearch(3, 1e-5)
		best := ratio * s.Penalty
		for rounds := 0; !s.IsFinishing && rounds < 100; rounds++ {
			s.observe(0.5-0.02*math.Abs(math.Log(s.Penalty/best)), 5000)
		}
		if testkit.Near(t, "the penalty", []float64{s.Penalty}, []float64{best}, 1e-12); !s.IsFinishing {
			t.Error("the search does not end")
		}
	}
}
