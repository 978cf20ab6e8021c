package algo

import (
	"fmt"

	"tensorcp/internal/model"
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
