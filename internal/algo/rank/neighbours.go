package rank

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

const (
	// The correlation at one lag is estimated from sampledPairs pairs of cells.
	sampledPairs = 4096
	// Noise is correlated along a mode if neighbouring residuals have a correlation of over leastCorrelation, and if the correlation
	// falls under fadedShare of that within half the mode's length. A correlation that does not fade is structure that the model lacks.
	leastCorrelation, fadedShare = 0.3, 0.25
	// A block is blockLengths times the correlation length, so that few of its cells lie near its ends.
	// A block that had to be cut to under enoughLengths still lets its neighbours predict it.
	blockLengths, enoughLengths = 10, 4
	// There must be leastBlocks in all, and at least two modes must be cut into leastCuts or more. Larger blocks would take so much
	// from a slice that no model could predict them.
	leastBlocks, leastCuts = 100, 4
	// If the model misses less than the share littleNoise of what the mean misses, a component that fits noise gains too little to count.
	littleNoise = 0.01
)

// BlocksFor returns the blocks of cells that cross-validation must hold out together. If the noise is correlated along a mode, as
// it is after smoothing, a single held-out cell is known from its neighbours, and a component that fits only noise predicts it well.
// m is a model of high rank of a mostly full tensor as it is stored, and missed is its misfit as a share of the mean's.
// tooShort lists the modes, counted from 1, along which the blocks could not be made long enough.
func BlocksFor(e linalg.Engine, x tensor.Tensor, m *model.CP, missed float64, key rng.Key) (blocks tensor.Blocks, tooShort []int) {
	shape := x.Shape()
	if missed < littleNoise {
		return blocks, nil
	}
	lengths := make([]int, shape.Order())
	for mode := range lengths {
		lengths[mode] = correlationLength(e, x, m, mode, key.At(mode))
		blocks[mode] = min(shape.Dims[mode], blockLengths*lengths[mode])
	}
	// The modes with the shortest blocks, whose noise is least correlated, are the first to be cut finer.
	modes := linalg.Sequence(shape.Order())
	slices.SortStableFunc(modes, func(a, b int) int { return blocks[a] - blocks[b] })
	for _, mode := range modes {
		for blocks[mode] > 1 && !areEnough(blocks, shape.Dims) {
			blocks[mode] /= 2
		}
	}
	for mode, length := range lengths {
		if blocks[mode] < min(shape.Dims[mode], enoughLengths*length) {
			tooShort = append(tooShort, mode+1)
		}
	}
	return blocks, tooShort
}

// areEnough reports whether blocks of these sizes cut a tensor finely enough.
func areEnough(blocks tensor.Blocks, dims []int) bool {
	all, cutModes := 1.0, 0
	for mode, dim := range dims {
		cuts := par.CeilDiv(dim, max(1, blocks[mode]))
		if all *= float64(cuts); cuts >= leastCuts {
			cutModes++
		}
	}
	return all >= leastBlocks && cutModes >= 2
}

// correlationLength returns the lag at which the correlation of the residuals along a mode has faded, or 0 if their noise is not correlated.
func correlationLength(e linalg.Engine, x tensor.Tensor, m *model.CP, mode int, key rng.Key) int {
	half := x.Shape().Rows[mode] / 2
	if half < 2 {
		return 0
	}
	first := correlation(e, x, m, mode, 1, key)
	for lag := 2; first > leastCorrelation && lag <= half; lag += max(1, lag/3) {
		if correlation(e, x, m, mode, lag, key) < fadedShare*first {
			return lag
		}
	}
	return 0
}

// correlation estimates the correlation of residuals that lie a number of rows apart along a mode. It goes by their signs, so
// that a few large residuals do not decide it.
func correlation(e linalg.Engine, x tensor.Tensor, m *model.CP, mode, lag int, key rng.Key) float64 {
	shape, stream := x.Shape(), key.Stream()
	cells, values := tensor.NewBatch(shape.Order(), 2*sampledPairs), make([]float64, 2*sampledPairs)
	for other, rows := range shape.Rows {
		apart := 0
		if other == mode {
			apart = lag
		}
		for pair := range slices.Chunk(cells.Index[other], 2) {
			pair[0] = uint32(stream.IntN(rows - apart))
			pair[1] = pair[0] + uint32(apart)
		}
	}
	x.LookUp(e.Pool, cells)
	m.Evaluate(e, values, cells)
	isFitted := func(i int) bool {
		return shape.Mask == nil || !tensor.IsMasked(cells.Value[i]) && (cells.Value[i] != 0 || !shape.Unlisted())
	}
	var first, second []float64
	for i := 0; i < len(values); i += 2 {
		if isFitted(i) && isFitted(i+1) {
			first, second = append(first, math.Copysign(1, cells.Value[i]-values[i])), append(second, math.Copysign(1, cells.Value[i+1]-values[i+1]))
		}
	}
	// For Gaussian noise, this is the correlation of the residuals themselves. It is NaN if the signs do not vary.
	return math.Sin(math.Pi / 2 * stat.Correlation(first, second, nil))
}
