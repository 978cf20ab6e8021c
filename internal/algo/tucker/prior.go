package tucker

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// prior holds a model where cells are missing. It adds to the squared residual the penalty
//
//	weight·Σ w·(m − mean)²
//
// over all cells, where mean is the mean of the fitted cells. A penalty on the factors would mean nothing, since any change of basis
// can be undone in the core. A cell's w is the product of its slice weights, which are 1 on average and are larger for a
// slice with many fitted cells. Otherwise the model could fit the few popular slices at next to no cost, with wild values between them.
//
// The weight is that of a Gaussian prior under which the model's parameters share the variance of the data evenly: the noise's share of
// that variance, times the model's parameters per cell. It vanishes for data without noise. The zero value is no prior.
type prior struct {
	mean, fittedCells float64
	// noise is the variance of a cell about the model. It is at most the variance of the data. The rounds never raise it, so that the
	// objective falls in every round. weightPerNoise is the weight divided by noise.
	noise, weightPerNoise float64
	// sliceWeights has the slice weights of each mode.
	sliceWeights [][]float64
}

const (
	// The prior counts priorMultiplier times as much as the formula says, since the residual of a model that has been fitted makes the noise look smaller than it is.
	priorMultiplier = 2
	// Of a slice weight, the share evenShare is the same for all slices, and the rest follows the slice's fitted cells.
	evenShare = 0.2
	// The variance of the data is taken to be at least leastVariance times their mean square.
	leastVariance = 1e-12
)

// newPrior returns the prior with the noise that suits a start: the noise that learn would leave as it is.
func newPrior(cells *evaluate.Cells, start *model.Tucker, ranks []int) prior {
	shape := cells.X.Shape()
	p := prior{mean: cells.Mean(), fittedCells: shape.FittedCells()}
	meanSquare := shape.FittedSquares() / p.fittedCells
	p.noise = max(leastVariance*meanSquare, meanSquare-p.mean*p.mean)
	p.weightPerNoise = priorMultiplier * Parameters(ranks, shape.Rows) / tensor.Cells(shape.Rows) / p.noise
	for mode, rows := range shape.Rows {
		weights := slices.Clone(cells.FittedBySlice(mode))
		floats.Scale((1-evenShare)*float64(rows)/floats.Sum(weights), weights)
		floats.AddConst(evenShare, weights)
		p.sliceWeights = append(p.sliceWeights, weights)
	}
	if free := p.fittedCells - p.penalty(cells.Engine, start)/p.noise; free > 0 {
		p.noise = min(p.noise, cells.Squares(start)/free)
	}
	return p
}

// ofSlice returns the penalty's weight times one slice weight.
func (p *prior) ofSlice(mode, row int) float64 {
	if p.sliceWeights == nil {
		return 0
	}
	return p.weight() * p.sliceWeights[mode][row]
}

func (p *prior) weight() float64 { return p.weightPerNoise * p.noise }

// learn estimates the noise from the objective, as the marginal likelihood of a linear model does.
func (p *prior) learn(objective float64) {
	if p.weightPerNoise > 0 {
		p.noise = min(p.noise, objective/p.fittedCells)
	}
}

// penalty returns the penalty on a model.
func (p *prior) penalty(e linalg.Engine, m *model.Tucker) float64 {
	if p.weight() == 0 {
		return 0
	}
	grams, sums := p.moments(e, m)
	modes := linalg.Sequence(len(grams))
	squares := floats.Dot(m.Core.TTMs(e, grams, modes).Data, m.Core.Data)
	inner := floats.Dot(p.projectedMean(e, sums).Data, m.Core.Data)
	return p.weight() * max(0, squares-2*inner+p.mean*p.mean*tensor.Cells(model.Dims(m)))
}

// moments returns the Gram matrix and the column sums of each factor, in which each row counts by its slice weight.
func (p *prior) moments(e linalg.Engine, m *model.Tucker) (grams, sums []linalg.Matrix) {
	for mode, factor := range m.Factors {
		weights := linalg.Ones(factor.Rows)
		if p.sliceWeights != nil {
			copy(weights.Data, p.sliceWeights[mode])
		}
		grams, sums = append(grams, weightedGram(e, factor, weights.Row(0))), append(sums, e.Mul(weights.View(), factor))
	}
	return grams, sums
}

// projectedMean returns the mean times the outer product of the single rows of some matrices.
func (p *prior) projectedMean(e linalg.Engine, sums []linalg.Matrix) *dense.Tensor {
	return dense.New(slices.Repeat([]int{1}, len(sums)), []float64{p.mean}).TTMs(e, sums, linalg.Sequence(len(sums)))
}

// weightedGram returns Σ weight·u·uᵀ over the rows u of a factor.
func weightedGram(e linalg.Engine, factor linalg.Matrix, weights []float64) linalg.Matrix {
	blocks := e.Scratch(factor.Cols)
	return e.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := blocks.Get(worker).Slice(0, hi-lo)
		for i, weight := range weights[lo:hi] {
			floats.ScaleTo(block.Row(i), math.Sqrt(weight), factor.Row(lo+i))
		}
		return block
	})
}
