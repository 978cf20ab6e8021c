// Package sample draws and weights rows of Khatri-Rao and Kronecker products without forming the products. It also holds two
// oblivious sketches, TensorSketch and Mixer.
//
// To update the factor U of mode n, CP-ALS solves the least-squares problem
//
//	min ‖Z·Uᵀ − X₍ₙ₎ᵀ‖
//
// in which the design matrix Z is the Khatri-Rao product of the other modes' factors. A row z of Z is the elementwise product
// u₁∘u₂∘… of one row from each of those factors, and its right-hand side is the fiber of the tensor with the same indices. A
// sampled solve uses only some of the rows. In a Tucker model, Z is the Kronecker product instead.
//
// The comments use this notation. R is the number of columns of Z, and J is the number of draws. G = ZᵀZ is the Gram matrix of Z,
// which for a Khatri-Rao product is the elementwise product of the factors' Gram matrices, and G⁺ is its pseudo-inverse. The
// leverage score of the row z is ℓ(z) = z·G⁺·zᵀ, and the scores of all rows add up to rank(G). The leverage score of a row of one
// factor is defined in the same way, from that factor's Gram matrix.
//
// A row that has the probability p and is drawn c times gets the weight w = c/(J·p). The weight multiplies the row's squared
// residual, so it is the square of the number by which the papers scale the row.
package sample

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// drawsPerTask is the number of draws in one parallel task. Each task has its own random stream, so the draws do not depend on
// the number of threads.
const drawsPerTask = 2048

// Sampler chooses rows of the design matrix of one mode's least-squares problem.
type Sampler interface {
	// Draw makes count draws with replacement. It returns the distinct rows that were drawn, in sorted order, as coordinates of
	// fibers of the mode. The value of each item is the row's weight, which makes a weighted sum over the sample an unbiased
	// estimate of the sum over all rows (except for Top). The result is valid until the next draw from f.
	Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch
}

// Factors holds the factor matrices of a model, and caches what the samplers derive from them.
type Factors struct {
	linalg.Engine
	Matrices, Grams []linalg.Matrix
	// nonzeroRows[mode] marks the rows of a factor that may be nonzero. It is nil if any row may be.
	nonzeroRows [][]bool
	// leverage and columnSamplers are built for a mode on first use, and are dropped when its factor changes.
	leverage       []*Leverage
	columnSamplers []columnSamplerCache
	// cumulative[mode] is the memory of the mode's cumulativeColumns, which is reused when they are built again.
	cumulative []linalg.Matrix
	sorter     tensor.Sorter
	// draws is the buffer into which Norm and Mixture draw.
	draws *tensor.Batch
	// blocks and products have a block for each worker: of rows of a factor or a design matrix, and of those rows times a matrix.
	blocks, products linalg.Blocks
	// numbers has each worker's buffer for building a columnSampler or drawing from one.
	numbers par.Local[[]float64]
}

// NewFactors returns a Factors for the given matrices, which it shares with the caller.
func NewFactors(e linalg.Engine, matrices []linalg.Matrix) *Factors {
	order := len(matrices)
	f := &Factors{
		Engine:         e,
		Matrices:       matrices,
		Grams:          make([]linalg.Matrix, order),
		nonzeroRows:    make([][]bool, order),
		leverage:       make([]*Leverage, order),
		columnSamplers: make([]columnSamplerCache, order),
		cumulative:     make([]linalg.Matrix, order),
		numbers:        par.NewLocal(e.Pool, func() *[]float64 { return new([]float64) }),
	}
	for mode, m := range matrices {
		f.Changed(mode, e.Gram(m), nil)
	}
	return f
}

// Changed must be called when the factor of a mode has changed. gram is the factor's new Gram matrix. nonzeroRows marks the rows
// that may be nonzero, and is nil if any row may be.
func (f *Factors) Changed(mode int, gram linalg.Matrix, nonzeroRows []bool) {
	f.Grams[mode] = gram
	f.nonzeroRows[mode] = nonzeroRows
	f.leverage[mode] = nil
	f.columnSamplers[mode] = columnSamplerCache{}
}

// NonzeroRows returns a flag for each row of a factor, which is false only if the row is zero. It returns nil if any row may be nonzero.
func (f *Factors) NonzeroRows(mode int) []bool { return f.nonzeroRows[mode] }

// Others returns the factors of all modes but the given one, in the order of tensor.Others. Their product is the design matrix of the mode.
func Others(factors []linalg.Matrix, mode int) []linalg.Matrix {
	return slices.Concat(factors[mode+1:], factors[:mode])
}

// Height returns the number of rows of a mode's design matrix: the product of the numbers of rows of the other factors.
func Height(factors []linalg.Matrix, mode int) float64 {
	height := 1.0
	for _, other := range Others(factors, mode) {
		height *= float64(other.Rows)
	}
	return height
}

// quadraticForms returns u·y·uᵀ for each row u of the mode's factor. It skips the rows that are known to be zero.
func (f *Factors) quadraticForms(mode int, y linalg.Matrix) []float64 {
	m := f.Matrices[mode]
	nonzeroRows := f.nonzeroRows[mode]
	forms := mem.MakeToFill[float64](m.Rows)
	products := f.products.Scratch(f.Engine, m.Cols)
	if nonzeroRows == nil {
		f.EachBlock(m.Rows, func(worker, lo, hi int) { f.QuadraticForms(forms[lo:hi], m.Slice(lo, hi), y, *products.Get(worker)) })
		return forms
	}
	picked := f.blocks.Scratch(f.Engine, m.Cols)
	f.EachBlock(m.Rows, func(worker, lo, hi int) {
		var block [linalg.BlockRows]float64
		var listed [linalg.BlockRows]uint32
		rows := Marked(listed[:], nonzeroRows, lo, hi)
		f.QuadraticForms(block[:], picked.Get(worker).Pick(m, rows), y, *products.Get(worker))
		clear(forms[lo:hi])
		for i, row := range rows {
			forms[row] = block[i]
		}
	})
	return forms
}

// Marked returns the rows in [lo, hi) for which marks is true. It reuses the memory of buffer if that is large enough.
func Marked(buffer []uint32, marks []bool, lo, hi int) []uint32 {
	rows := buffer[:0]
	for row := lo; row < hi; row++ {
		if marks[row] {
			rows = append(rows, uint32(row))
		}
	}
	return rows
}

// drawBuffer returns a batch of count fibers with unspecified contents, in the memory of the previous draws. It allocates more
// than is asked for, since the number of draws grows from round to round.
func (f *Factors) drawBuffer(count int) *tensor.Batch {
	const maxSpare = 1 << 16
	if f.draws == nil || f.draws.Len() < count {
		f.draws = tensor.NewBatchToFill(len(f.Matrices)-1, count+min(3*count, maxSpare))
	}
	return f.draws.Slice(0, count)
}

// Merge sorts the draws in place and keeps each distinct row once. The value of a row becomes the number of times that it was drawn.
func (f *Factors) Merge(draws *tensor.Batch) *tensor.Batch {
	f.sorter.CountRepeats(f.Pool, draws)
	return draws
}

// All returns every row of a mode's design matrix, with weight 1.
func All(f *Factors, mode int) *tensor.Batch {
	others := Others(f.Matrices, mode)
	rows := tensor.NewBatch(len(others), int(Height(f.Matrices, mode)))
	step := rows.Len()
	for k, other := range others {
		step /= other.Rows
		for i := range rows.Value {
			rows.Index[k][i] = uint32(i / step % other.Rows)
			rows.Value[i] = 1
		}
	}
	return rows
}

// Weigh applies the weight w of each row of z. It sets the row of weighted to w·z, and then leaves √w·z in the row of z.
func Weigh(e linalg.Engine, weighted, z linalg.Matrix, weights []float64) {
	for i, weight := range weights {
		root := math.Sqrt(weight)
		row := z.Padded(i)
		e.Blend(row, row, root, 0)
		copy(weighted.Padded(i), row)
		e.Blend(weighted.Padded(i), row, root, 0)
	}
}

// scorer writes one score for each row of z, a block of rows of a Khatri-Rao product. It may overwrite z.
type scorer func(worker int, scores []float64, z linalg.Matrix)

// eachScored forms and scores the listed rows of a mode's design matrix, block by block and in parallel. It calls visit with the
// scores of each block, and with the position in rows at which the block starts.
func eachScored(f *Factors, mode int, rows *tensor.Batch, score scorer, visit func(lo int, scores []float64)) {
	others := Others(f.Matrices, mode)
	z := f.blocks.Scratch(f.Engine, others[0].Cols)
	scores := par.NewLocal(f.Pool, func() *[linalg.BlockRows]float64 { return new([linalg.BlockRows]float64) })
	f.EachBlock(rows.Len(), func(worker, lo, hi int) {
		block := scores.Get(worker)[:hi-lo]
		score(worker, block, model.KhatriRaoRows(f.Engine, *z.Get(worker), others, rows, lo, hi))
		visit(lo, block)
	})
}

// weighByScore turns counts into weights, for rows that were drawn in proportion to their scores. It divides the count of each
// row by the row's expected count, which is scale times its score.
func weighByScore(f *Factors, mode int, rows *tensor.Batch, scale float64, score scorer) *tensor.Batch {
	eachScored(f, mode, rows, score, func(lo int, scores []float64) {
		for i, score := range scores {
			rows.Value[lo+i] /= scale * score
			// A row with the score 0 can be drawn only through rounding error.
			if score == 0 {
				rows.Value[lo+i] = 0
			}
		}
	})
	return rows
}
