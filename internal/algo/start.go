package algo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor/dense"
)

const (
	// rangeFibers is how many fibers the CP range finder combines, as in its paper.
	rangeFibers = 100_000
	// hosvdSteps is the number of subspace iterations behind the HOSVD start, and roughSteps that when auto chose it for CP.
	hosvdSteps, roughSteps = 6, 2
	// thinSlice is the mean number of nonzeros in a slice under which a tensor counts as very sparse.
	thinSlice = 32
)

// start returns the model that the first round begins from.
func (r *run) start() model.Model {
	if cp, isCP := r.Start.(*model.CP); isCP && r.method.compresses {
		return r.compressed(cp)
	}
	if r.Start != nil {
		return r.savedStart()
	}
	factors := r.startFactors(r.startName())
	if r.method.stateKind() == model.KindTucker {
		start := &model.Tucker{Core: dense.New(r.ranks, nil), Factors: factors}
		start.Orthonormalize(r.Engine, r.key)
		return start
	}
	if r.Nonneg {
		makeNonNegative(r.Engine, factors)
	}
	return model.Unweighted(factors)
}

// startName settles --init auto.
func (r *run) startName() string {
	shape, slices := r.x.Shape(), 0
	for _, rows := range shape.Rows {
		slices += rows
	}
	switch {
	case r.Init != InitAuto:
		return r.Init
	case r.Plain || r.method.stateKind() == model.KindTucker:
		return r.method.publishedStart
	case r.method.Sampled() && !r.mixes:
		return InitRRF
	case shape.NNZ < thinSlice*slices:
		// Such a tensor has many poor local optima, and passes over it cost little.
		return InitHOSVD
	}
	return InitRandom
}

// savedStart returns a copy of the saved model that meets the run's constraints.
func (r *run) savedStart() model.Model {
	start := model.Copy(r.Engine, nil, r.Start)
	if tucker, isTucker := start.(*model.Tucker); isTucker {
		tucker.Orthonormalize(r.Engine, r.key)
	} else if _, factors := start.Parts(); r.Nonneg {
		makeNonNegative(r.Engine, factors)
	}
	return start
}

// compressed returns a Tucker model that holds a CP one.
func (r *run) compressed(m *model.CP) model.Model {
	bases, small := make([]linalg.Matrix, len(m.Factors)), &model.CP{Weights: m.Weights}
	for mode, factor := range m.Factors {
		bases[mode] = r.LeadingVectors(factor, r.ranks[mode], linalg.Matrix{}, r.key.For("basis").At(mode))
		small.Factors = append(small.Factors, r.Mul(bases[mode].View().T(), factor))
	}
	return &model.Tucker{Core: model.Full(r.Engine, small), Factors: bases}
}

// startFactors returns a factor of the named kind for each mode, its columns of about unit norm.
func (r *run) startFactors(name string) []linalg.Matrix {
	factors := make([]linalg.Matrix, r.x.Shape().Order())
	for mode, rows := range r.x.Shape().Rows {
		rank, key := r.ranks[mode%len(r.ranks)], r.key.For("start").At(mode)
		switch {
		case name == InitRandom:
			factors[mode] = r.Gaussian(rows, rank, key)
		case name == InitUniform:
			factors[mode] = r.Uniform(rows, rank, key)
		case name == InitHOSVD:
			factors[mode] = r.leadingVectors(mode, rank, key)
		case r.method.stateKind() == model.KindTucker:
			factors[mode] = r.sketchedRange(mode, rank, key)
		default:
			factors[mode] = r.combinedFibers(mode, rank, key)
		}
		normalize(r.Engine, factors[mode])
	}
	return factors
}

func normalize(e linalg.Engine, factor linalg.Matrix) {
	gram, scales := e.Gram(factor), make([]float64, factor.Cols)
	for column := range scales {
		if square := gram.At(column, column); square > 0 {
			scales[column] = 1 / math.Sqrt(square)
		}
	}
	e.ScaleColumns(factor, scales)
}

// combinedFibers is the range finder of "Practical Leverage-Based Sampling for Low-Rank
// Tensor Decomposition", section 7.6: Gaussian combinations of fibers that are not empty.
func (r *run) combinedFibers(mode, rank int, key rng.Key) linalg.Matrix {
	rows := r.x.Shape().Rows[mode]
	count := min(rangeFibers, max(r.x.Stored()/32, 64*rank))
	if r.x.Shape().MostlyFull() {
		count = 4*rank + 16
	}
	fibers := r.x.PickFibers(r.Pool, mode, key.At(0).SortedUniform(count))
	factor := linalg.New(rows, rank)
	r.x.AddFibers(r.Engine, mode, fibers, r.Gaussian(count, rank, key.At(1)), factor, nil)
	if !r.Plain {
		// The fibers may span too little to tell the components apart, and the rounds would keep to that span.
		normalize(r.Engine, factor)
		r.Blend(factor.Data, r.Gaussian(rows, rank, key.At(2)).Data, 1, 1/math.Sqrt(float64(rows)))
	}
	return factor
}

// sketchedRange is Algorithm 3 of "Fast and Accurate Randomized Algorithms for Low-rank Tensor
// Decompositions": the leading vectors of the unfolding after a CountSketch and a Gaussian sketch.
func (r *run) sketchedRange(mode, rank int, key rng.Key) linalg.Matrix {
	width := 4 * rank
	sketch := sample.NewTensorSketch(r.x.Shape().Rows, mode, max(1<<10, min(1<<16, rank*rank+width)), key.At(0))
	sketched := sketch.Times(r.Engine, r.local(), r.Gaussian(sketch.Size, width, key.At(1)))
	return r.LeadingVectors(sketched, rank, linalg.Matrix{}, key.At(2))
}

// leadingVectors returns the leading left singular vectors of an unfolding. A CP rank above the rows is filled up at random.
func (r *run) leadingVectors(mode, rank int, key rng.Key) linalg.Matrix {
	rows, steps := r.x.Shape().Rows[mode], hosvdSteps
	if r.Init == InitAuto && r.method.Kind == model.KindCP {
		steps = roughSteps
	}
	vectors := r.TopEigenvectors(rows, min(rank, rows), steps, linalg.Matrix{}, key, func(v linalg.Matrix) linalg.Matrix {
		return r.x.GramTimes(r.Engine, mode, v)
	})
	return linalg.Beside(vectors, r.Gaussian(rows, rank-vectors.Cols, key.For("extra")))
}

func makeNonNegative(e linalg.Engine, factors []linalg.Matrix) {
	for _, factor := range factors {
		e.Ranges(len(factor.Data), 1<<16, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				factor.Data[i] = math.Abs(factor.Data[i])
			}
		})
	}
}
