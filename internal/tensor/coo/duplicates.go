package coo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Rule says what becomes of several values for one cell. A NaN gives way to any number.
type Rule string

// The rules. The zero value means Sum.
const (
	Sum  Rule = "sum"
	Mean Rule = "mean"
	Max  Rule = "max"
	Last Rule = "last"
	// Refuse sums, for a caller that will then object to any repeat.
	Refuse Rule = "error"
	// WideSum sums in double-double, so that a sum may be taken in stages and not depend on them.
	WideSum Rule = "wide-sum"
)

// NeedsZeros reports whether a listed zero can change the outcome.
func (r Rule) NeedsZeros() bool { return r == Mean || r == Max || r == Last }

// Final returns the combiner that leaves one value.
func (r Rule) Final() tensor.Combiner {
	switch r {
	case Max:
		return selecting(func(best, term float64) bool { return term > best })
	case Last:
		return selecting(func(_, term float64) bool { return !math.IsNaN(term) })
	case Mean, WideSum:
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

// partial returns a combiner whose outcome can be combined again, or nil if the rule has none.
func (r Rule) partial() tensor.Combiner {
	switch r {
	case Max, Last:
		return r.Final()
	case Mean, WideSum:
		return func(terms []float64) int {
			if len(terms) <= partialTerms {
				return len(terms)
			}
			sum, count := total(terms)
			if count == 0 || r == WideSum && sum.Low == 0 {
				terms[0] = sum.High
				return 1
			}
			return copy(terms, []float64{sum.High, sum.Low, math.Float64frombits(countMark | uint64(count))})
		}
	}
	return nil
}

// A partial sum is three entries: its two halves, and a NaN that is marked and holds the number of its terms.
const (
	partialTerms = 3
	countMark    = 0x7ffd << 48
	countBits    = 1<<48 - 1
)

// total returns the sum of the known terms and their number. With none the sum is NaN.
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
