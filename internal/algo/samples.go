package algo

import (
	"math"
)

// The default numbers of rows per solve.
const (
	// The papers on leverage sampling draw leverageDraws rows. At a high rank we draw drawsPerColumn for each column instead.
	leverageDraws, drawsPerColumn = 1 << 16, 256
	// Unless it is plain, a run draws one row for nonzerosPerDraw nonzeros, between half the papers' number and all of it.
	// On a dense tensor every draw brings a full fiber, and denseDraws are enough.
	nonzerosPerDraw, denseDraws = 64, 2048
	// A poor sampler gets up to mostDraws, or on a dense tensor mostDenseDraws.
	mostDraws, mostDenseDraws = 1 << 20, 1 << 15
	// Uniform sampling draws uniformFactor·R·log R rows. That suits incoherent tensors, and real ones need coherenceMargin times as many.
	uniformFactor, coherenceMargin = 10, 8
	// A Tucker sketch has sketchFactor rows for each unknown. Unless the run is plain, the sketch of a dense tensor grows by that factor
	// again, up to sketchRows. That of a sparse tensor has a row for nonzerosPerSketchRow nonzeros, between sketchRows and mostSketchRows.
	sketchFactor, sketchRows, mostSketchRows, nonzerosPerSketchRow = 16, 1 << 15, 1 << 19, 1200
)

func leverageSamples(s *setup) sampleSizes {
	shape := s.shape
	least := drawsPerColumn * s.Rank[0]
	enough := min(leverageDraws, max(leverageDraws/2, shape.NNZ/nonzerosPerDraw))
	most := mostDraws
	if shape.MostlyFull() {
		enough = denseDraws
		most = mostDenseDraws
	}
	return sampleSizes{published: max(least, leverageDraws), usual: max(least, enough), most: most}
}

// uniformSamples follows the paper's formula, but takes log R to be at least 1, since the formula gives 0 at rank 1.
func uniformSamples(s *setup) sampleSizes {
	rank := float64(s.Rank[0])
	size := int(uniformFactor * rank * max(1, math.Log(rank)))
	return sampleSizes{published: size, usual: coherenceMargin * size, most: mostDenseDraws}
}

func sketchSamples(s *setup) sampleSizes {
	size := int(min(sketchFactor*widest(s.searchRanks), 1<<31))
	most := max(sketchRows, min(mostSketchRows, s.shape.NNZ/nonzerosPerSketchRow))
	if s.shape.MostlyFull() {
		most = min(sketchFactor*size, sketchRows)
	}
	return sampleSizes{published: size, usual: max(size, most)}
}
