package residual

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/algo/softmax"
	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// This file has the sums over whole slices that do not follow from the factors in closed form.

// addNonlinearZeros replaces the sums of the slices, as if no cell were stored, under a saturating loss or a softmax.
func (p *pass) addNonlinearZeros(r *Residuals) {
	switch {
	case p.storesAll:
	case p.Loss.Normalised:
		p.sumSoftmax(r)
	case p.Loss.Saturation > 0:
		p.sumSaturating(r)
	}
}

func (p *pass) sumSaturating(r *Residuals) {
	factors, s := model.WithWeightsIn(p.Engine, p.m, p.x.Shape().ShortestMode()), p.Loss.Saturation
	for mode, slices := range r.Modes {
		fibers := zeros.ForResults.Fibers(p.Engine, factors, mode, p.x.Shape().NNZ, rng.Seed(0))
		r.IsEstimated = fibers != nil
		sums := zeros.Pass{Engine: p.Engine, Factors: factors, Mode: mode, Saturation: s, Fibers: fibers, WithSums: true}.Run().Sums
		for i := range sums.Rows {
			slices.Deviance[i] = s * zeros.SumsOf(sums.Row(i)).Logs
			if p.Loss.Odds {
				slices.Residual[i] = zeros.SumsOf(sums.Row(i)).Squares
			}
		}
	}
	if r.IsEstimated {
		r.Doubts = append(r.Doubts, "the tensor has too many zeros to visit, so their part in the sums of the slices is an estimate")
	}
}

// sumSoftmax visits every cell of the fibers that have a nonzero, since the model expects nothing in the other fibers. It also finds the
// worst zeros, and sets p.rates.
func (p *pass) sumSoftmax(r *Residuals) {
	// The fibers are taken in mostParts parts, each with its own sums for the target mode.
	const mostParts = 16
	for _, sums := range r.Modes {
		clear(sums.Residual)
		clear(sums.Deviance)
	}
	data := softmax.NewData(p.Engine, p.x, p.Target)
	firsts, fibers := data.Batch.Picked(data.Starts[:data.Fibers()]), model.NewFibers(p.Engine, p.m, p.Target)
	// shifts has the number that, added to the model's value, gives the logarithm of the expected count. squares has each fiber's sum of their squares.
	shifts, squares := make([]float64, firsts.Len()), make([]float64, firsts.Len())
	parts := make([]softmaxPart, mostParts)
	p.For(len(parts), func(_, number int) {
		part, reader := &parts[number], fibers.NewReader()
		part.rates, part.squares = make([]float64, len(r.Modes[p.Target].Cells)), make([]float64, len(r.Modes[p.Target].Cells))
		for lo := number * linalg.BlockRows; lo < firsts.Len(); lo += len(parts) * linalg.BlockRows {
			block := firsts.Slice(lo, min(firsts.Len(), lo+linalg.BlockRows))
			reader.Load(block)
			for i, normaliser := range softmax.Normalisers(reader, block.Len()) {
				total := floats.Sum(data.Value[data.Starts[lo+i]:data.Starts[lo+i+1]])
				block.Value[i], shifts[lo+i], squares[lo+i] = total, math.Log(total)-normaliser.Log, total*total*normaliser.Squares
			}
			reader.Each(func(first int, values linalg.Matrix) {
				for i := range values.Rows {
					p.addFiber(part, data.ByFiber, lo+i, first, values.Row(i), shifts[lo+i])
				}
			})
		}
	})
	for _, part := range parts {
		floats.Add(r.Modes[p.Target].Deviance, part.rates)
		floats.Add(r.Modes[p.Target].Residual, part.squares)
		r.Cells = append(r.Cells, part.worst...)
	}
	for _, mode := range tensor.Others(len(r.Modes), p.Target) {
		for fiber, slice := range firsts.Index[mode] {
			r.Modes[mode].Deviance[slice] += firsts.Value[fiber]
			r.Modes[mode].Residual[slice] += squares[fiber]
		}
	}
	p.rates = func(values []float64, cells *tensor.Batch) {
		for i, value := range values {
			values[i] = 0
			if fiber, isListed := data.Find(cells, i); isListed {
				values[i] = math.Exp(value + shifts[fiber])
			}
		}
	}
}

// softmaxPart has the sums of the expected counts and of their squares for each row of the target mode, over some fibers. worst has
// the worst zeros, and floor is the expected count that a further zero must exceed to be among them.
type softmaxPart struct {
	rates, squares []float64
	worst          []Cell
	floor          float64
}

// addFiber adds the model's values at some cells of a fiber, from the row first on.
func (p *pass) addFiber(part *softmaxPart, nonzeros *ranking.ByFiber, fiber, first int, values []float64, shift float64) {
	for j, value := range values {
		rate, row := math.Exp(value+shift), first+j
		part.rates[row] += rate
		part.squares[row] += rate * rate
		if rate <= part.floor || p.Top == 0 {
			continue
		}
		start := nonzeros.Starts[fiber]
		if _, isListed := slices.BinarySearch(nonzeros.Index[p.Target][start:nonzeros.Starts[fiber+1]], uint32(row)); !isListed {
			cell := Cell{Index: nonzeros.Coordinate(start), Model: rate, Deviance: rate}
			cell.Index[p.Target] = uint32(row)
			part.worst = append(part.worst, cell)
		}
		if len(part.worst) >= 2*p.Top {
			part.worst = p.worstOf(part.worst)
			part.floor = part.worst[p.Top-1].Model
		}
	}
}
