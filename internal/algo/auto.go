package algo

import (
	"fmt"
	"math"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
)

// Auto names the default method.
const Auto = "auto"

// worthSampling is how many sampled rounds an exact one must cost for sampling to pay:
// it takes about three of them to gain what an extrapolated exact round does.
const worthSampling = 4

// auto is als, after a spell of arls-lev if the tensor is large enough for that to save time.
func auto() *Method {
	return &Method{Name: Auto, Summary: "chosen from a cost model; may begin sampled and finish exact", Kind: model.KindCP, Spreads: true, samples: leverageSamples}
}

// roundCosts returns the work of an exact round and of a sampled one, in seconds of one core.
// The constants are nanoseconds from the benchmarks. Both kinds of round divide among threads
// alike, and the choice must give the same model on any machine, so threads do not enter it.
func (r *run) roundCosts() (exact, sampled float64) {
	shape, rank := r.x.Shape(), float64(r.Rank[0])
	lines, order, rows := math.Ceil(rank/kernel.Line), float64(shape.Order()), 0.0
	for _, n := range shape.Rows {
		rows += float64(n)
	}
	// perDraw covers drawing a row, its share of the Gram matrix, and the cells of its fiber.
	perDraw := 300 + 0.08*rank*rank
	if shape.MostlyFull() {
		exact = 2 * float64(shape.NNZ) * (0.3 + 0.2*lines)
		perDraw += rows / order * (3 + 0.2*lines)
	} else {
		exact = math.Ceil(order/2) * float64(shape.NNZ) * (2 + 1.1*lines)
		perDraw += 40 * 3 * lines
	}
	draws := float64(r.Samples)
	if draws == 0 {
		draws = float64(leverageSamples(r)) / 2
	}
	return (exact + rows*0.05*rank*rank) / 1e9, (order*draws*perDraw + rows*(12*lines+0.1*rank*rank)) / 1e9
}

func (r *run) choose() *Method {
	exact, sampled := r.roundCosts()
	method, course, verdict := als(), "als", "would save no time"
	if exact > worthSampling*sampled {
		if method, course, verdict = arlsLev(), "arls-lev", "saves time"; !r.Plain {
			course += ", then exact rounds"
		}
	}
	threads := float64(r.Threads())
	r.hooks.Chose(fmt.Sprintf("auto chose %s: sampling %s, at about %.2g s a round against %.2g s exact on %d thread(s)", course, verdict, sampled/threads, exact/threads, r.Threads()))
	return method
}

// samplingHasPaid ends the sampled spell. The cheaper its rounds, the longer it lasts.
func (r *run) samplingHasPaid() bool {
	exact, sampled := r.roundCosts()
	return float64(r.SampledRounds) >= min(40, max(15, 1.5*exact/sampled))
}
