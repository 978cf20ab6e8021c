// Package initial builds the initial model, called the start, from which the first round of ALS begins. It may read the tensor,
// but it runs no rounds.
package initial

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// The names of the initialisations. Random has Gaussian entries, and Uniform has entries from [0, 1). RRF is the randomised range
// finder, and HOSVD takes the leading singular vectors of each unfolding. The caller must replace Auto by another name before it
// calls New.
const (
	Auto    = "auto"
	Random  = "random"
	Uniform = "uniform"
	RRF     = "rrf"
	HOSVD   = "hosvd"
	// Ordered is a range finder whose columns are sorted by singular value, Sampled is an HOSVD from a few fibers, and Noise is a
	// faster form of Random. A user cannot ask for these by name: they are only chosen in place of Auto.
	Ordered = "ordered"
	Sampled = "sampled"
	Noise   = "noise"
)

// Names lists the initialisations that a user can ask for.
func Names() []string { return []string{Auto, Random, Uniform, RRF, HOSVD} }

const (
	// maxRangeFibers is the most fibers that the CP range finder combines. It is the number that the range finder's paper uses.
	maxRangeFibers = 100_000
	// Within that limit, the range finder takes one fiber of a sparse tensor for every nonzerosPerFiber entries, and at least
	// fibersPerColumn fibers for each column of the factor.
	nonzerosPerFiber, fibersPerColumn = 32, 64
	// The fibers of a dense tensor are full, so fewer are needed: denseFibersPerColumn for each column, plus extraDenseFibers.
	denseFibersPerColumn, extraDenseFibers = 4, 16
	// The Sampled start draws sampledFibersPerColumn fibers for each column. A dense tensor has full fibers, and needs denseSampledFibers.
	sampledFibersPerColumn, denseSampledFibers = 512, 16
	// extraCombinations is the oversampling of the Ordered start: the number of combinations of fibers that it forms beyond the rank.
	extraCombinations = 4
	// The Gaussian sketch of the Tucker range finder has sketchColumnsPerRank times as many columns as the rank. The number of
	// buckets of its TensorSketch is kept between minBuckets and maxBuckets.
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
	// Noisy adds Gaussian noise of about equal norm to each column that the CP range finder returns.
	Noisy bool
	// Steps is the number of subspace iterations with which the HOSVD start approximates the singular vectors.
	Steps int
}

// builder builds the factors of one start.
type builder struct {
	linalg.Engine
	Spec
	x tensor.Tensor
}

// New returns a start for x. The weights of a CP start are 1, and the core of a Tucker start is zero. key is the random key of
// the whole run.
func New(e linalg.Engine, x tensor.Tensor, spec Spec, key rng.Key) model.Model {
	b := builder{Engine: e, Spec: spec, x: x}
	factors := make([]linalg.Matrix, x.Shape().Order())
	for mode := range factors {
		factors[mode] = b.factor(mode, key.For("start").At(mode))
		if spec.Name != Noise {
			e.Normalize(factors[mode])
		}
	}
	if spec.Kind == model.KindCP {
		return model.Unweighted(factors)
	}
	start := &model.Tucker{Core: dense.New(spec.Ranks, nil), Factors: factors}
	start.Orthonormalize(e, key)
	return start
}

// SingleNoise returns the start Noise of a CP model in single precision, without making it in double precision first.
func SingleNoise(e linalg.Engine, rows []int, rank int, key rng.Key) *model.Single {
	start := &model.Single{Weights: slices.Repeat([]float64{1}, rank)}
	for mode, count := range rows {
		start.Factors = append(start.Factors, noise[float32](e, count, rank, key.For("start").At(mode)))
	}
	return start
}

// ReadsFibers reports whether a start needs a tensor.Fibered.
func ReadsFibers(name string) bool { return name == RRF || name == HOSVD || name == Ordered }

// Compressed converts a CP model to a Tucker model with the given ranks, by projecting each factor on its leading left singular
// vectors. The conversion is exact if no Tucker rank is below the CP rank.
func Compressed(e linalg.Engine, m *model.CP, ranks []int, key rng.Key) model.Model {
	bases := make([]linalg.Matrix, len(m.Factors))
	small := &model.CP{Weights: m.Weights}
	for mode, factor := range m.Factors {
		bases[mode] = e.LeadingVectors(factor, ranks[mode], key.For("basis").At(mode))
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
		return noise[float64](b.Engine, rows, rank, key)
	case b.Name == Uniform:
		return b.Uniform(rows, rank, key)
	case b.Name == HOSVD:
		return b.leadingVectors(mode, rank, key)
	case b.Name == Sampled:
		return b.sampledVectors(mode, rank, key)
	case b.Name == Ordered:
		return b.orderedRangeFinder(mode, rank, key)
	case b.Kind == model.KindTucker:
		return b.sketchedRangeFinder(mode, rank, key)
	default:
		return b.fiberRangeFinder(mode, rank, key)
	}
}

// noise returns a random factor in a tenth of the time that Gaussian draws take. Its entries are nearly Gaussian, and its columns
// have nearly unit norm.
func noise[T kernel.Float](e linalg.Engine, rows, rank int, key rng.Key) linalg.Of[T] {
	// The number of set bits among 32 random bits is binomial. Adding a uniform fraction, made from 32 more bits, makes it continuous.
	const mean, variance = 16.5, 8 + 1.0/12
	factor := linalg.ZerosOf[T](e.Pool, rows, rank)
	scale := 1 / math.Sqrt(variance*float64(rows))
	e.EachBlock(rows, func(_, lo, hi int) {
		source := key.At(lo).Fast()
		for i := lo; i < hi; i++ {
			row := factor.Row(i)
			for j := range row {
				random := source.Uint64()
				draw := int64(bits.OnesCount32(uint32(random)))<<32 | int64(random>>32)
				row[j] = T(scale * (float64(draw)*0x1p-32 - mean))
			}
		}
	})
	return factor
}

// fiberRangeFinder is the randomised range finder in section 7.6 of "Practical Leverage-Based Sampling for Low-Rank Tensor
// Decomposition". Each column is a Gaussian combination of fibers that are drawn uniformly from the stored fibers of the mode.
func (b builder) fiberRangeFinder(mode, rank int, key rng.Key) linalg.Matrix {
	rows := b.x.Shape().Rows[mode]
	count := min(maxRangeFibers, max(b.x.Stored()/nonzerosPerFiber, fibersPerColumn*rank))
	if b.x.Shape().MostlyFull() {
		count = denseFibersPerColumn*rank + extraDenseFibers
	}
	x := tensor.As[tensor.Fibered](b.x)
	fibers := x.PickFibers(b.Pool, mode, key.At(0).SortedUniform(count))
	factor := b.Zeros(rows, rank)
	x.AddFibers(b.Engine, mode, fibers, b.Gaussian(count, rank, key.At(1)), factor, nil)
	if b.Noisy {
		// The sampled fibers may span too small a subspace to separate the components, and without noise the rounds would stay in
		// that subspace.
		b.Normalize(factor)
		b.Blend(factor.Data, b.Gaussian(rows, rank, key.At(2)).Data, 1, 1/math.Sqrt(float64(rows)))
	}
	return factor
}

// orderedRangeFinder returns the leading left singular vectors of a few random combinations of fibers. Like an HOSVD, it gives
// components of unequal weight one column each, and spends only one column on a large mean. Unlike an HOSVD, it needs no pass
// over the tensor, and its columns depend on the seed where components have similar weights.
func (b builder) orderedRangeFinder(mode, rank int, key rng.Key) linalg.Matrix {
	b.Noisy = false
	sketch := b.fiberRangeFinder(mode, rank+extraCombinations, key)
	vectors := b.LeadingVectors(sketch, min(rank, sketch.Rows), key.For("vectors"))
	return b.padWithRandomColumns(vectors, rank, key)
}

// padWithRandomColumns appends Gaussian columns to vectors until it has rank columns.
func (b builder) padWithRandomColumns(vectors linalg.Matrix, rank int, key rng.Key) linalg.Matrix {
	return b.ConcatColumns(vectors, b.Gaussian(vectors.Rows, rank-vectors.Cols, key.For("extra")))
}

// sketchedRangeFinder is the randomised range finder for a Tucker model, Algorithm 3 of "Fast and Accurate Randomized Algorithms
// for Low-rank Tensor Decompositions". It returns the leading left singular vectors of the unfolding after two sketches: a
// TensorSketch, which stands in for the paper's CountSketch, and then a Gaussian sketch.
func (b builder) sketchedRangeFinder(mode, rank int, key rng.Key) linalg.Matrix {
	whole, isLocal := b.x.(tensor.Local)
	if !isLocal {
		panic("a Tucker start needs the whole tensor on one process, since no Tucker method supports MPI")
	}
	width := sketchColumnsPerRank * rank
	sketch := sample.NewTensorSketch(b.x.Shape().Rows, mode, max(minBuckets, min(maxBuckets, rank*rank+width)), key.At(0))
	sketched := sketch.Times(b.Engine, whole, b.Gaussian(sketch.Size, width, key.At(1)))
	return b.LeadingVectors(sketched, rank, key.At(2))
}

// leadingVectors approximates the leading left singular vectors of the unfolding of a mode, for the HOSVD start. If a CP rank
// exceeds the number of rows, the remaining columns are random.
func (b builder) leadingVectors(mode, rank int, key rng.Key) linalg.Matrix {
	rows := b.x.Shape().Rows[mode]
	return b.padWithRandomColumns(UnfoldingVectors(b.Engine, tensor.As[tensor.Fibered](b.x), mode, min(rank, rows), b.Steps, key), rank, key)
}

// UnfoldingVectors approximates the leading left singular vectors of the unfolding of a mode by some steps of subspace iteration.
func UnfoldingVectors(e linalg.Engine, x tensor.Fibered, mode, rank, steps int, key rng.Key) linalg.Matrix {
	return e.TopEigenvectors(x.Shape().Rows[mode], rank, steps, key, func(v linalg.Matrix) linalg.Matrix { return x.GramTimes(e, mode, v) })
}

// sampledVectors approximates the leading left singular vectors of the unfolding of a mode from a few of its fibers. The fibers are
// drawn in proportion to their squared norms, as the fibers through cells that are drawn in proportion to their squares are.
func (b builder) sampledVectors(mode, rank int, key rng.Key) linalg.Matrix {
	x, shape := tensor.As[tensor.Local](b.x), b.x.Shape()
	count := sampledFibersPerColumn * rank
	if shape.MostlyFull() {
		count = denseSampledFibers * rank
	}
	fibers := x.PickCells(b.Pool, key.For("cells").SortedUniform(count), true).Columns(tensor.Others(shape.Order(), mode))
	new(tensor.Sorter).CountRepeats(b.Pool, fibers)
	floats.Div(fibers.Value, x.FiberSquaredNorms(b.Pool, mode, fibers))
	vectors := noise[float64](b.Engine, shape.Rows[mode], rank, key)
	for step := range RoughSteps {
		products := x.DotFibers(b.Engine, mode, fibers, vectors)
		b.EachBlock(products.Rows, func(_, lo, hi int) { b.ScaleRows(products.Slice(lo, hi), products.Slice(lo, hi), fibers.Value[lo:hi]) })
		b.Zero(vectors)
		x.AddFibers(b.Engine, mode, fibers, products, vectors, nil)
		vectors = b.Orthonormal(vectors, key.At(step))
	}
	return vectors
}

// Like returns a random non-negative factor with the given number of rows. The entries of each column are uniform, with the same
// expected mean square as the same column of other.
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
