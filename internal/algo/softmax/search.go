package softmax

import "math"

// The search for the penalty is a series of stages. A stage makes rounds at one penalty, until the mean reciprocal rank (MRR) of the
// held-out nonzeros stops rising. The next stage goes on from the best stage so far, with a higher penalty for as long as that helps. If the
// first higher penalty does not help, lower ones are tried. A penalty helps if it gains more than one more round of the best stage would,
// and more than chance would.
// The last rounds take the best penalty, and fit the held-out nonzeros too.
const (
	// The search multiplies the penalty by stepUp or divides it by stepDown, at most mostSteps times.
	stepUp, stepDown, mostSteps = 2.0, 3.0, 5
	// A stage ends when a round gains less than the share leastGain of the MRR, or after mostStageRounds.
	leastGain, mostStageRounds = 0.012, 25
	// rankNoise is about the standard deviation of the difference between two similar models in the reciprocal rank of a nonzero.
	rankNoise = 0.2
	// A lower penalty gains at once, and overfits only in later rounds. So it must gain the share fallingMargin of the MRR besides.
	fallingMargin = 0.03
	// The first stage has at least leastFirstRounds. A later stage has at least two, unless its first loses the share clearDrop.
	leastFirstRounds, clearDrop = 4, 0.02
)

// finishingRates has the share of the learning rate in each of the last rounds. The small steps average the noise of the gradients away.
var finishingRates = []float64{1, 0.6, 0.3, 0.1}

// search is the state of the search. It is stored in checkpoints: a key may be added, but none renamed.
type search struct {
	Penalty float64 `json:"penalty"`
	// Age counts the rounds of the present stage or of the finish, and Last and BeforeLast are the MRRs after the latest two rounds.
	Age        int     `json:"age"`
	Last       float64 `json:"last"`
	BeforeLast float64 `json:"before_last"`
	// Peak is the highest MRR after any round.
	Peak float64 `json:"peak"`
	// Best is the MRR at the end of the best stage, and BestPenalty is that stage's penalty, or 0 during the first stage.
	Best        float64 `json:"best"`
	BestPenalty float64 `json:"best_penalty"`
	// LastGain is what the last round of the best stage has gained.
	LastGain float64 `json:"last_gain"`
	// Improvements counts the later stages that have been the best. IsLowering says that the penalties are going down.
	Improvements int  `json:"gains"`
	IsLowering   bool `json:"falls"`
	IsFinishing  bool `json:"finishing"`
}

// newSearch returns the search at its start, for a tensor with that order and that share of nonzeros. The first penalty is only a guess. The
// sparser a tensor is, the more ways the model has to fit its nonzeros by chance. At a higher order, the same penalty would shrink the model to nothing.
func newSearch(order int, density float64) search {
	const perSquaredLog, leastLog = 3e-4, 2
	sparsity := max(leastLog, -math.Log(density))
	return search{Penalty: perSquaredLog * sparsity * sparsity / math.Pow(stepDown, float64(max(0, order-3)))}
}

// verdict says what becomes of the model after a round.
type verdict int

const (
	goesOn verdict = iota
	// isBest makes the model the one that later stages go on from, and goesBack replaces the model by that one.
	isBest
	goesBack
)

// observe takes in the MRR of that number of nonzeros after a round of the search.
func (s *search) observe(mrr float64, nonzeros int) verdict {
	gain, isFirst := mrr-s.Last, s.BestPenalty == 0
	if s.Age >= 2 { // the mean over two rounds has less noise
		gain = (mrr - s.BeforeLast) / 2
	}
	s.BeforeLast = s.Last
	s.Age, s.Last, s.Peak = s.Age+1, mrr, max(s.Peak, mrr)
	leastRounds := 2
	if isFirst {
		leastRounds = leastFirstRounds
	} else if mrr < (1-clearDrop)*s.Best {
		leastRounds = 1
	}
	if isRising := gain > leastGain*mrr; s.Age < leastRounds || isRising && s.Age < mostStageRounds {
		return goesOn
	}
	result := goesBack
	needed := s.Best + s.LastGain + rankNoise/math.Sqrt(float64(nonzeros))
	if s.IsLowering {
		needed += fallingMargin * s.Best
	}
	switch {
	case isFirst || mrr > needed || mrr == s.Best && s.IsLowering: // on a tie, the lower penalty shrinks the model less
		result, s.Best, s.BestPenalty, s.LastGain = isBest, mrr, s.Penalty, max(0, gain)
		if !isFirst {
			s.Improvements++
		}
		s.IsFinishing = s.Improvements == mostSteps
	case s.Improvements == 0 && !s.IsLowering:
		s.IsLowering = true
	default:
		s.IsFinishing = true
	}
	s.Age, s.Last, s.Penalty = 0, s.Best, s.BestPenalty
	switch {
	case s.IsFinishing:
	case s.IsLowering:
		s.Penalty /= stepDown
	default:
		s.Penalty *= stepUp
	}
	return result
}

// rateShare returns the share of the learning rate for the next round.
func (s *search) rateShare() float64 {
	if !s.IsFinishing {
		return 1
	}
	return finishingRates[min(s.Age, len(finishingRates)-1)]
}

func (s *search) isFinished() bool { return s.IsFinishing && s.Age >= len(finishingRates) }

// score returns the number by which the run compares its models. Each of the last rounds counts as a little better than the one before.
func (s *search) score() float64 {
	const perRound = 1e-9
	if s.IsFinishing {
		return s.Peak + perRound*float64(s.Age)
	}
	return s.Last
}
