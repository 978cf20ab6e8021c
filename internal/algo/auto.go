package algo

import (
	"fmt"
	"math"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
)

// Auto names the default method.
const Auto = "auto"

const (
	// Sampling pays once an exact round costs so many sampled ones. With cycling steps it takes one or two of
	// them to gain what an extrapolated exact round does, and without them about three.
	worthCycling, worthSampling = 1.5, 4
	// The sampled rounds cost as much as samplingBudget exact ones, and number between the least and the most.
	samplingBudget, leastSampledRounds, mostSampledRounds = 1.5, 15, 40
)

// auto is als, after a spell of arls-norm if the tensor is large enough for that to save time.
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
	// An exact pass costs so much for each cell, and so much more for each of its lines.
	denseCell, denseLine   = 0.3, 0.2
	sparseCell, sparseLine = 2, 1.1
	// A draw costs so much, and drawSquare·rank² for its share of the Gram matrix.
	drawCost, drawSquare = 300, 0.08
	// Its fiber costs gatheredCell for each cell if dense, and if sparse drawnFiberLine for each line.
	gatheredCell, drawnFiberLine = 3, 120
	// A row of a factor costs exactSquare·rank² in an exact round, and in a sampled one sampledSquare·rank² and sampledLine a line.
	exactSquare, sampledSquare, sampledLine = 0.05, 0.1, 12
)

// roundCosts returns the work of an exact round and of a sampled one, in seconds of one core. Both kinds of
// round divide among threads alike, and the choice must give the same model on any machine, so threads do not enter it.
func (t *task) roundCosts() (exact, sampled float64) {
	shape := t.x.Shape()
	rank := float64(t.Rank[0])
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
	draws := float64(t.Samples)
	if draws == 0 {
		usual, _ := t.variant.samples(leverageSamples(t))
		draws = float64(usual) / 2
	}
	exact += rows * exactSquare * rank * rank
	sampled = order*draws*perDraw + rows*(sampledLine*lines+sampledSquare*rank*rank)
	return exact / 1e9, sampled / 1e9
}

// choose returns the method that auto begins with, and tells the user why.
func (t *task) choose() *Method {
	exact, sampled := t.roundCosts()
	method := als()
	verdict := "als: sampling would save no time"
	if exact > t.variant.worthSampling(t)*sampled {
		method = arlsNorm()
		verdict = "arls-norm" + t.variant.afterSampling() + ": sampling saves time"
	}
	threads := float64(t.Threads())
	t.hooks.Chose(fmt.Sprintf("auto chose %s, at about %.2g s a round against %.2g s exact on %d thread(s)",
		verdict, sampled/threads, exact/threads, t.Threads()))
	return method
}

// exactIsDear reports whether an exact round costs so much that a sampled run had better not begin with one.
func (t *task) exactIsDear() bool {
	exact, sampled := t.roundCosts()
	return exact > worthSampling*sampled
}

// sampledLimit is the number of sampled rounds before the exact ones. The cheaper they are, the more.
func (t *task) sampledLimit() float64 {
	exact, sampled := t.roundCosts()
	return min(mostSampledRounds, max(leastSampledRounds, samplingBudget*exact/sampled))
}
