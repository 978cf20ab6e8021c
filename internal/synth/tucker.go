package synth

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// This file has the tensors of section 7.1 of "Fast and Accurate Randomized Algorithms for Low-rank Tensor Decompositions".

// lowTuckerRank is the paper's tensor 1; with spikes, its tensor 4.
func lowTuckerRank(e linalg.Engine, spec Spec) (model.Model, error) {
	m, err := gaussianTucker(e, spec)
	if err != nil {
		return nil, err
	}
	m.Orthonormalize(e, spec.Key)
	return m, nil
}

func gaussianTucker(e linalg.Engine, spec Spec) (*model.Tucker, error) {
	order := len(spec.Dims)
	if len(spec.Rank) != 1 && len(spec.Rank) != order {
		return nil, fmt.Errorf("give one rank, or one for each of the %d modes", order)
	}
	ranks := slices.Repeat(spec.Rank, order/len(spec.Rank))
	for mode, rank := range ranks {
		if rank > spec.Dims[mode] || tensor.Cells(ranks) > 1<<28 {
			return nil, errors.New("no rank may pass its mode's size, and the core may have at most 2^28 cells")
		}
	}
	m := &model.Tucker{Core: dense.New(ranks, nil)}
	for i, stream := 0, spec.Key.For("core").Stream(); i < len(m.Core.Data); i++ {
		m.Core.Data[i] = stream.NormFloat64()
	}
	for mode, rows := range spec.Dims {
		m.Factors = append(m.Factors, e.Gaussian(rows, ranks[mode], spec.Key.For("factor").At(mode)))
	}
	return m, nil
}

// powerLaw is the paper's tensor 2: tensor 1 plus five rank-one terms, of which term i has 3/i^1.5 times the norm of tensor 1.
func powerLaw(e linalg.Engine, spec Spec) (model.Model, error) {
	const terms, first, exponent = 5, 3, 1.5
	low, err := gaussianTucker(e, spec)
	if err != nil {
		return nil, err
	}
	m, ranks := new(model.Tucker), low.Ranks()
	for mode, factor := range low.Factors {
		if ranks[mode] += terms; ranks[mode] > factor.Rows || tensor.Cells(ranks) > 1<<28 {
			return nil, errors.New("this kind needs every size to be at least its rank plus 5, and a core of at most 2^28 cells")
		}
		vectors := e.Gaussian(factor.Rows, terms, spec.Key.For("terms").At(mode))
		e.Normalize(vectors)
		m.Factors = append(m.Factors, e.ConcatColumns(factor, vectors))
	}
	cells := tensor.NewBatch(len(ranks), 0)
	low.Core.ReadCells(cells, 0, low.Core.Len())
	squaredNorm, _ := low.SquaredNorm(e)
	for i := range terms {
		var diagonal []uint32
		for _, rank := range low.Ranks() {
			diagonal = append(diagonal, uint32(rank+i))
		}
		cells.Append(diagonal, first*math.Sqrt(squaredNorm)/math.Pow(float64(i+1), exponent))
	}
	m.Core = dense.New(ranks, nil)
	m.Core.Put(cells)
	m.Orthonormalize(e, spec.Key)
	return m, nil
}

// sparseTucker is the paper's tensor 3; with spikes, its sparse tensor 4. It is listed as the CP model that has a component for each
// nonzero of the core, and one for each spike.
func sparseTucker(e linalg.Engine, spec Spec) (*Tensor, error) {
	m, err := gaussianTucker(e, spec)
	if err != nil {
		return nil, err
	}
	stream, cells := spec.Key.For("zeros").Stream(), tensor.NewBatch(len(spec.Dims), 0)
	for mode, factor := range m.Factors {
		m.Factors[mode] = sparseFactor(factor.Rows, factor.Cols, spec.Density, spec.Key.For("factor").At(mode))
	}
	for i := range m.Core.Data[1:] { // the first cell stays, so that the tensor is not empty
		if stream.Float64() >= spec.Density {
			m.Core.Data[1+i] = 0
		}
	}
	m.Core.ReadCells(cells, 0, m.Core.Len())
	cells.DropZeros()
	squaredNorm, _ := m.SquaredNorm(e)
	terms := &model.CP{Weights: append(cells.Value, slices.Repeat([]float64{math.Sqrt(squaredNorm / float64(spec.Spikes))}, spec.Spikes)...)}
	for mode, factor := range m.Factors {
		columns := linalg.New(factor.Rows, len(terms.Weights))
		for r, column := range cells.Index[mode] {
			for i := range factor.Rows {
				columns.Set(i, r, factor.At(i, int(column)))
			}
		}
		for spike := range spec.Spikes {
			columns.Set(stream.IntN(factor.Rows), len(cells.Index[mode])+spike, 1)
		}
		terms.Factors = append(terms.Factors, columns)
	}
	made, err := listSparse(spec, terms)
	if err == nil {
		made.Truth = m
	}
	return made, err
}
