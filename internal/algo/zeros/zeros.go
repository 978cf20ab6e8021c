// Package zeros sums a saturating loss over all the cells of a non-negative CP model, as if every cell were a zero. The loss of a zero is
// s·log(1 + m/s), where m is the model's value and s is the saturation: 1 for the Bernoulli loss, and the dispersion for the negative
// binomial. Unlike m and m², that loss has no sum in closed form.
//
// A pass takes some fibers of one mode, and finds the model on all their cells by matrix products. It takes every fiber if the tensor
// is small enough. Otherwise it takes a weighted sample (draw.go), and the sums are estimates.
package zeros

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// A task multiplies blocks of blockFibers fibers by at most bandRows rows of the factor. The fibers are divided into groups until there
// are about manyTasks tasks.
const blockFibers, bandRows, manyTasks = linalg.BlockRows, 8 * linalg.BlockRows, 128

// Sums are the sums over some cells of log(1 + m/s), of p = m/(s + m), and of p².
type Sums struct{ Logs, Probabilities, Squares float64 }

// SumsOf returns the Sums in a row of Result.Sums.
func SumsOf(row []float64) Sums { return Sums{row[0], row[1], row[2]} }

// Pass describes one pass.
type Pass struct {
	linalg.Engine
	// Factors carry the model's weights.
	Factors    []linalg.Matrix
	Mode       int
	Saturation float64
	// Fibers is nil for all the fibers of the mode, and otherwise is a result of Draw.
	Fibers *tensor.Batch
	// Pattern, unless it is nil, leaves out the cells of a holdout pattern. With InPattern, it leaves out all the other cells instead.
	Pattern   *tensor.Holdout
	InPattern bool
	// WithSums and WithSlopes ask for the fields of the Result.
	WithSums, WithSlopes bool
}

// Result has a row for each row of the mode's factor.
type Result struct {
	// Sums has the Sums over each slice, and Slopes the gradient of the loss in the factor.
	Sums, Slopes linalg.Matrix
}

// workspace is one thread's memory for a block of fibers.
type workspace struct {
	fibers *tensor.Batch
	// products has the fibers' rows of the Khatri-Rao product, and transposed has the same as columns, divided by the saturation.
	products, transposed, values linalg.Matrix
	// weights has the weight of each fiber, and ofRow has those weights for the cells of one row.
	// classes has, for each fiber, the sum of its rows' classes in the tensor.Holdout.
	weights, ofRow []float64
	classes        []int
	// isTaken is 1 for each sum of two classes whose cells the pass takes, and otherwise 0.
	isTaken [2 * tensor.Classes]float64
}

// Run makes the pass.
func (p Pass) Run() Result {
	factor, others := p.Factors[p.Mode], tensor.Others(len(p.Factors), p.Mode)
	factors := linalg.Pick(p.Factors, others)
	sizes := model.Dims(model.Unweighted(factors))
	count := int(tensor.Cells(sizes))
	if p.Fibers != nil {
		count = p.Fibers.Len()
	}
	bands, blocks := par.CeilDiv(factor.Rows, bandRows), par.CeilDiv(count, blockFibers)
	parts := make([]Result, min(par.CeilDiv(blocks, 4), par.CeilDiv(manyTasks, bands)))
	for i := range parts {
		parts[i] = p.newResult()
	}
	spaces := par.NewLocal(p.Pool, p.newWorkspace)
	p.For(bands*len(parts), func(worker, task int) {
		w, group, first := spaces.Get(worker), task/bands, task%bands*bandRows
		for block := group; block < blocks; block += len(parts) {
			p.load(w, sizes, block*blockFibers, min(count, (block+1)*blockFibers))
			p.transpose(w, p.KhatriRao(w.products, factors, w.fibers.Index, 0, w.fibers.Len()))
			for lo := first; lo < min(factor.Rows, first+bandRows); lo += linalg.BlockRows {
				p.addRows(parts[group], w, lo, min(factor.Rows, lo+linalg.BlockRows))
			}
		}
	})
	for _, part := range parts[1:] {
		p.Blend(parts[0].Sums.Data, part.Sums.Data, 1, 1)
		p.Blend(parts[0].Slopes.Data, part.Slopes.Data, 1, 1)
	}
	return parts[0]
}

// Total makes the pass, and returns the sums over all its cells.
func (p Pass) Total() Sums {
	p.WithSums = true
	return SumsOf(p.ColumnSums(p.Run().Sums).Row(0))
}

func (p Pass) newResult() (r Result) {
	factor := p.Factors[p.Mode]
	if p.WithSums {
		r.Sums = linalg.New(factor.Rows, 3)
	}
	if p.WithSlopes {
		r.Slopes = linalg.New(factor.Rows, factor.Cols)
	}
	return r
}

func (p Pass) newWorkspace() *workspace {
	rank := p.Factors[0].Cols
	w := &workspace{
		fibers: tensor.NewBatch(len(p.Factors)-1, 0), products: linalg.New(blockFibers, rank), transposed: linalg.New(rank, blockFibers),
		values: linalg.New(linalg.BlockRows, blockFibers), weights: make([]float64, blockFibers), ofRow: make([]float64, blockFibers),
		classes: make([]int, blockFibers),
	}
	for sum := range w.isTaken {
		if p.Pattern != nil && p.Pattern.HeldOut[sum%tensor.Classes] == p.InPattern {
			w.isTaken[sum] = 1
		}
	}
	return w
}

// load puts the fibers [lo, hi) in a workspace, with their weights and classes. sizes are those of the other modes.
func (p Pass) load(w *workspace, sizes []int, lo, hi int) {
	clear(w.weights)
	if p.Fibers != nil {
		w.fibers = p.Fibers.Slice(lo, hi)
		copy(w.weights, w.fibers.Value)
	} else {
		w.fibers.Resize(hi - lo)
		tensor.CellIndices(w.fibers, sizes, lo)
		for f := range hi - lo {
			w.weights[f] = 1
		}
	}
	if p.Pattern == nil {
		return
	}
	clear(w.classes)
	for k, mode := range tensor.Others(len(p.Factors), p.Mode) {
		for f, row := range w.fibers.Index[k] {
			w.classes[f] = (w.classes[f] + int(p.Pattern.Classes[mode][row])) % tensor.Classes
		}
	}
}

func (p Pass) transpose(w *workspace, products linalg.Matrix) {
	inverse := 1 / p.Saturation
	for f := range products.Rows {
		for r, z := range products.Row(f) {
			w.transposed.Data[r*blockFibers+f] = z * inverse
		}
	}
}

// addRows adds the cells in which the workspace's fibers cross the slices [lo, hi).
func (p Pass) addRows(dst Result, w *workspace, lo, hi int) {
	values := w.values.Slice(0, hi-lo)
	p.MulBlock(values, p.Factors[p.Mode].Slice(lo, hi).View(), w.transposed)
	for i := range values.Rows {
		logs, probabilities, squares := p.Saturate(values.Row(i), p.weightsOf(w, lo+i), p.WithSums)
		if p.WithSums {
			sums := dst.Sums.Row(lo + i)
			sums[0], sums[1], sums[2] = sums[0]+logs, sums[1]+probabilities, sums[2]+squares
		}
	}
	if n := w.fibers.Len(); p.WithSlopes {
		p.AddMulBlock(dst.Slopes.Slice(lo, hi), values.View().Part(0, values.Rows, 0, n), w.products.Slice(0, n))
	}
}

// weightsOf returns the weight of each cell in which the workspace's fibers cross the slice of a row. A cell that is left out has the weight 0.
func (p Pass) weightsOf(w *workspace, row int) []float64 {
	if p.Pattern == nil {
		return w.weights
	}
	isTaken := w.isTaken[p.Pattern.Classes[p.Mode][row]:]
	for f, class := range w.classes {
		w.ofRow[f] = w.weights[f] * isTaken[class]
	}
	return w.ofRow
}
