package algo

import "math"

// The default numbers of rows per solve.
const (
	// The leverage methods draw the papers' leverageDraws, or at a high rank drawsPerColumn for each column.
	leverageDraws, drawsPerColumn = 1 << 16, 256
	// Tuned, they draw one for nonzerosPerDraw, down to half the papers' number. A dense tensor's draws bring whole fibers.
	nonzerosPerDraw, denseDraws = 64, 2048
	// A poor sampler gets up to mostDraws, or on a dense tensor mostDenseDraws.
	mostDraws, mostDenseDraws = 1 << 20, 1 << 15
	// Uniform sampling draws uniformFactor·R·log R. That suits incoherent tensors; real ones need coherenceMargin times as many.
	uniformFactor, coherenceMargin = 10, 8
	// A Tucker sketch has sketchFactor rows for each unknown. Tuned, it grows by that factor again, within mostSketchRows.
	sketchFactor, mostSketchRows = 16, 1 << 15
)

func leverageSamples(t *task) sampleSizes {
	shape := t.x.Shape()
	least := drawsPerColumn * t.Rank[0]
	enough := min(leverageDraws, max(leverageDraws/2, shape.NNZ/nonzerosPerDraw))
	most := mostDraws
	if shape.MostlyFull() {
		enough = denseDraws
		most = mostDenseDraws
	}
	return sampleSizes{published: max(least, leverageDraws), tuned: max(least, enough), most: most}
}

// uniformSamples keeps the paper's formula from vanishing at rank 1.
func uniformSamples(t *task) sampleSizes {
	rank := float64(t.Rank[0])
	size := int(uniformFactor * rank * max(1, math.Log(rank)))
	return sampleSizes{published: size, tuned: coherenceMargin * size, most: mostDenseDraws}
}

func sketchSamples(t *task) sampleSizes {
	size := int(min(sketchFactor*widest(t.ranks), 1<<31))
	return sampleSizes{published: size, tuned: max(size, min(sketchFactor*size, mostSketchRows))}
}
