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
	// proposalsPerCall is the number of proposed rows that one kernel call tests.
	proposalsPerCall = 16
	// proposalBufferSize is the number of proposals that are drawn in advance, so that their rows can be prefetched.
	proposalBufferSize = 32 * proposalsPerCall
	// The draws are divided into about targetTasks tasks, each with between minTaskDraws and maxTaskDraws draws.
	targetTasks, minTaskDraws, maxTaskDraws = 64, 128, 1024
	// cachedNodeFloats limits the number of floats in the cached matrices of the tree's nodes. The matrices of deeper nodes are
	// computed when they are needed.
	cachedNodeFloats = 8 << 20
)

// conditional draws a row u of one factor U with probability ∝ (h∘u)·Y·(h∘u)ᵀ, where h is the elementwise product of the rows
// already drawn from other factors, and Y is positive semidefinite. It follows the two stages in section 3.2 of "Fast Exact
// Leverage Score Sampling from Khatri-Rao Products with Applications to Tensor Decomposition".
//
// Writing Y = Σᵢ wᵢᵀ·wᵢ as a sum of rank-one terms makes the distribution a mixture. The paper takes the terms from the
// eigenvectors of Y; here they come from a Cholesky factor when that is safe.
//
// The first stage draws a term i in proportion to its mass y·UᵀU·yᵀ, where y = h∘wᵢ, by descending a binary tree over the terms.
// All draws that are at the same node are evaluated in one matrix product.
//
// The second stage draws the row u with probability ∝ (u·y)². For this the paper descends a second tree, over the rows of U. Here
// a row is proposed in proportion to its leverage score ℓ within U, and is accepted with probability (u·y)²/(ℓ·y·UᵀU·yᵀ), which
// is at most 1 by the Cauchy-Schwarz inequality. This gives the same distribution, takes rank(U) proposals on average, and needs
// no tree over the rows.
type conditional struct {
	*Factors
	factor, gram linalg.Matrix
	leverage     *Leverage
	// terms has the vectors wᵢ as its rows. earlier holds the factors whose rows have already been drawn.
	terms   linalg.Matrix
	earlier []linalg.Matrix
	// nodes caches results of massMatrix. nodes[0] is the matrix of all the terms. For n ≥ 1, nodes[n] is the matrix of the left
	// child of node n, where the root is node 1 and the children of node n are 2n and 2n+1.
	nodes []linalg.Matrix
}

// treeWalk is one thread's workspace for the draws of a conditional.
type treeWalk struct {
	*conditional
	source rng.Fast
	// prefixes has one row for each distinct product h among the draws of a task, and prefix[i] is the row that belongs to draw i.
	prefixes, picked, products, y linalg.Matrix
	prefix, pending, spare, ids   []uint32
	// mass[i] is the total mass of the terms below the node that draw i has reached, and target[i], between 0 and mass[i], is the
	// random point that selects one of those terms. forms holds the results of evaluate.
	target, mass, forms []float64
	rows                []uint32

	groupForms [linalg.BlockRows]float64
	// proposals[used:] are the proposed rows that have not been tested. Proposal j, the row u, is accepted if
	// (u·y)² > thresholds[j]·rank(U)·mass.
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

// massMatrix returns the matrix S = UᵀU ∘ Σᵢ wᵢᵀ·wᵢ over the terms [lo, hi). The total mass of those terms is h·S·hᵀ.
func (c *conditional) massMatrix(lo, hi int) linalg.Matrix {
	terms := c.terms.Slice(lo, hi)
	s := linalg.New(c.gram.Rows, c.gram.Cols)
	c.MulBlock(s, terms.View().T(), terms)
	c.Hadamard(s.Data, len(s.Data), []uint32{0}, c.gram.Data)
	return s
}

// draw fills the column of draws that follows the columns of the earlier factors. The draws must be sorted by those earlier columns.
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

// collectPrefixes computes the product h for the draws [lo, hi), once for each run of draws that have the same earlier indices.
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

// evaluate sets forms[p] to h·s·hᵀ for each row h = prefixes[p] that one of the pending draws uses.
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

// descend completes the pending draws, which have all reached the given node. The terms below that node are [lo, hi).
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

// drawRow draws a row u of the factor with probability (u·y)²/mass by rejection sampling, where y is w.y.
func (w *treeWalk) drawRow(mass float64) uint32 {
	bound := mass * w.leverage.Rank
	// The number of proposals is limited because a mass that is only rounding error may never give an acceptance. A real mass
	// reaches the limit with a probability of at most e⁻⁴⁰.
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

// refillProposals draws a new buffer of proposals, and a random acceptance threshold for each.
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
