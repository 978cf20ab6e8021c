// Package sample chooses and weights rows of Khatri-Rao and Kronecker products
// without forming them, and holds the oblivious sketches.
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

// drawsPerTask is how many draws share a random stream.
const drawsPerTask = 2048

// Sampler picks rows of the least-squares problem of one mode.
type Sampler interface {
	// Draw makes count draws with replacement and returns the distinct rows, in
	// order, as fibers of mode. Their weights make a weighted sum over them an
	// unbiased estimate of the sum over all rows. They last until the next draw from f.
	Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch
}

// Factors is the factors of a model, with what samplers derive from them.
type Factors struct {
	linalg.Engine
	Matrices, Grams []linalg.Matrix
	// live[mode] marks the rows that may be nonzero, or is nil if all may be.
	nonzeroRows    [][]bool
	leverage       []*Leverage
	columnSamplers []columnSamplerCache
	// masses is the memory of those squares, which the next ones reuse.
	cumulative []linalg.Matrix
	sorter     tensor.Sorter
	// draws is the memory of those that Norm and Mixture make.
	draws *tensor.Batch
}

// NewFactors wraps matrices, which it shares.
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
	}
	for mode, m := range matrices {
		f.Changed(mode, e.Gram(m), nil)
	}
	return f
}

// Changed takes note of a new factor: its Gram matrix, and the only rows that may be nonzero, or nil.
func (f *Factors) Changed(mode int, gram linalg.Matrix, nonzeroRows []bool) {
	f.Grams[mode] = gram
	f.nonzeroRows[mode] = nonzeroRows
	f.leverage[mode] = nil
	f.columnSamplers[mode] = columnSamplerCache{}
}

// Live returns the only rows of a factor that may be nonzero, or nil.
func (f *Factors) Live(mode int) []bool { return f.nonzeroRows[mode] }

// Others returns the factors that make the rows of a mode's problem, in the order of a fiber's columns.
func Others(factors []linalg.Matrix, mode int) []linalg.Matrix {
	return slices.Concat(factors[mode+1:], factors[:mode])
}

// Height is the number of rows of a mode's problem.
func Height(factors []linalg.Matrix, mode int) float64 {
	height := 1.0
	for _, other := range Others(factors, mode) {
		height *= float64(other.Rows)
	}
	return height
}

// forms returns u·y·uᵀ for each row u of a factor.
func (f *Factors) quadraticForms(mode int, y linalg.Matrix) []float64 {
	m := f.Matrices[mode]
	nonzeroRows := f.nonzeroRows[mode]
	forms := mem.MakeToFill[float64](m.Rows)
	products, giveBack := f.BorrowScratch(m.Cols)
	defer giveBack()
	if nonzeroRows == nil {
		f.EachBlock(m.Rows, func(worker, lo, hi int) { f.QuadraticForms(forms[lo:hi], m.Slice(lo, hi), y, *products.Get(worker)) })
		return forms
	}
	picked, givePickedBack := f.BorrowScratch(m.Cols)
	defer givePickedBack()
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

// Marked lists the rows in [lo, hi) that are marked, in the memory of room if that is enough.
func Marked(buffer []uint32, marks []bool, lo, hi int) []uint32 {
	rows := buffer[:0]
	for row := lo; row < hi; row++ {
		if marks[row] {
			rows = append(rows, uint32(row))
		}
	}
	return rows
}

// roomForDraws returns so many fibers in the memory of the last ones. It leaves some to spare, since the draws grow from round to round.
func (f *Factors) drawBuffer(count int) *tensor.Batch {
	const maxSpare = 1 << 16
	if f.draws == nil || f.draws.Len() < count {
		f.draws = tensor.NewBatchToFill(len(f.Matrices)-1, count+min(3*count, maxSpare))
	}
	return f.draws.Slice(0, count)
}

// Merge sorts draws and joins repeats. The value of each row is then how often it was drawn.
func (f *Factors) Merge(draws *tensor.Batch) *tensor.Batch {
	f.sorter.CountRepeats(f.Pool, draws)
	return draws
}

// All returns every row of a mode's problem, with weight 1.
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

// Weigh sets weighted to w·z and z to √w·z, row by row.
func Weigh(e linalg.Engine, weighted, z linalg.Matrix, weights []float64) {
	for i, weight := range weights {
		root := math.Sqrt(weight)
		row := z.Padded(i)
		e.Blend(row, row, root, 0)
		copy(weighted.Padded(i), row)
		e.Blend(weighted.Padded(i), row, root, 0)
	}
}

// scorer writes a score for each of a block of rows z of a Khatri-Rao product, which it may change.
type scorer func(worker int, scores []float64, z linalg.Matrix)

// eachScored calls visit with the scores of blocks of the listed rows, the first of which is number lo.
func eachScored(f *Factors, mode int, rows *tensor.Batch, score scorer, visit func(lo int, scores []float64)) {
	others := Others(f.Matrices, mode)
	z, giveBack := f.BorrowScratch(others[0].Cols)
	defer giveBack()
	scores := par.NewLocal(f.Pool, func() *[linalg.BlockRows]float64 { return new([linalg.BlockRows]float64) })
	f.EachBlock(rows.Len(), func(worker, lo, hi int) {
		block := scores.Get(worker)[:hi-lo]
		score(worker, block, model.KhatriRaoRows(f.Engine, *z.Get(worker), others, rows, lo, hi))
		visit(lo, block)
	})
}

// weighByScore divides each row's count by its expected count, which is scale times its score.
func weighByScore(f *Factors, mode int, rows *tensor.Batch, scale float64, score scorer) *tensor.Batch {
	eachScored(f, mode, rows, score, func(lo int, scores []float64) {
		for i, score := range scores {
			rows.Value[lo+i] /= scale * score
			// Only rounding can draw a row of no score.
			if score == 0 {
				rows.Value[lo+i] = 0
			}
		}
	})
	return rows
}
