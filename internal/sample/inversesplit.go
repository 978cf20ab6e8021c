package sample

import (
	"math"

	"tensorcp/internal/linalg"
)

const (
	// These costs are measured in proposals for the capped part. One draw from the excess part costs about defaultExcessCost. If
	// there is an excess part at all, setting up its sampler costs 1 for each row of the factors, and columnCost for each of
	// their columns.
	defaultExcessCost, columnCost = 12, 64
)

// inverseSplit writes the pseudo-inverse of the design matrix's Gram matrix as the sum of the two parts that Exact draws from. If
// the Gram matrix, scaled to a unit diagonal, has the eigenvalue λ, then the capped part has the eigenvalue min(1/λ, ceiling)
// with the same eigenvector, and the excess part has the rest of 1/λ.
type inverseSplit struct {
	*Factors
	mode   int
	others []linalg.Matrix
	units  unitColumns
	// values holds the nonzero eigenvalues λ of the scaled Gram matrix, largest first.
	values []float64
	// whitening maps a row z of the design matrix to z·whitening, which has one coordinate for each eigenvalue. The squares of
	// these coordinates add up to the leverage score of z.
	whitening linalg.Matrix

	// ceiling is the bound on the eigenvalues of the capped part. excessShare is the fraction of the total leverage that lies in
	// the excess part, and so the probability that a draw comes from that part.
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

// chooseCeiling sets the ceiling that minimises the expected cost of count draws. The candidates are each 1/λ, and 0, with which
// every draw comes from the excess part.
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

// partRoots returns a row with one element for each eigenvalue λ: the square root of the fraction of 1/λ that lies in the capped
// part, or in the excess part if capped is false. Scaling the coordinates of z·whitening by this row gives a vector whose squared
// norm is that part's quadratic form in z.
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

// excess returns the excess part as a matrix, which applies to rows whose columns have not been scaled.
func (s *inverseSplit) excess() linalg.Matrix {
	root := s.whitening.Clone()
	s.ScaleColumns(root, s.partRoots(false).Row(0))
	return s.Outer(root)
}

// leverage returns a scorer that computes exact leverage scores.
func (s *inverseSplit) leverage() scorer {
	parts := s.Scratch(s.whitening.Cols)
	return func(worker int, scores []float64, z linalg.Matrix) {
		s.MulBlock(*parts.Get(worker), z.View(), s.whitening)
		s.RowDots(scores, parts.Get(worker).Data, parts.Get(worker).Data, z.Stride)
	}
}
