package coo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// DuplicateRule says how to combine the values of a cell that is listed more than once. Every rule ignores NaNs, which stand for missing
// values, unless all of the cell's values are NaN.
type DuplicateRule string

// The rules. The zero value means Sum.
const (
	Sum  DuplicateRule = "sum"
	Mean DuplicateRule = "mean"
	Max  DuplicateRule = "max"
	Last DuplicateRule = "last"
	// Refuse adds the values as Sum does. The caller then reports an error if there were any duplicates.
	Refuse DuplicateRule = "error"
	// DoubleDoubleSum adds in double-double arithmetic, so that a sum can be taken in stages without the result depending on where the stages end.
	DoubleDoubleSum DuplicateRule = "wide-sum"
)

// NeedsZeros reports whether an explicit zero can change the result of the rule, so that zeros must be kept until the duplicates
// are combined.
func (r DuplicateRule) NeedsZeros() bool { return r == Mean || r == Max || r == Last }

// Final returns the combiner that reduces a cell's values, or the partial results made from them, to one value.
func (r DuplicateRule) Final() tensor.Combiner {
	switch r {
	case Max:
		return selecting(func(best, term float64) bool { return term > best })
	case Last:
		return selecting(func(_, term float64) bool { return !math.IsNaN(term) })
	case Mean, DoubleDoubleSum:
		return func(terms []float64) int {
			sum, count := total(terms)
			terms[0] = sum.High
			if r == Mean {
				terms[0] /= float64(count)
			}
			return 1
		}
	}
	return tensor.Sum
}

// partial returns a combiner whose result can later be combined with further values of the cell. It returns nil if the rule
// cannot be applied in stages.
func (r DuplicateRule) partial() tensor.Combiner {
	switch r {
	case Max, Last:
		return r.Final()
	case Mean, DoubleDoubleSum:
		return func(terms []float64) int {
			if len(terms) <= partialTerms {
				return len(terms)
			}
			sum, count := total(terms)
			if count == 0 || r == DoubleDoubleSum && sum.Low == 0 {
				terms[0] = sum.High
				return 1
			}
			return copy(terms, []float64{sum.High, sum.Low, math.Float64frombits(countMark | uint64(count))})
		}
	}
	return nil
}

// A partial sum is stored as partialTerms entries of its cell: the high and the low part of a double-double, and a NaN whose bits
// are countMark with the number of terms in countBits.
const (
	partialTerms = 3
	countMark    = 0x7ffd << 48
	countBits    = 1<<48 - 1
)

// total returns the sum of the terms that are not missing, and their number. A partial sum among the terms counts as all the
// terms that it was made from. The sum is NaN if every term is missing, and +Inf if it overflows.
func total(terms []float64) (sum linalg.DoubleDouble, count int) {
	for _, term := range terms {
		if bits := math.Float64bits(term); bits&^countBits == countMark {
			count += int(bits&countBits) - 2
		} else if !math.IsNaN(term) {
			sum = sum.Add(linalg.DoubleDouble{High: term})
			count++
		}
	}
	switch {
	case count == 0:
		return linalg.DoubleDouble{High: math.NaN()}, 0
	case math.IsNaN(sum.High + sum.Low):
		return linalg.DoubleDouble{High: math.Inf(1)}, count
	}
	return sum, count
}

// selecting returns a combiner that keeps one of the values. It scans them in order, and takes a term in place of the best so far
// if prefers says so.
func selecting(prefers func(best, term float64) bool) tensor.Combiner {
	return func(terms []float64) int {
		for _, term := range terms[1:] {
			if math.IsNaN(terms[0]) || prefers(terms[0], term) {
				terms[0] = term
			}
		}
		return 1
	}
}
