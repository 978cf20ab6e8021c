package softmax

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// updater adds up the gradients of a share of the rows, and updates those rows. It works on one factor at a time.
type updater struct {
	// rows lists the rows that have a gradient, sums has the gradients, and weights has the sum of the weights of each row's nonzeros.
	rows    []uint32
	sums    matrix
	weights []float32
	terms   []kernel.Term
	unit    matrix
}

// update makes the step of Adagrad on the rows that belong to one updater.
func (b *batch) update(number int, chunks []chunk) {
	const rowsAhead = 4
	u := &b.updaters[number]
	if u.unit.Rows == 0 {
		u.unit, u.sums = linalg.NewOf[float32](1, b.Rank), linalg.NewOf[float32](0, b.Rank)
		for r := range b.Rank {
			u.unit.Data[r] = 1
		}
	}
	for index, factor := range b.factors {
		u.rows, u.weights = u.rows[:0], u.weights[:0]
		for _, c := range chunks {
			for mode, ids := range c.ids {
				if b.FactorIndices[mode] == index {
					b.collect(number, index, ids, c.gradients[mode], c.weights)
				}
			}
			if b.FactorIndices[b.Mode] == index {
				b.collect(number, index, b.rivalIDs, c.ofRivals, nil)
			}
		}
		squares := inSingle(b.squares[index])
		for slot, row := range u.rows {
			if later := slot + rowsAhead; later < len(u.rows) {
				kernel.Prefetch(mem.Bytes(factor.Padded(int(u.rows[later]))))
				kernel.Prefetch(mem.Bytes(b.squares[index].Padded(int(u.rows[later]))))
			}
			// The penalty is on the cubes, whose derivative has the factor 3.
			b.Adagrad(factor.Padded(int(row)), squares[int(row)*factor.Stride:], u.sums.Padded(slot), b.rate, float32(3*b.Penalty)*u.weights[slot])
			b.slots[index][row] = 0
		}
	}
}

// collect adds the gradients of those among some rows of a factor that belong to an updater. weights may be nil.
func (b *batch) collect(number, index int, ids []uint32, gradients matrix, weights []float32) {
	// Neighbouring rows belong together, so that the updaters seldom share a cache line of the slots.
	const rowsTogether, spreader = 16, 0x9e3779b1
	u, slots, updaters := &b.updaters[number], b.slots[index], uint64(len(b.updaters))
	before := len(u.rows)
	u.terms = u.terms[:0]
	for i, row := range ids {
		if int(uint64(row/rowsTogether*spreader)*updaters>>32) != number {
			continue
		}
		if slots[row] == 0 {
			u.rows, u.weights = append(u.rows, row), append(u.weights, 0)
			slots[row] = uint32(len(u.rows))
		}
		if weights != nil {
			u.weights[slots[row]-1] += weights[i]
		}
		u.terms = append(u.terms, kernel.Term{Dst: slots[row] - 1, Sum: uint32(i)})
	}
	if len(u.rows) > u.sums.Rows {
		old := u.sums
		u.sums = linalg.NewOf[float32](2*len(u.rows), b.Rank)
		copy(u.sums.Data, old.Data)
	}
	clear(u.sums.Slice(before, len(u.rows)).Data)
	b.Single.AddTerms(u.sums.Data, u.sums.Stride, u.terms, gradients.Data, u.unit.Data)
}
