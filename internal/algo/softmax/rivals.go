package softmax

import (
	"math"
	"sort"

	"tensorcp/internal/rng"
)

// rivals draws the rows of the target mode against which a batch's nonzeros compete. They are the negative samples of a sampled softmax.
// Each row has a fixed probability of being drawn, half
// of which is the same for all rows, and half in proportion to the row's sum. The draw is systematic, so no row is drawn twice.
type rivals struct {
	// rows has the rows in a random order, and cumulative has the running sum of their probabilities.
	rows       []uint32
	cumulative []float64
	// logWeights has minus the logarithm of each row's probability.
	logWeights []float32
	count      int
}

// newRivals returns the means to draw count rows, or all the rows if they are no more. sums has the sum of each row's values.
func newRivals(sums []float64, count int) *rivals {
	r := &rivals{count: min(count, len(sums)), logWeights: make([]float32, len(sums))}
	total := 0.0
	for _, sum := range sums {
		total += sum
	}
	// What a row would have beyond the probability 1 goes to the other rows.
	probability := func(multiple, sum float64) float64 { return min(1, multiple*(sum/total+1/float64(len(sums)))) }
	low, high := 0.0, float64(len(sums))
	for range 60 {
		middle, expected := (low+high)/2, 0.0
		for _, sum := range sums {
			expected += probability(middle, sum)
		}
		if expected < float64(r.count) {
			low = middle
		} else {
			high = middle
		}
	}
	for row, sum := range sums {
		r.logWeights[row] = float32(-math.Log(probability(high, sum)))
	}
	r.rows, r.cumulative = make([]uint32, len(sums)), make([]float64, len(sums))
	return r
}

// shuffle gives the rows a new order, which decides the rows that are drawn together.
func (r *rivals) shuffle(key rng.Key) {
	stream := key.Fast()
	for i := range r.rows {
		j := stream.Below(i + 1)
		r.rows[i] = r.rows[j]
		r.rows[j] = uint32(i)
	}
	sum := 0.0
	for i, row := range r.rows {
		sum += math.Exp(-float64(r.logWeights[row]))
		r.cumulative[i] = sum
	}
}

// draw returns rival number i of the draw that has an offset between 0 and 1.
func (r *rivals) draw(i int, offset float64) uint32 {
	return r.rows[min(len(r.rows)-1, sort.SearchFloat64s(r.cumulative, float64(i)+offset))]
}
