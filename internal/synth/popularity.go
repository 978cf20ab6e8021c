package synth

import (
	"math"
	"math/big"
	"math/bits"

	"tensorcp/internal/rng"
)

// topics is the number of topics. Each slice of the first mode has one topic, which favours its own rows of the other modes.
const topics = 100

// popularity is the distribution of the rows of one mode, given a topic. It mixes three kinds of draw:
//
//   - Some of the draws sweep through all the rows, so that few slices are empty.
//   - Half of the other draws are log-uniform in an order of the rows that all topics have in common.
//   - The rest are log-uniform in the topic's order, which is the common order with another starting point.
type popularity struct {
	order rowOrder
	ranks *quantileTable
	// starts has the position in the common order at which each topic's order starts.
	starts     [topics]uint64
	sweepShare float64
}

// newPopularity returns the distribution for a mode from which the whole tensor will draw about the given number of rows.
func newPopularity(size int, draws float64) *popularity {
	// The sweep is a little longer than the mode because the number of draws is not exact, and it always leaves some draws skewed.
	const sweeps, maxSweepShare = 1.05, 0.9
	p := &popularity{order: newRowOrder(size), ranks: logUniform(size), sweepShare: min(maxSweepShare, sweeps*float64(size)/draws)}
	for topic := range p.starts {
		p.starts[topic] = uint64((topic + 1) * size / (topics + 1))
	}
	return p
}

// draw sets rows[i] to a draw for the topic topicOf[i]. before is the number of draws that the whole tensor makes from this mode before
// rows[0], so that each part of the tensor continues the sweep where the part before it stopped.
func (p *popularity) draw(rows []uint32, topicOf []uint8, before float64, key rng.Key) {
	random, order, ranks := key.Fast(), p.order, p.ranks
	for i, topic := range topicOf {
		x := random.Uint64()
		rows[i] = order.row(ranks.draw(x)>>32 + p.starts[topic]*(x&1))
	}
	first, spacing := math.Ceil(before*p.sweepShare), 1/p.sweepShare
	position := uint64(first) % order.size
	for at := first*spacing - before; at < float64(len(topicOf)); at += spacing {
		rows[int(at)] = order.row(position)
		position++
	}
}

// drawOne makes a draw that is independent of all others, by starting at a random point of the sweep.
func (p *popularity) drawOne(topic uint8, random *rng.Fast) uint32 {
	var row [1]uint32
	before := float64(random.Uint64()) * 0x1p-64 * float64(p.order.size) / p.sweepShare
	p.draw(row[:], []uint8{topic}, before, rng.Key(random.Uint64()))
	return row[0]
}

// probability returns the probability that a draw for the topic gives the row.
func (p *popularity) probability(row uint32, topic uint8) float64 {
	size, common := p.order.size, p.order.position(row)
	own := (common + size - p.starts[topic]) % size
	skewed := (math.Log1p(1/float64(common+1)) + math.Log1p(1/float64(own+1))) / (2 * math.Log(float64(size+1)))
	return p.sweepShare/float64(size) + (1-p.sweepShare)*skewed
}

// rowOrder is the permutation that has the row p·stride mod size at position p. The stride is near size divided by the golden ratio, so
// the rows at the first positions lie far apart, and do not share cache lines.
type rowOrder struct {
	size uint64
	// step is stride/size with 64 bits of fraction, rounded up. inverse is the inverse of the stride modulo size.
	step, inverse uint64
}

func newRowOrder(size int) rowOrder {
	stride, inverse := int64(float64(size)/math.Phi), new(big.Int)
	for inverse.ModInverse(big.NewInt(stride), big.NewInt(int64(size))) == nil {
		stride++
	}
	step, _ := bits.Div64(uint64(stride), 0, uint64(size))
	return rowOrder{uint64(size), step + 1, inverse.Uint64()}
}

// row returns the row at a position, without a division. Positions past the end wrap around, as long as position·size < 2⁶⁴.
func (o rowOrder) row(position uint64) uint32 {
	row, _ := bits.Mul64(position*o.step, o.size)
	return uint32(row)
}

func (o rowOrder) position(row uint32) uint64 { return uint64(row) * o.inverse % o.size }
