package softmax

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Normaliser describes the probabilities p = exp(m − Log) of one fiber. Squares is the sum of their squares.
type Normaliser struct{ Log, Squares float64 }

// Normalisers returns the normaliser of each of the count fibers that a reader has loaded.
func Normalisers(reader *model.FiberReader, count int) []Normaliser {
	// The sums are of exp(m − shift), where shift is the greatest m so far.
	shifts, sums, squares := slices.Repeat([]float64{-math.MaxFloat64}, count), make([]float64, count), make([]float64, count)
	reader.Each(func(_ int, values linalg.Matrix) {
		for i := range count {
			shift := max(shifts[i], floats.Max(values.Row(i)))
			shrink := math.Exp(shifts[i] - shift)
			sum, square := sums[i]*shrink, squares[i]*shrink*shrink
			for _, m := range values.Row(i) {
				term := math.Exp(m - shift)
				sum, square = sum+term, square+term*term
			}
			shifts[i], sums[i], squares[i] = shift, sum, square
		}
	})
	normalisers := make([]Normaliser, count)
	for i, sum := range sums {
		normalisers[i] = Normaliser{Log: shifts[i] + math.Log(sum), Squares: squares[i] / sum / sum}
	}
	return normalisers
}

// ToProbabilities returns the function that turns a model's values at some cells into probabilities within the fibers of the target
// mode. The function works on the calling thread, and any thread may call it.
func ToProbabilities(e linalg.Engine, m model.Model, target int) func(values []float64, cells *tensor.Batch) {
	fibers := model.NewFibers(e, m, target)
	return func(values []float64, cells *tensor.Batch) {
		// distinct has one cell of each fiber, and fiberOf has the place there of each cell's fiber.
		var distinct []int
		fiberOf, places := make([]int, len(values)), map[[tensor.MaxOrder]uint32]int{}
		for i := range values {
			var fiber [tensor.MaxOrder]uint32
			copy(fiber[:], cells.Coordinate(i))
			fiber[target] = 0
			if _, isKnown := places[fiber]; !isKnown {
				places[fiber], distinct = len(distinct), append(distinct, i)
			}
			fiberOf[i] = places[fiber]
		}
		var normalisers []Normaliser
		reader := fibers.NewReader()
		for block := range slices.Chunk(distinct, linalg.BlockRows) {
			reader.Load(cells.Picked(block))
			normalisers = append(normalisers, Normalisers(reader, len(block))...)
		}
		for i, m := range values {
			values[i] = min(1, math.Exp(m-normalisers[fiberOf[i]].Log))
		}
	}
}
