// Package initial makes the model that the first round begins from. It may read the tensor, but makes no round.
package initial

import (
	"math"
	"math/bits"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// The named starts. Auto is settled before it comes here.
const (
	Auto    = "auto"
	Random  = "random"
	Uniform = "uniform"
	RRF     = "rrf"
	HOSVD   = "hosvd"
	// Ordered and Noise are only ever chosen for the user.
	Ordered = "ordered"
	Noise   = "noise"
)

// Names lists the named starts.
func Names() []string { return []string{Auto, Random, Uniform, RRF, HOSVD} }

const (
	// rangeFibers is the most fibers that the CP range finder combines, as in its paper.
	maxRangeFibers = 100_000
	// On a smaller sparse tensor it takes one for so many nonzeros, and at least so many for each column.
	nonzerosPerFiber, fibersPerColumn = 32, 64
	// A dense tensor's fibers are full, so it takes only so many for each column, and so many more.
	denseFibersPerColumn, extraDenseFibers = 4, 16
	// The ordered start takes so many more combinations of fibers than it has columns.
	extraCombinations = 4
	// The Tucker range finder's Gaussian sketch is so many times as wide as the rank, and its CountSketch has this many buckets.
	sketchColumnsPerRank, minBuckets, maxBuckets = 4, 1 << 10, 1 << 16
)

// Numbers of subspace iterations for the HOSVD start.
const (
	FullSteps  = 6
	RoughSteps = 2
)

// Spec describes a start.
type Spec struct {
	Name string
	Kind model.Kind
	// Ranks has one number for a CP model, and one per mode for a Tucker model.
	Ranks []int
	// Noisy mixes the CP range finder's result with an equal part of noise.
	Noisy bool
	// Steps is the number of subspace iterations behind an HOSVD.
	Steps int
}

// maker makes the factors of one start.
type builder struct {
	linalg.Engine
	Spec
	x tensor.Tensor
}

// New returns a start for x. key is that of the run.
func New(e linalg.Engine, x tensor.Tensor, spec Spec, key rng.Key) model.Model {
	b := builder{Engine: e, Spec: spec, x: x}
	factors := make([]linalg.Matrix, x.Shape().Order())
	for mode := range factors {
		factors[mode] = b.factor(mode, key.For("start").At(mode))
		if spec.Name != Noise {
			normalize(e, factors[mode])
		}
	}
	start := model.Model(model.Unweighted(factors))
	if spec.Kind == model.KindTucker {
		start = model.New(spec.Kind, dense.New(spec.Ranks, nil).Data, factors)
	}
	Constrain(e, start, false, key)
	return start
}

// Constrain makes a Tucker model's factors orthonormal, or with nonneg a CP model's non-negative, in place.
func Constrain(e linalg.Engine, m model.Model, nonneg bool, key rng.Key) {
	if tucker, isTucker := m.(*model.Tucker); isTucker {
		tucker.Orthonormalize(e, key)
	} else if _, factors := m.Parts(); nonneg {
		for _, factor := range factors {
			MakeNonNegative(e, factor)
		}
	}
}

// Compressed returns a Tucker model that holds a CP one.
func Compressed(e linalg.Engine, m *model.CP, ranks []int, key rng.Key) model.Model {
	bases := make([]linalg.Matrix, len(m.Factors))
	small := &model.CP{Weights: m.Weights}
	for mode, factor := range m.Factors {
		bases[mode] = e.LeadingVectors(factor, ranks[mode], linalg.Matrix{}, key.For("basis").At(mode))
		small.Factors = append(small.Factors, e.Mul(bases[mode].View().T(), factor))
	}
	return &model.Tucker{Core: model.Full(e, small), Factors: bases}
}

func (b builder) factor(mode int, key rng.Key) linalg.Matrix {
	rows := b.x.Shape().Rows[mode]
	rank := b.Ranks[mode%len(b.Ranks)]
	switch {
	case b.Name == Random:
		return b.Gaussian(rows, rank, key)
	case b.Name == Noise:
		return b.noise(rows, rank, key)
	case b.Name == Uniform:
		return b.Uniform(rows, rank, key)
	case b.Name == HOSVD:
		return b.leadingVectors(mode, rank, key)
	case b.Name == Ordered:
		return b.orderedRangeFinder(mode, rank, key)
	case b.Kind == model.KindTucker:
		return b.sketchedRangeFinder(mode, rank, key)
	default:
		return b.fiberRangeFinder(mode, rank, key)
	}
}

func normalize(e linalg.Engine, factor linalg.Matrix) {
	gram := e.Gram(factor)
	scales := make([]float64, factor.Cols)
	for column := range scales {
		if square := gram.At(column, column); square > 0 {
			scales[column] = 1 / math.Sqrt(square)
		}
	}
	e.ScaleColumns(factor, scales)
}

// noise is a random start for a tenth of the time: its entries are nearly Gaussian, and its columns of nearly unit norm.
func (b builder) noise(rows, rank int, key rng.Key) linalg.Matrix {
	// The set bits among 32 are binomial, and 32 more bits fill the gaps between the counts.
	const mean, variance = 16.5, 8 + 1.0/12
	factor := b.Zeros(rows, rank)
	scale := 1 / math.Sqrt(variance*float64(rows))
	b.EachBlock(rows, func(_, lo, hi int) {
		source := key.At(lo).Fast()
		for i := lo; i < hi; i++ {
			row := factor.Row(i)
			for j := range row {
				random := source.Uint64()
				draw := int64(bits.OnesCount32(uint32(random)))<<32 | int64(random>>32)
				row[j] = scale * (float64(draw)*0x1p-32 - mean)
			}
		}
	})
	return factor
}

// combinedFibers is the range finder of "Practical Leverage-Based Sampling for Low-Rank
// Tensor Decomposition", section 7.6: Gaussian combinations of fibers that are not empty.
func (b builder) fiberRangeFinder(mode, rank int, key rng.Key) linalg.Matrix {
	rows := b.x.Shape().Rows[mode]
	count := min(maxRangeFibers, max(b.x.Stored()/nonzerosPerFiber, fibersPerColumn*rank))
	if b.x.Shape().MostlyFull() {
		count = denseFibersPerColumn*rank + extraDenseFibers
	}
	fibers := b.x.PickFibers(b.Pool, mode, key.At(0).SortedUniform(count))
	factor := b.Zeros(rows, rank)
	b.x.AddFibers(b.Engine, mode, fibers, b.Gaussian(count, rank, key.At(1)), factor, nil)
	if b.Noisy {
		// The fibers may span too little to tell the components apart, and the rounds would keep to that span.
		normalize(b.Engine, factor)
		b.Blend(factor.Data, b.Gaussian(rows, rank, key.At(2)).Data, 1, 1/math.Sqrt(float64(rows)))
	}
	return factor
}

// orderedRange returns the leading vectors of a few random combinations of fibers. Like an HOSVD it gives components of
// unequal weight a column each, and a large mean only one. Unlike that, it makes no pass, and among like weights it is random.
func (b builder) orderedRangeFinder(mode, rank int, key rng.Key) linalg.Matrix {
	b.Noisy = false
	sketch := b.fiberRangeFinder(mode, rank+extraCombinations, key)
	vectors := b.LeadingVectors(sketch, min(rank, sketch.Rows), linalg.Matrix{}, key.For("vectors"))
	return b.padWithRandomColumns(vectors, rank, key)
}

// filledUp adds random columns to vectors until there are rank of them.
func (b builder) padWithRandomColumns(vectors linalg.Matrix, rank int, key rng.Key) linalg.Matrix {
	return b.Beside(vectors, b.Gaussian(vectors.Rows, rank-vectors.Cols, key.For("extra")))
}

// sketchedRange is Algorithm 3 of "Fast and Accurate Randomized Algorithms for Low-rank Tensor
// Decompositions": the leading vectors of the unfolding after a CountSketch and a Gaussian sketch.
func (b builder) sketchedRangeFinder(mode, rank int, key rng.Key) linalg.Matrix {
	whole, _ := b.x.(tensor.Local) // no Tucker method spreads over processes
	width := sketchColumnsPerRank * rank
	sketch := sample.NewTensorSketch(b.x.Shape().Rows, mode, max(minBuckets, min(maxBuckets, rank*rank+width)), key.At(0))
	sketched := sketch.Times(b.Engine, whole, b.Gaussian(sketch.Size, width, key.At(1)))
	return b.LeadingVectors(sketched, rank, linalg.Matrix{}, key.At(2))
}

// leadingVectors returns the leading left singular vectors of an unfolding. A CP rank above the rows is filled up at random.
func (b builder) leadingVectors(mode, rank int, key rng.Key) linalg.Matrix {
	rows := b.x.Shape().Rows[mode]
	vectors := b.TopEigenvectors(rows, min(rank, rows), b.Steps, linalg.Matrix{}, key, func(v linalg.Matrix) linalg.Matrix {
		return b.x.GramTimes(b.Engine, mode, v)
	})
	return b.padWithRandomColumns(vectors, rank, key)
}

// MakeNonNegative replaces each entry by its magnitude.
func MakeNonNegative(e linalg.Engine, factor linalg.Matrix) {
	e.Ranges(len(factor.Data), 1<<16, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			factor.Data[i] = math.Abs(factor.Data[i])
		}
	})
}

// Like returns a positive factor of so many rows whose entries are about as large as those of another.
func Like(e linalg.Engine, other linalg.Matrix, rows int, key rng.Key) linalg.Matrix {
	gram := e.Gram(other)
	sizes := make([]float64, other.Cols)
	for column := range sizes {
		sizes[column] = math.Sqrt(3 * gram.At(column, column) / float64(other.Rows))
	}
	factor := e.Uniform(rows, other.Cols, key)
	e.ScaleColumns(factor, sizes)
	return factor
}
