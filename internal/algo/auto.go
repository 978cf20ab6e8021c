package algo

import (
	"fmt"
	"math"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Auto names the default method.
const Auto = "auto"

const (
	// Sampling saves time once an exact round costs worthSampling sampled rounds, or worthCycling if their steps cycle. With cycling
	// steps it takes one or two sampled rounds to gain what an extrapolated exact round gains, and without them about three.
	worthCycling, worthSampling = 1.5, 4
	// The sampled rounds of auto take the place of about replacedRounds exact rounds, and must pay for their index out of that saving.
	replacedRounds = 10
	// All sampled rounds together cost as much as samplingBudget exact rounds, within these bounds on their number.
	samplingBudget, leastSampledRounds, mostSampledRounds = 1.5, 15, 40
)

// auto is als, after some rounds of arls-norm if the tensor is so large that sampling saves time.
func auto() *Method {
	return &Method{
		Name:        Auto,
		Summary:     "chosen from a cost model; may begin sampled and finish exact",
		Kind:        model.KindCP,
		SupportsMPI: true,
		samples:     leverageSamples,
	}
}

// The cost model, in nanoseconds of one core, from the benchmarks. A line is a cache line of a factor's row.
const (
	// An exact pass has a cost for each stored cell, and a further cost for each line of the cell's rows.
	denseCell, denseLine   = 0.3, 0.2
	sparseCell, sparseLine = 2, 1.1
	// A draw costs drawCost, and drawSquare·rank² for its share of the Gram matrix.
	drawCost, drawSquare = 300, 0.08
	// A drawn fiber of a dense tensor costs gatheredCell for each cell, and one of a sparse tensor drawnFiberLine for each line.
	gatheredCell, drawnFiberLine = 3, 120
	// A row of a factor costs exactSquare·rank² in an exact round. In a sampled round it costs sampledSquare·rank², and sampledLine for each line.
	exactSquare, sampledSquare, sampledLine = 0.05, 0.1, 12
	// A CSF tree costs levelCell for each stored cell and each of its levels, for each level that lies between its root and its fibers.
	levelCell = 15
)

// roundCosts returns the work of an exact round and of a sampled one, in seconds of one core. Both kinds of
// round divide among threads alike, and the choice must give the same model on any machine, so threads do not enter it.
func (s *setup) roundCosts() (exact, sampled float64) {
	usual, _ := s.samplesFrom(leverageSamples(s))
	return s.roundCostsWith(float64(usual))
}

// roundCostsWith is roundCosts for a sampled method that usually makes that number of draws in a solve.
func (s *setup) roundCostsWith(draws float64) (exact, sampled float64) {
	shape := s.shape
	rank := float64(s.Rank[0])
	lines := math.Ceil(rank / kernel.Line)
	order := float64(shape.Order())
	rows := float64(shape.TotalRows())

	perDraw := drawCost + drawSquare*rank*rank
	if shape.MostlyFull() {
		exact = 2 * float64(shape.NNZ) * (denseCell + denseLine*lines)
		perDraw += rows / order * (gatheredCell + denseLine*lines)
	} else {
		exact = math.Ceil(order/2) * float64(shape.NNZ) * (sparseCell + sparseLine*lines)
		perDraw += drawnFiberLine * lines
	}
	if s.Samples == 0 {
		draws /= 2 // the early rounds draw fewer
	}
	exact += rows * exactSquare * rank * rank
	sampled = order*draws*perDraw + rows*(sampledLine*lines+sampledSquare*rank*rank)
	return exact / 1e9, sampled / 1e9
}

// indexCost returns the work, in seconds of one core, that a run spends on the CSF trees of every mode if it samples, beyond the work
// of a compact index. Up to order 3 that is small beside the rounds. At a higher order, most nodes of a tree have only one child.
func (s *setup) indexCost() float64 {
	if s.shape.MostlyFull() || s.Index == tensor.IndexAll {
		return 0
	}
	order := float64(s.shape.Order())
	return levelCell * order * (order - 1) * max(0, order-3) * float64(s.shape.NNZ) / 1e9
}

// choose returns the method that auto begins with, and a sentence that tells the user why, with the times on that number of threads.
func (s *setup) choose(threads int) (method *Method, reason string) {
	exact, sampled := s.roundCosts()
	// Steps cycle only on a sparse tensor, and not in a plain run. A saved model is past the early rounds that they speed up.
	worth, then := float64(worthSampling), ", then exact rounds"
	if s.Plain {
		then = ""
	} else if s.Start == nil && !s.shape.MostlyFull() {
		worth = worthCycling
	}
	method, reason = als(), "als: sampling would save no time"
	switch saving := exact - worth*sampled; {
	case replacedRounds*saving > s.indexCost():
		method, reason = arlsNorm(), "arls-norm"+then+": sampling saves time"
	case saving > 0:
		reason = "als: sampling would save less time than its index takes"
	}
	return method, fmt.Sprintf("auto chose %s, at about %.2g s a round against %.2g s exact on %d thread(s)",
		reason, sampled/float64(threads), exact/float64(threads), threads)
}

// exactIsSlow reports whether an exact round costs so much that a sampled run had better not begin with one.
func (s *setup) exactIsSlow() bool {
	exact, sampled := s.roundCosts()
	return exact > worthSampling*sampled
}

// sampledLimit is the number of sampled rounds that auto makes before its exact rounds. The cheaper they are, the more it makes.
func (s *setup) sampledLimit() float64 {
	exact, sampled := s.roundCosts()
	return min(mostSampledRounds, max(leastSampledRounds, samplingBudget*exact/sampled))
}
