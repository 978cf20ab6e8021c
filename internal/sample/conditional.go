package sample

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

const (
	// proposalsPerCall is how many rows a rejection step tries at once.
	proposalsPerCall = 16
	// stockSize is how many proposals are drawn ahead, so that their rows can be prefetched.
	proposalBufferSize = 32 * proposalsPerCall
	// The draws are cut into usualTasks, of a size within these bounds.
	targetTasks, minTaskDraws, maxTaskDraws = 64, 128, 1024
	// cachedNodeFloats bounds the memory of the tree's matrices; deeper ones are recomputed.
	cachedNodeFloats = 8 << 20
)

// conditional draws the row of one factor U, given the product h of earlier rows.
//
// With Y = Σ wᵢᵀwᵢ the distribution is a mixture. First a term i is drawn, with
// probability ∝ y·G·yᵀ for y = h∘wᵢ and G = UᵀU, by walking down a binary tree over
// the terms. Draws that stand at the same node make one matrix product.
//
// Then a row u is drawn with probability ∝ (u·y)². The paper walks a second tree,
// over the rows. Here a row is proposed by its own leverage score ℓ and accepted
// with probability (u·y)²/(ℓ·y·G·yᵀ), which is at most 1 by the Cauchy-Schwarz
// inequality. That is as exact, takes rank(U) tries on average, and needs no tree.
type conditional struct {
	*Factors
	factor, gram linalg.Matrix
	leverage     *Leverage
	// terms has the wᵢ as rows, and earlier the factors whose rows are already drawn.
	terms   linalg.Matrix
	earlier []linalg.Matrix
	// nodes[0] is the matrix of all terms, and nodes[n] that of the left child of node n, in heap order.
	nodes []linalg.Matrix
}

// walk is one thread's workspace.
type treeWalk struct {
	*conditional
	source rng.Fast
	// prefixes holds the distinct h of a task; prefix[i] is the one of draw i.
	prefixes, picked, products, y linalg.Matrix
	prefix, pending, spare, ids   []uint32
	// target[i] is where draw i lies in the mass that is left below its node, mass[i].
	target, mass, forms []float64
	rows                []uint32

	groupForms [linalg.BlockRows]float64
	// proposals[used:] are yet to be tried. One is accepted if its (u·y)²/(rank·mass) passes its threshold.
	proposals  [proposalBufferSize]uint32
	thresholds [proposalBufferSize]float64
	used       int
	dots       [proposalsPerCall]float64
	first      [1]uint32
}

func newConditional(f *Factors, mode int, y linalg.Matrix, earlier []linalg.Matrix) *conditional {
	c := &conditional{
		Factors: f, factor: f.Matrices[mode], gram: f.Grams[mode], leverage: f.Leverage(mode),
		terms: linalg.Factorize(y).Root.Transposed(), earlier: earlier,
	}
	ranges := make([][2]int, max(1, min(2*c.terms.Rows, cachedNodeFloats/len(c.gram.Data))))
	ranges[0] = [2]int{0, c.terms.Rows}
	var list func(node, lo, hi int)
	list = func(node, lo, hi int) {
		if hi-lo > 1 && node < len(ranges) {
			ranges[node] = [2]int{lo, (lo + hi) / 2}
			list(2*node, lo, (lo+hi)/2)
			list(2*node+1, (lo+hi)/2, hi)
		}
	}
	list(1, 0, c.terms.Rows)
	c.nodes = make([]linalg.Matrix, len(ranges))
	f.For(len(ranges), func(_, node int) {
		if lo, hi := ranges[node][0], ranges[node][1]; hi > lo {
			c.nodes[node] = c.massMatrix(lo, hi)
		}
	})
	return c
}

// massMatrix returns the S for which h·S·hᵀ is the mass of terms [lo, hi).
func (c *conditional) massMatrix(lo, hi int) linalg.Matrix {
	terms := c.terms.Slice(lo, hi)
	s := linalg.New(c.gram.Rows, c.gram.Cols)
	c.MulBlock(s, terms.View().T(), terms)
	c.Hadamard(s.Data, len(s.Data), []uint32{0}, c.gram.Data)
	return s
}

// draw fills the next column of draws, whose earlier columns are sorted.
func (c *conditional) draw(draws *tensor.Batch, key rng.Key) {
	if c.terms.Rows == 0 {
		return
	}
	rank := c.gram.Cols
	taskDraws := min(maxTaskDraws, max(minTaskDraws, draws.Len()/targetTasks))
	walks := par.NewLocal(c.Pool, func() *treeWalk {
		indices := func() []uint32 { return make([]uint32, taskDraws) }
		numbers := func() []float64 { return make([]float64, taskDraws) }
		return &treeWalk{
			conditional: c, prefixes: linalg.New(taskDraws, rank), y: linalg.New(1, rank),
			picked: linalg.New(linalg.BlockRows, rank), products: linalg.New(linalg.BlockRows, rank),
			prefix: indices(), pending: indices(), spare: indices(), ids: indices(), target: numbers(), mass: numbers(), forms: numbers(),
		}
	})
	c.Ranges(draws.Len(), taskDraws, func(worker, lo, hi int) {
		w := walks.Get(worker)
		w.source = key.At(lo).Fast()
		w.used = proposalBufferSize
		w.rows = draws.Index[len(c.earlier)][lo:hi]
		w.collectPrefixes(draws, lo, hi)
		pending := w.pending[:hi-lo]
		for i := range pending {
			pending[i] = uint32(i)
		}
		w.evaluate(pending, c.nodes[0])
		for i := range pending {
			w.mass[i] = w.forms[w.prefix[i]]
			w.target[i] = unit(w.source.Uint64()) * w.mass[i]
		}
		w.descend(pending, 1, 0, c.terms.Rows)
	})
}

// unit maps 64 random bits to [0, 1).
func unit(random uint64) float64 { return float64(int64(random>>11)) * 0x1p-53 }

func (w *treeWalk) collectPrefixes(draws *tensor.Batch, lo, hi int) {
	if len(w.earlier) == 0 {
		clear(w.prefix)
		for j := range w.prefixes.Cols {
			w.prefixes.Set(0, j, 1)
		}
		return
	}
	distinct := 0
	for i := lo; i < hi; i++ {
		same := i > lo
		for k := 0; same && k < len(w.earlier); k++ {
			same = draws.Index[k][i] == draws.Index[k][i-1]
		}
		if !same {
			model.KhatriRaoRows(w.Engine, w.prefixes.Slice(distinct, distinct+1), w.earlier, draws, i, i+1)
			distinct++
		}
		w.prefix[i-lo] = uint32(distinct - 1)
	}
}

// evaluate sets forms[p] to h·s·hᵀ for each prefix p of the pending draws.
func (w *treeWalk) evaluate(pending []uint32, s linalg.Matrix) {
	ids := w.ids[:0]
	for _, i := range pending {
		if len(ids) == 0 || ids[len(ids)-1] != w.prefix[i] {
			ids = append(ids, w.prefix[i])
		}
	}
	for group := range slices.Chunk(ids, linalg.BlockRows) {
		forms := w.groupForms[:len(group)]
		w.QuadraticForms(forms, w.picked.Pick(w.prefixes, group), s, w.products)
		for j, prefix := range group {
			w.forms[prefix] = forms[j]
		}
	}
}

// descend finishes the pending draws, which stand at the node of terms [lo, hi).
func (w *treeWalk) descend(pending []uint32, node, lo, hi int) {
	if len(pending) == 0 {
		return
	}
	if hi-lo == 1 {
		for _, i := range pending {
			copy(w.y.Data, w.prefixes.Padded(int(w.prefix[i])))
			w.Hadamard(w.y.Data, w.y.Stride, w.first[:], w.terms.Padded(lo))
			w.rows[i] = w.drawRow(w.mass[i])
		}
		return
	}
	middle := (lo + hi) / 2
	if node < len(w.nodes) {
		w.evaluate(pending, w.nodes[node])
	} else {
		w.evaluate(pending, w.massMatrix(lo, middle))
	}
	left, right := pending[:0], w.spare[:0]
	for _, i := range pending {
		if leftMass := w.forms[w.prefix[i]]; w.target[i] < leftMass {
			left = append(left, i)
			w.mass[i] = leftMass
		} else {
			right = append(right, i)
			w.target[i] -= leftMass
			w.mass[i] -= leftMass
		}
	}
	copy(pending[len(left):], right)
	w.descend(left, 2*node, lo, middle)
	w.descend(pending[len(left):], 2*node+1, middle, hi)
}

// drawRow draws a row u with probability (u·y)²/mass.
func (w *treeWalk) drawRow(mass float64) uint32 {
	bound := mass * w.leverage.Rank
	// A true mass fails this many tries with probability e⁻⁴⁰. One that is only rounding error may never succeed.
	for tries := 40 * w.gram.Cols; tries > 0; tries -= proposalsPerCall {
		if w.used+proposalsPerCall > proposalBufferSize {
			w.refillProposals()
		}
		w.PickDots(w.dots[:], w.factor.Data, w.proposals[w.used:w.used+proposalsPerCall], w.y.Data)
		for j, threshold := range w.thresholds[w.used : w.used+proposalsPerCall] {
			if w.dots[j]*w.dots[j] > threshold*bound {
				w.used += j + 1
				return w.proposals[w.used-1]
			}
		}
		w.used += proposalsPerCall
	}
	return w.proposals[0]
}

func (w *treeWalk) refillProposals() {
	probabilities := w.leverage.Probabilities
	source := w.source
	for j := range w.proposals {
		w.proposals[j] = w.leverage.draw(&source)
	}
	for j, row := range &w.proposals {
		w.thresholds[j] = unit(source.Uint64()) * probabilities[row]
	}
	w.source = source
	w.used = 0
}
