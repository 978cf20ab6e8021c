package algo

import (
	"math"

	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor"
)

// The cost model, in nanoseconds of one core, from the benchmarks. A line is a cache line of a factor's row.
const (
	// An exact pass has a cost for each stored cell, and a further cost for each line of the cell's rows.
	denseCell, denseLine   = 0.3, 0.2
	sparseCell, sparseLine = 2, 1.1
	// A draw costs drawCost, and drawSquare·rank² for its share of the Gram matrix.
	drawCost, drawSquare = 300, 0.08
	// A drawn fiber of a dense tensor costs gatheredCell for each cell, and one of a sparse tensor drawnFiberLine for each line.
	gatheredCell, drawnFiberLine = 3, 120
	// A row of a factor costs exactSquare·rank² in an exact round. In a sampled round it costs sampledSquare·rank², and sampledLine for each line.
	exactSquare, sampledSquare, sampledLine = 0.05, 0.1, 12
	// A CSF tree costs levelCell for each stored cell and each of its levels, for each level that lies between its root and its fibers.
	levelCell = 15
)

// roundCosts returns the work of an exact round and of a sampled one, in seconds of one core. Both kinds of
// round divide among threads alike, and the choice must give the same model on any machine, so threads do not enter it.
func (s *setup) roundCosts() (exact, sampled float64) {
	usual, _ := s.samplesFrom(leverageSamples(s))
	return s.roundCostsWith(float64(usual))
}

// roundCostsWith is roundCosts for a sampled method that usually makes that number of draws in a solve.
func (s *setup) roundCostsWith(draws float64) (exact, sampled float64) {
	shape := s.shape
	rank := float64(s.Rank[0])
	lines := math.Ceil(rank / kernel.Line)
	order := float64(shape.Order())
	rows := float64(shape.TotalRows())

	perDraw := drawCost + drawSquare*rank*rank
	if shape.MostlyFull() {
		exact = 2 * float64(shape.NNZ) * (denseCell + denseLine*lines)
		perDraw += rows / order * (gatheredCell + denseLine*lines)
	} else {
		exact = math.Ceil(order/2) * float64(shape.NNZ) * (sparseCell + sparseLine*lines)
		perDraw += drawnFiberLine * lines
	}
	if s.Samples == 0 {
		draws /= 2 // the early rounds draw fewer
	}
	exact += rows * exactSquare * rank * rank
	sampled = order*draws*perDraw + rows*(sampledLine*lines+sampledSquare*rank*rank)
	return exact / 1e9, sampled / 1e9
}

// indexCost returns the work, in seconds of one core, that a run spends on the CSF trees of every mode if it samples, beyond the work
// of a compact index. Up to order 3 that is small beside the rounds. At a higher order, most nodes of a tree have only one child.
func (s *setup) indexCost() float64 {
	if s.shape.MostlyFull() || s.Index == tensor.IndexAll {
		return 0
	}
	order := float64(s.shape.Order())
	return levelCell * order * (order - 1) * max(0, order-3) * float64(s.shape.NNZ) / 1e9
}

// The cost model of the other kinds of round, in the same unit.
const (
	// With missing cells, a visited cell costs maskedCell + maskedSquare·rank² for each mode, and a row costs rowSolve + rowCube·rank³.
	maskedCell, maskedSquare, rowSolve, rowCube = 8, 0.05, 1500, 0.5
	// With unlisted zeros, held-out cells need convolutions over the classes of the slices. A product in them costs classProduct.
	classProduct = 0.4
	// A Poisson round costs as much as poissonPasses exact rounds.
	poissonPasses = 2
	// Under a loss with slopes or weights, a stored cell costs weighedCell more in each mode.
	weighedCell = 10
	// A Gauss-Newton round costs stepPasses plain rounds and about stepIterations iterations of conjugate gradients. In an iteration,
	// a visited cell costs iterationLine for each line in each mode, and each entry of a factor costs iterationEntry + rank.
	stepPasses, stepIterations, iterationLine, iterationEntry = 2.5, 30, 12, 15
)

// visitedCells returns the number of cells that a round visits one by one because some cells are missing.
func (s *setup) visitedCells() float64 {
	observed, missing := s.shape.Observed(), tensor.Cells(s.shape.Dims)-s.shape.Observed()
	if s.shape.Unlisted() || s.shape.MostlyFull() {
		return min(observed, missing)
	}
	return missing
}

// exactCost returns the work of an exact round of the run's own problem.
func (s *setup) exactCost() float64 {
	cost, _ := s.roundCosts()
	rank, order := float64(s.Rank[0]), float64(s.shape.Order())
	if s.loss.Rates {
		cost *= poissonPasses
	}
	if s.loss.Slopes != nil && s.loss.Saturation == 0 || s.loss.Weight != nil { // most rounds of a saturating loss are Poisson rounds
		cost += order * float64(s.shape.NNZ) * (weighedCell + sparseLine*rank/kernel.Line) / 1e9
	}
	if s.shape.Incomplete() {
		cost += order * s.visitedCells() * (maskedCell + maskedSquare*rank*rank) / 1e9
		cost += float64(s.shape.TotalRows()) * (rowSolve + rowCube*rank*rank*rank) / 1e9
	}
	_, compressed := s.compressedIterations()
	cost += compressed
	for _, matrix := range s.Matrices {
		for _, part := range matrix.Parts() {
			ofPart := setup{Options: Options{Rank: s.Rank}, shape: part.Shape(), loss: s.loss}
			cost += ofPart.exactCost()
		}
	}
	if s.shape.Holdout() != nil && !s.shape.Unlisted() {
		for _, rows := range s.shape.Rows {
			cost += (order - 1) * tensor.Classes * float64(min(rows, tensor.Classes)) * rank * rank * classProduct / 1e9
		}
	}
	return cost
}

// gaussNewtonCost returns the work of a round that begins with a Gauss-Newton step.
func (s *setup) gaussNewtonCost() float64 {
	rank, order, rows := float64(s.Rank[0]), float64(s.shape.Order()), float64(s.shape.TotalRows())
	iteration := order*s.visitedCells()*iterationLine*math.Ceil(rank/kernel.Line) + rows*rank*(iterationEntry+rank)
	return stepPasses*s.exactCost() + (stepIterations*iteration+rows*(rowSolve+2*rowCube*rank*rank*rank))/1e9
}

// tuckerCost returns the work of an exact Tucker round.
func (s *setup) tuckerCost() float64 {
	// A product in a small matrix costs smallProduct. With missing cells, a stored cell costs maskedTuckerCell in each mode.
	const smallProduct, maskedTuckerCell = 0.2, 20
	cost, _ := s.roundCosts()
	order, core := float64(s.shape.Order()), tensor.Cells(s.ranks)
	cost += smallProduct * float64(s.shape.TotalRows()) * core / 1e9
	if !s.shape.MostlyFull() {
		cost *= widest(s.ranks) / float64(s.ranks[0])
	}
	if s.Nonneg {
		cost += order * order * core * float64(s.ranks[0]) * tucker.MostSweeps * smallProduct / 1e9
	}
	if s.shape.Mask != nil {
		cost += order * (maskedTuckerCell*float64(s.shape.NNZ) + tensor.Classes*order*core*float64(s.ranks[0])) / 1e9
	}
	return cost
}
