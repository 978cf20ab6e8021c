package result

import (
	"errors"
	"fmt"
	"slices"

	"tensorcp/internal/io/mat"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// readMatKtensor reads the one CP model of Tensor Toolbox in a MATLAB file.
func (r modelReader) readMatKtensor(s *stream.Stream) (model.Model, error) {
	variables, err := mat.Variables(s, "")
	if err != nil {
		return nil, err
	}
	found := slices.DeleteFunc(variables, func(a *mat.Array) bool { return !a.IsKtensor() })
	switch {
	case len(found) == 0:
		return nil, errors.New("the MATLAB file holds no ktensor, so it is not a model")
	case len(found) > 1:
		return nil, fmt.Errorf("the MATLAB file holds several models (%s and %s); save the one you mean alone", found[0].Name, found[1].Name)
	}

	weights, factors := found[0].Member("lambda", mat.Dense), found[0].Member("u", mat.Record).Members
	rank := weights.Parts[0].Count
	if rank < 1 || rank > maxColumns {
		return nil, fmt.Errorf("the rank %d is outside the limits of 1 and %d", rank, maxColumns)
	}
	m := &model.CP{}
	m.Weights, err = r.matValues(weights)
	if err != nil {
		return nil, err
	}
	for mode, factor := range factors {
		if factor.Kind != mat.Dense || len(factor.Dims) != 2 || factor.Dims[1] != rank {
			return nil, fmt.Errorf("the factor of mode %d is not a full matrix of %d columns", mode+1, rank)
		}
		values, err := r.matValues(factor)
		if err == nil {
			err = r.reserve(factor.Dims[0] * kernel.Pad(rank))
		}
		if err != nil {
			return nil, err
		}
		rows := factor.Dims[0]
		m.Factors = append(m.Factors, linalg.Build(rows, rank, func(i, j int) float64 { return values[j*rows+i] }))
	}
	return m, tensor.CheckSizes(model.Dims(m))
}

func (r modelReader) matValues(a *mat.Array) ([]float64, error) {
	numbers, err := a.Parts[0].Open(a.Dims...)
	if err != nil {
		return nil, err
	}
	return r.readAll(numbers)
}
