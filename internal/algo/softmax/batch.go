package softmax

import (
	"slices"

	"gonum.org/v1/gonum/blas/blas32"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

type matrix = linalg.Of[float32]

// A batch is divided into chunks of chunkSize nonzeros, and its rivals are loaded rivalsPerTask at a time.
const chunkSize, rivalsPerTask = 128, 32

// batch is the memory of one step. A step has three phases, each on all threads: it loads the rivals, finds the gradient of each chunk, and
// updates the rows. The sums of a row are always added in the same order, so the result does not depend on the threads.
type batch struct {
	*Solver
	chunks []chunk
	// rivalIDs has the rivals, and placeOf has 1 + the place there of each row of the target mode that is one. rivalRows has their rows
	// of the factor, rivalColumns has the same transposed, and offsets has what is added to their scores.
	rivalIDs                []uint32
	placeOf                 []uint16
	rivalRows, rivalColumns matrix
	offsets                 []float32
	// slots has, for each row of each factor, 1 + the place of its gradient in its updater's sums, or 0.
	slots    [][]uint32
	updaters []updater
	scratch  par.Local[scratch]
}

// chunk has some nonzeros of a batch, and the gradient that they give.
type chunk struct {
	// ids has the nonzeros' rows in each mode, and weights has their values over the mean value.
	ids     [][]uint32
	weights []float32
	// gradients has, for each mode, a row for each nonzero. ofRivals has a row for each rival.
	gradients []matrix
	ofRivals  matrix
}

// scratch is one thread's memory for the work on a chunk.
type scratch struct {
	// products has the running products of the rows of the modes other than the target, the last of which is the nonzeros' queries.
	products []matrix
	// slopes has the gradient in a running product, and scores has a column for each rival.
	slopes, spare, scores matrix
	terms                 []kernel.Term
}

func (s *Solver) newBatch() *batch {
	rank, rivals := s.Rank, s.rivals.count
	b := &batch{
		Solver: s, chunks: make([]chunk, par.CeilDiv(s.batchSize, chunkSize)), rivalIDs: make([]uint32, rivals), placeOf: make([]uint16, s.shape.Rows[s.Mode]),
		rivalRows: linalg.NewOf[float32](rivals, rank), rivalColumns: linalg.NewOf[float32](rank, rivals),
		offsets: slices.Repeat([]float32{never}, kernel.PadOf[float32](rivals)), updaters: make([]updater, s.Threads()),
	}
	blocks := func(count int) (list []matrix) {
		for range count {
			list = append(list, linalg.NewOf[float32](chunkSize, rank))
		}
		return list
	}
	for i := range b.chunks {
		b.chunks[i] = chunk{ids: make([][]uint32, len(s.Index)), gradients: blocks(len(s.Index)), ofRivals: linalg.NewOf[float32](rivals, rank)}
	}
	for _, factor := range s.factors {
		b.slots = append(b.slots, make([]uint32, factor.Rows))
	}
	b.scratch = par.NewLocal(s.Pool, func() *scratch {
		return &scratch{products: blocks(len(s.Index) - 1), slopes: blocks(1)[0], spare: blocks(1)[0], scores: linalg.NewOf[float32](chunkSize, rivals)}
	})
	return b
}

// never is the score of a rival that only pads a row.
const never = -1e30

// step makes one step on count nonzeros. nonzero returns the position of each, and offset, between 0 and 1, decides the rivals.
func (b *batch) step(count int, nonzero func(i int) int, offset float64) {
	b.Ranges(len(b.rivalIDs), rivalsPerTask, func(_, lo, hi int) { b.loadRivals(lo, hi, offset) })
	for place, row := range b.rivalIDs {
		b.placeOf[row] = uint16(place + 1)
	}
	chunks := b.chunks[:par.CeilDiv(count, chunkSize)]
	b.Ranges(count, chunkSize, func(worker, lo, hi int) {
		c := &chunks[lo/chunkSize]
		b.loadChunk(c, lo, hi, nonzero)
		b.findGradient(c, b.scratch.Get(worker))
	})
	b.For(len(b.updaters), func(_, number int) { b.update(number, chunks) })
	for _, row := range b.rivalIDs {
		b.placeOf[row] = 0
	}
}

func (b *batch) loadRivals(lo, hi int, offset float64) {
	for i := lo; i < hi; i++ {
		b.rivalIDs[i] = b.rivals.draw(i, offset)
		b.offsets[i] = b.rivals.logWeights[b.rivalIDs[i]]
	}
	rows := b.rivalRows.Slice(lo, hi).Pick(b.factorOf(b.Mode), b.rivalIDs[lo:hi])
	for r := range rows.Cols {
		column := b.rivalColumns.Row(r)[lo:hi]
		for i := range column {
			column[i] = rows.Data[i*rows.Stride+r]
		}
	}
}

func (b *batch) loadChunk(c *chunk, lo, hi int, nonzero func(i int) int) {
	// The loops are apart so that the cache misses of each overlap.
	var room [chunkSize]int
	positions := room[:hi-lo]
	for i := range positions {
		positions[i] = nonzero(lo + i)
	}
	c.weights = c.weights[:0]
	for _, position := range positions {
		c.weights = append(c.weights, b.weights[position])
	}
	for mode, rows := range b.Index {
		c.ids[mode] = c.ids[mode][:0]
		for i, position := range positions {
			if c.weights[i] > 0 {
				c.ids[mode] = append(c.ids[mode], rows[position])
			}
		}
	}
	c.weights = slices.DeleteFunc(c.weights, func(weight float32) bool { return weight == 0 })
}

// addProducts adds a[i]∘factor[ids[i]] to dst[i], or a[i]∘factor[i] if ids is nil, for the first n rows.
func (b *batch) addProducts(w *scratch, dst, a, factor matrix, ids []uint32, n int) {
	w.terms = w.terms[:0]
	for i := range uint32(n) {
		term := kernel.Term{Dst: i, Sum: i, Factor: i}
		if ids != nil {
			term.Factor = ids[i]
		}
		w.terms = append(w.terms, term)
	}
	b.Single.AddTerms(dst.Data, dst.Stride, w.terms, a.Data, factor.Data)
}

// setProducts is addProducts that overwrites dst.
func (b *batch) setProducts(w *scratch, dst, a, factor matrix, ids []uint32, n int) {
	clear(dst.Slice(0, n).Data)
	b.addProducts(w, dst, a, factor, ids, n)
}

// findGradient finds the gradient of a chunk's sampled loss. A nonzero with the query q and the row v of the target mode has the loss
//
//	weight·log(1 + Σ exp(q·u − q·v + offset)),
//
// where the sum is over the rows u of the rivals, apart from v itself.
func (b *batch) findGradient(c *chunk, w *scratch) {
	n, rivals := len(c.weights), len(b.rivalIDs)
	if n == 0 {
		clear(c.ofRivals.Data)
		return
	}
	queries := w.products[0].Pick(b.factorOf(b.others[0]), c.ids[b.others[0]])
	for k, mode := range b.others[1:] {
		b.setProducts(w, w.products[k+1], queries, b.factorOf(mode), c.ids[mode], n)
		queries = w.products[k+1]
	}
	own := w.spare.Pick(b.factorOf(b.Mode), c.ids[b.Mode])
	for i := range n {
		copy(w.scores.Padded(i), b.offsets)
	}
	b.multiply(w.scores, queries.Slice(0, n).View(), b.rivalColumns, true)

	// The rivals' probabilities are left unnormalised in the scores. Their multiples go into the rows that they are multiplied by.
	var ofRivals, ofOwn [chunkSize]float64
	for i, weight := range c.weights {
		scores := w.scores.Padded(i)
		if place := b.placeOf[c.ids[b.Mode][i]]; place > 0 {
			scores[place-1] = never
		}
		sum := float64(b.Exps(scores, blas32.Implementation().Sdot(own.Cols, queries.Row(i), 1, own.Row(i), 1)))
		ofRivals[i], ofOwn[i] = float64(weight)/(1+sum), -float64(weight)*sum/(1+sum)
	}
	scores := w.scores.Slice(0, n).View().Part(0, n, 0, rivals)
	b.multiply(w.slopes, scores, b.rivalRows, false)
	for i := range n {
		b.Single.Blend(w.slopes.Padded(i), own.Padded(i), ofRivals[i], ofOwn[i])
		b.Single.Blend(c.gradients[b.Mode].Padded(i), queries.Padded(i), 0, ofOwn[i])
		b.Single.Blend(own.Padded(i), queries.Padded(i), 0, ofRivals[i])
	}
	b.multiply(c.ofRivals, scores.T(), own, false)
	b.backpropagate(c, w)
}

// backpropagate turns the gradient in the queries into the gradients in the rows of which they are products.
func (b *batch) backpropagate(c *chunk, w *scratch) {
	n, slopes, spare := len(c.weights), w.slopes, w.spare
	for k := len(b.others) - 1; k > 0; k-- {
		mode, earlier := b.others[k], spare
		if k == 1 {
			earlier = c.gradients[b.others[0]]
		}
		b.setProducts(w, c.gradients[mode], slopes, w.products[k-1], nil, n)
		b.setProducts(w, earlier, slopes, b.factorOf(mode), c.ids[mode], n)
		slopes, spare = earlier, slopes
	}
	if len(b.others) == 1 {
		copy(c.gradients[b.others[0]].Data, slopes.Data)
	}
}

// multiply sets dst to a·right, or adds the product to dst.
func (b *batch) multiply(dst matrix, a linalg.ViewOf[float32], right matrix, add bool) {
	b.Single.Multiply(kernel.Product[float32]{
		C: dst.Data, A: a.Data, B: right.Data, M: a.Rows, N: right.Stride, K: a.Cols,
		CStride: dst.Stride, BStride: right.Stride, ARow: a.RowStep, ACol: a.ColStep, Add: add,
	})
}
