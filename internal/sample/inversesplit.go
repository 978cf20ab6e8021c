package sample

import (
	"math"

	"tensorcp/internal/linalg"
)

const (
	// A draw from the steep part costs about usualSteepCost tries by norm.
	// If there is any, getting ready costs one for each row of the factors, and columnCost for each of their columns.
	defaultExcessCost, columnCost = 12, 64
)

// split is the pseudo-inverse of a solve's Gram matrix in the two parts that Exact draws from.
type inverseSplit struct {
	*Factors
	mode   int
	others []linalg.Matrix
	units  unitColumns
	// values are the eigenvalues in unit columns, largest first. z·whitening has a part for each, whose squares sum to z's leverage.
	values    []float64
	whitening linalg.Matrix

	// ceiling bounds the eigenvalues of the flat part, and steepShare is the share of all leverage that lies in the other.
	ceiling, excessShare float64
}

func newInverseSplit(f *Factors, mode int) *inverseSplit {
	gram := linalg.HadamardOf(f.Grams, mode)
	s := &inverseSplit{Factors: f, mode: mode, others: Others(f.Matrices, mode), units: unitColumnsOf(gram)}
	scales := s.units.scales.Data
	values, vectors := linalg.Eigen(linalg.Build(gram.Rows, gram.Cols, func(i, j int) float64 { return gram.At(i, j) * scales[i] * scales[j] }))
	s.values = values[:linalg.NumericalRank(values)]
	s.whitening = linalg.Build(gram.Rows, gram.Cols, func(i, j int) float64 {
		if j >= s.rank() {
			return 0
		}
		return scales[i] * vectors.At(i, j) / math.Sqrt(values[j])
	})
	return s
}

func (s *inverseSplit) rank() int { return len(s.values) }

// chooseCeiling makes the draws as cheap as can be. With a ceiling of 0 all are from the steep part.
func (s *inverseSplit) chooseCeiling(count int, excessCost float64) {
	setup := 0.0
	for _, other := range s.others {
		setup += float64(other.Rows+columnCost*other.Cols) / float64(count)
	}
	s.excessShare = 1
	least := excessCost + setup
	for i, value := range s.values {
		share := 0.0
		for _, lower := range s.values[i+1:] {
			share += (1 - lower/value) / float64(s.rank())
		}
		cost := float64(len(s.units.nonzero))/value/float64(s.rank()) + excessCost*share
		if share > 0 {
			cost += setup
		}
		if cost < least {
			least = cost
			s.ceiling = 1 / value
			s.excessShare = share
		}
	}
}

// partRoots returns a row with the root of the share of each eigenvalue's part that is flat, or of the rest.
func (s *inverseSplit) partRoots(capped bool) linalg.Matrix {
	roots := linalg.New(1, s.whitening.Cols)
	for j, value := range s.values {
		share := min(1, s.ceiling*value)
		if !capped {
			share = 1 - share
		}
		roots.Data[j] = math.Sqrt(share)
	}
	return roots
}

// steep returns that part of the pseudo-inverse.
func (s *inverseSplit) excess() linalg.Matrix {
	root := s.whitening.Clone()
	s.ScaleColumns(root, s.partRoots(false).Row(0))
	return s.Outer(root)
}

func (s *inverseSplit) leverage() scorer {
	parts := s.Scratch(s.whitening.Cols)
	return func(worker int, scores []float64, z linalg.Matrix) {
		s.MulBlock(*parts.Get(worker), z.View(), s.whitening)
		s.RowDots(scores, parts.Get(worker).Data, parts.Get(worker).Data, z.Stride)
	}
}
