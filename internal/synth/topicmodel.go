package synth

import (
	"math"
	"sort"

	"tensorcp/internal/rng"
)

// topicModel is the distribution of a count tensor of the frostt kind. Here a slice is a slice of the first mode, and a fiber is a
// fiber of the last mode.
//
// Each slice has a topic and a log-normal number of fiber draws. A fiber draw takes one row from each middle mode, and a fiber that is
// drawn twice is kept once. Each fiber then draws a geometric number of rows from the last mode, and a cell's value is the number of
// times that its row was drawn.
type topicModel struct {
	shape
	// modes[k] gives the rows of mode k. The first mode has no such distribution.
	modes                     []*popularity
	sliceTopics, sliceWeights *quantileTable
	// sliceRandom has two numbers for each slice.
	sliceRandom rng.Fast
	// medianDraws is the median number of fiber draws of a slice.
	medianDraws float64
	// continuation is the probability that a fiber draws another row after any of its draws.
	continuation float64
	// fiberNonzeros is the expected number of distinct rows among the draws of a fiber.
	fiberNonzeros float64
}

// calibrationSamples is the size of the Monte Carlo estimates, whose relative error is then about 1%.
const calibrationSamples = 1 << 16

// newTopicModel returns a model whose expected number of nonzeros is that of the shape.
func newTopicModel(s shape, key rng.Key) *topicModel {
	// A fiber draws about this factor more rows than its length, since some of the rows are repeats.
	const repeatAllowance = 1.15
	m := &topicModel{
		shape: s, modes: make([]*popularity, len(s.dims)),
		sliceTopics: logUniform(topics), sliceWeights: newQuantileTable(logNormalQuantile), sliceRandom: key.For("slices").Fast(),
		continuation: math.Exp(-1 / (repeatAllowance * (s.fiberLength - 1))),
	}
	last := len(s.dims) - 1
	for mode := 1; mode <= last; mode++ {
		draws := float64(s.nnz)
		if mode < last {
			draws /= s.fiberLength
		}
		m.modes[mode] = newPopularity(s.dims[mode], draws)
	}
	m.fiberNonzeros = m.expectedFiberNonzeros(key.For("lengths"))
	m.medianDraws = m.medianDrawsFor(float64(s.nnz)/m.fiberNonzeros, key.For("fibers"))
	return m
}

// topic returns the topic of a slice.
func (m *topicModel) topic(slice int) uint8 {
	random := m.sliceRandom.After(2 * slice)
	return uint8(min(topics-1, m.sliceTopics.draw(random.Uint64())>>32))
}

// weight returns the log-normal weight of a slice.
func (m *topicModel) weight(slice int) float64 {
	random := m.sliceRandom.After(2*slice + 1)
	return drawLogNormal(m.sliceWeights, random.Uint64())
}

// fiberDraws returns the number of fiber draws of a slice with the given weight.
func fiberDraws(median, weight float64) int { return max(1, int(median*weight+0.5)) }

// expectedFiberNonzeros estimates the mean number of nonzeros of a fiber. If c is the continuation, a fiber has a row of probability p
// with the probability p/(1 − c(1 − p)). The sum of these terms over all rows is the mean of 1/(1 − c(1 − p)) over drawn rows.
func (m *topicModel) expectedFiberNonzeros(key rng.Key) float64 {
	c, sum := m.continuation, 0.0
	for _, p := range m.sampleProbabilities(m.modes[len(m.modes)-1:], key) {
		sum += 1 / (1 - c*(1-p))
	}
	return sum / calibrationSamples
}

// medianDrawsFor finds by bisection the median number of draws at which the tensor has the given expected number of distinct fibers.
// A slice with n draws has a fiber of probability p with the probability 1 − (1 − p)ⁿ. The sum of these terms over all fibers is the
// mean of (1 − (1 − p)ⁿ)/p over drawn fibers.
func (m *topicModel) medianDrawsFor(fibers float64, key rng.Key) float64 {
	probabilities := m.sampleProbabilities(m.modes[1:len(m.modes)-1], key)
	weights, logMisses := make([]float64, calibrationSamples), make([]float64, calibrationSamples)
	for i, p := range probabilities {
		weights[i] = m.weight(m.sampledSlice(i))
		logMisses[i] = math.Log1p(-p)
	}
	// The candidates run from 2⁻⁴ to 2²⁸, each 0.07% above the one before.
	candidate := func(step int) float64 { return math.Exp2(float64(step)/1024 - 4) }
	return candidate(sort.Search(32*1024, func(step int) bool {
		median, sum := candidate(step), 0.0
		for i, p := range probabilities {
			sum -= math.Expm1(float64(fiberDraws(median, weights[i]))*logMisses[i]) / p
		}
		return sum/calibrationSamples*float64(m.dims[0]) >= fibers
	}))
}

// sampledSlice returns the slice of a Monte Carlo sample. The samples are spread evenly over the slices.
func (m *topicModel) sampledSlice(sample int) int { return sample * m.dims[0] / calibrationSamples }

// sampleProbabilities draws a row from each of the modes for each Monte Carlo sample, and returns the probability of each sample's rows.
func (m *topicModel) sampleProbabilities(modes []*popularity, key rng.Key) []float64 {
	probabilities, random := make([]float64, calibrationSamples), key.Fast()
	for i := range probabilities {
		probabilities[i] = 1
		topic := m.topic(m.sampledSlice(i))
		for _, mode := range modes {
			probabilities[i] *= mode.probability(mode.drawOne(topic, &random), topic)
		}
	}
	return probabilities
}
