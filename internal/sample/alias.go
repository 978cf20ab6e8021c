package sample

import (
	"math/bits"
)

// alias is an alias table, which draws from a fixed discrete distribution in constant time (Walker's method). The weighted
// sampler of gonum does not serve here, because it draws without replacement.
type alias []aliasSlot

// aliasSlot yields its second outcome with probability threshold/2³², and otherwise its first.
type aliasSlot struct {
	threshold uint32
	outcomes  [2]uint32
}

// newAlias returns a table that draws the index i with probability ∝ weights[i]. A weight of 0 takes no slot. If every weight is
// 0, the distribution is uniform.
func newAlias(weights []float64) alias {
	table := make(alias, 0, len(weights))
	probabilities := make([]float64, 0, len(weights))
	total := 0.0
	for i, weight := range weights {
		if weight > 0 {
			table = append(table, aliasSlot{0, [2]uint32{uint32(i), uint32(i)}})
			probabilities = append(probabilities, weight)
			total += weight
		}
	}
	if len(table) == 0 {
		for i := range weights {
			table = append(table, aliasSlot{0, [2]uint32{uint32(i), uint32(i)}})
		}
		return table
	}
	// The queue holds the light slots, whose probability is below the mean, at its front, and the heavy slots at its back. Each
	// light slot is topped up from a heavy one, which may then become light itself.
	queue := make([]uint32, len(table))
	light := 0
	heavy := len(table)
	for i := range probabilities {
		probabilities[i] = probabilities[i] / total * float64(len(table))
		if probabilities[i] < 1 {
			queue[light] = uint32(i)
			light++
		} else {
			heavy--
			queue[heavy] = uint32(i)
		}
	}
	for next := 0; next < heavy && heavy < len(queue); next++ {
		slot, donor := queue[next], queue[heavy]
		table[slot].threshold = uint32(max(0, probabilities[slot]) * (1 << 32))
		table[slot].outcomes[0] = table[donor].outcomes[1]
		probabilities[donor] -= 1 - probabilities[slot]
		if probabilities[donor] < 1 {
			heavy++
		}
	}
	return table
}

// draw maps 64 random bits to an outcome.
func (a alias) draw(random uint64) uint32 {
	slot, rest := bits.Mul64(random, uint64(len(a)))
	s := &a[slot]
	return s.outcomes[(rest>>32-uint64(s.threshold))>>63] // a branch here could not be predicted
}
