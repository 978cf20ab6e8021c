// Package synth makes synthetic tensors, most of them from the literature, each with the model that it was made from.
package synth

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Spec describes a tensor to make.
type Spec struct {
	Dims []int
	// Rank has one number or, for the Tucker kind, either one number or one for each mode.
	Rank []int
	// Noise is the norm of the added Gaussian noise, relative to that of the model.
	Noise        float64
	Collinearity float64
	// Density is the share of the factors' entries that are not zero.
	Density float64
	// Spikes is the number of cells that get a huge outlier. Together the outliers have the norm of the model. NNZ is the number of
	// nonzeros of the skewed kind.
	Spikes, NNZ int
	// Shape names the tensor that the frostt kind imitates, and Scale multiplies that tensor's nonzeros and its long modes.
	Shape string
	Scale float64
	Key   rng.Key
}

// Tensor is a tensor that can be produced a part at a time, in any order.
type Tensor struct {
	Dims []int
	// Truth is nil for a kind that has no model.
	Truth model.Model
	// Dense says that the parts list every cell.
	Dense bool
	Parts int
	// Read replaces the contents of dst with the entries of one part. The parts in order list all the entries in sorted order.
	Read func(dst *tensor.Batch, part int)
}

// Kind is a family of tensors.
type Kind struct {
	Name, Summary string
	// Flags names the settings of Spec that apply to this kind.
	Flags []setting.Name
	Make  func(e linalg.Engine, spec Spec) (*Tensor, error)
}

// Kinds lists all the kinds of synthetic tensor.
func Kinds() []Kind {
	denseFlags := []setting.Name{setting.Dims, setting.Rank, setting.Noise, setting.Spikes}
	return []Kind{
		{
			"collinear",
			"dense CP; every two columns of a factor have the same cosine",
			append([]setting.Name{setting.Collinearity}, denseFlags...),
			denseKind(collinear),
		},
		{"coherent", "dense CP; three components lie in a few rows, which hold the leverage", denseFlags, denseKind(coherent)},
		{"harmonic", "dense CP; orthonormal columns with weights 1, 1/2, 1/3, ...", denseFlags, denseKind(harmonic)},
		{"nonneg", "dense CP; non-negative factors with zeros in them", denseFlags, denseKind(nonNegative)},
		{"tucker", "dense, of low Tucker rank; a Gaussian core and factors", denseFlags, denseKind(lowTuckerRank)},
		{"power-law", "the tucker kind plus five strong components whose weights fall as a power", denseFlags, denseKind(powerLaw)},
		{
			"sparse-tucker",
			fmt.Sprintf("sparse Tucker; a Gaussian core and factors of which %s is not zero", setting.Density),
			[]setting.Name{setting.Dims, setting.Rank, setting.Noise, setting.Density, setting.Spikes},
			sparseTucker,
		},
		{
			"sparse",
			fmt.Sprintf("sparse CP; Gaussian factors of which %s is not zero", setting.Density),
			[]setting.Name{setting.Dims, setting.Rank, setting.Noise, setting.Density},
			sparseLowRank,
		},
		{
			"skewed",
			fmt.Sprintf("sparse counts with skewed slices; any %s, in constant memory", setting.NNZ),
			[]setting.Name{setting.Dims, setting.NNZ},
			skewed,
		},
		{
			"frostt",
			fmt.Sprintf("sparse counts with topics, as large as the FROSTT tensor %s; for benchmarks", setting.Shape),
			[]setting.Name{setting.Shape, setting.Scale},
			frostt,
		},
	}
}

// Lookup returns the kind of that name, or nil.
func Lookup(name string) *Kind {
	for _, kind := range Kinds() {
		if kind.Name == name {
			return &kind
		}
	}
	return nil
}

func cpFactors(spec Spec, factor func(rows, rank int, key rng.Key) linalg.Matrix) (*model.CP, error) {
	if len(spec.Rank) != 1 {
		return nil, errors.New("this kind takes one rank")
	}
	factors := make([]linalg.Matrix, len(spec.Dims))
	for mode, rows := range spec.Dims {
		factors[mode] = factor(rows, spec.Rank[0], spec.Key.For("factor").At(mode))
	}
	return model.Unweighted(factors), nil
}

func checkRankFits(spec Spec) error {
	if spec.Rank[0] > slices.Min(spec.Dims) {
		return fmt.Errorf("this kind needs every size to be at least the rank, %d", spec.Rank[0])
	}
	return nil
}

// collinear is from section 4.2 of "A Practical Randomized CP Tensor Decomposition".
func collinear(e linalg.Engine, spec Spec) (model.Model, error) {
	if err := checkRankFits(spec); err != nil {
		return nil, err
	}
	m, err := cpFactors(spec, func(rows, rank int, key rng.Key) linalg.Matrix {
		// Multiplying orthonormal columns by the symmetric square root of the matrix with 1 on its diagonal and c elsewhere gives
		// every pair of columns the cosine c.
		c, n := spec.Collinearity, float64(rank)
		own := math.Sqrt(1 - c)
		shared := (math.Sqrt(1+(n-1)*c) - math.Sqrt(1-c)) / n
		root := linalg.Build(rank, rank, func(int, int) float64 { return shared })
		for r := range rank {
			root.Row(r)[r] += own
		}
		return e.Mul(e.Orthonormal(e.Gaussian(rows, rank, key), key.At(-1)).View(), root)
	})
	for r, stream := 0, spec.Key.For("weights").Stream(); err == nil && r < len(m.Weights); r++ {
		m.Weights[r] = 0.2 + 0.6*stream.Float64()
	}
	return m, err
}

// coherent is from appendix C.1 of "Practical Leverage-Based Sampling for Low-Rank Tensor Decomposition".
func coherent(e linalg.Engine, spec Spec) (model.Model, error) {
	const columns, spread, magnitude = 3, 5, 3
	return cpFactors(spec, func(rows, rank int, key rng.Key) linalg.Matrix {
		factor := e.Gaussian(rows, rank, key)
		stream := key.For("seeds").Stream()
		height := max(1, min(spread, rows/columns))
		for column := range min(columns, rank, rows) {
			for row := range rows {
				factor.Set(row, column, 0)
				if row/height == column {
					factor.Set(row, column, magnitude+0.05*stream.Float64())
				}
			}
		}
		return factor
	})
}

// harmonic is from section 6 of "SPALS: Fast Alternating Least Squares via Implicit Leverage Scores Sampling". Its norm is 1.
func harmonic(e linalg.Engine, spec Spec) (model.Model, error) {
	if err := checkRankFits(spec); err != nil {
		return nil, err
	}
	m, err := cpFactors(spec, func(rows, rank int, key rng.Key) linalg.Matrix {
		return e.Orthonormal(e.Gaussian(rows, rank, key), key.At(-1))
	})
	if err != nil {
		return nil, err
	}
	squares := 0.0
	for r := range m.Weights {
		squares += 1 / float64((r+1)*(r+1))
	}
	for r := range m.Weights {
		m.Weights[r] = 1 / (float64(r+1) * math.Sqrt(squares))
	}
	return m, nil
}

func nonNegative(e linalg.Engine, spec Spec) (model.Model, error) {
	return cpFactors(spec, func(rows, rank int, key rng.Key) linalg.Matrix {
		factor := e.Gaussian(rows, rank, key)
		for i, x := range factor.Data {
			factor.Data[i] = max(x, 0)
		}
		return factor
	})
}
