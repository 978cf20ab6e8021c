package constraint

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// Tied modes have one factor. During a run, each of them holds its own copy of that factor, and the copies may differ by the scale and the
// sign of each column. So whatever scales a column keeps the tie, and a component may be negative, unless SettleSigns forbids it.
// The last copy is the one that is solved for. Under a constraint that FixesSign, such as unimodal, the other copies may therefore be upside down.

// Tie makes some modes, which count from 1, share a factor. A mode that is tied already brings the modes that it is tied to.
func (s *Set) Tie(modes []int) {
	var joined []int
	for mode, m := range s {
		if slices.ContainsFunc(modes, func(other int) bool { return other == mode+1 || m.IsTied() && s[other-1].tiedTo == m.tiedTo }) {
			joined = append(joined, mode)
		}
	}
	for _, mode := range joined {
		s[mode].tiedTo = joined[len(joined)-1] + 1
	}
}

// IsTied reports whether the factor serves another mode too.
func (m OnFactor) IsTied() bool { return m.tiedTo > 0 }

// TiedModes lists the modes of each tie as the user writes them, counted from 1.
func (s *Set) TiedModes() [][]int {
	ties := Ties(s[:])
	for _, modes := range ties {
		for i := range modes {
			modes[i]++
		}
	}
	return ties
}

// Ties lists the modes of each tie among some factors, counted from 0.
func Ties(factors []OnFactor) (ties [][]int) {
	for last, m := range factors {
		if m.tiedTo == last+1 {
			ties = append(ties, TiedWith(factors, last))
		}
	}
	return ties
}

// TiedWith lists a factor and the factors that it is tied to, counted from 0.
func TiedWith(factors []OnFactor, index int) []int {
	return slices.DeleteFunc(linalg.Sequence(len(factors)), func(other int) bool {
		return other != index && (factors[index].tiedTo == 0 || factors[other].tiedTo != factors[index].tiedTo)
	})
}

// Shared returns the set in which each tied mode has the constraints of all the modes that it is tied to.
func (s *Set) Shared() Set {
	shared := *s
	for _, modes := range Ties(s[:]) {
		for _, mode := range modes {
			for _, other := range modes {
				for _, k := range s[other].kinds {
					shared[mode] = shared[mode].with(k.Kind, k.weight)
				}
			}
		}
	}
	return shared
}

// takesSign reports whether the factor can carry the sign of a negative component. A tied factor cannot, since its copies must be equal.
func (m OnFactor) takesSign() bool { return m.mayNegate() && !m.IsTied() }

// SettleSigns forbids negative components where they would undo a non-negative factor. That is so if no untied factor can take their sign,
// as in INDSCAL, whose slices are A·diag(c)·Aᵀ with c ≥ 0.
func SettleSigns(factors []OnFactor) {
	if slices.ContainsFunc(factors, OnFactor.IsNonNegative) && !slices.ContainsFunc(factors, OnFactor.takesSign) {
		for mode := range factors {
			factors[mode].hasPositiveCopies = factors[mode].IsTied()
		}
	}
}

// checkTies refuses tied modes that are held to different things.
func (s *Set) checkTies() error {
	shared := s.Shared()
	for mode, m := range s {
		if m.IsTied() && m.Fixed != s[m.tiedTo-1].Fixed {
			return setting.Errorf("the modes %d and %d are tied, so %s must name both or neither", mode+1, m.tiedTo, setting.Fix)
		}
		if k, differs := m.find(func(k weighted) bool { return !slices.Contains(shared[mode].kinds, k) }); differs {
			return setting.Errorf("the modes %d and %d are tied, so they cannot have different weights for %s", mode+1, m.tiedTo, k.Name)
		}
	}
	return nil
}

// Ratios returns ±‖aᵣ‖/‖bᵣ‖ for each column r, with the sign of aᵣ·bᵣ. The ratio to a column of zeros is 0.
func Ratios(e linalg.Engine, a, b linalg.Matrix) []float64 {
	sums := e.SumOver(a.Rows, 3, a.Cols, func(_ int, sums linalg.Matrix, lo, hi int) {
		for ; lo < hi; lo += linalg.BlockRows {
			ofA, ofB := a.Slice(lo, min(hi, lo+linalg.BlockRows)), b.Slice(lo, min(hi, lo+linalg.BlockRows))
			e.AddSquares(sums.Padded(0), ofA)
			e.AddSquares(sums.Padded(1), ofB)
			e.Combine(sums.Padded(2), ofA.Data, linalg.ConsecutiveIDs(ofA.Rows), ofB.Data)
		}
	})
	ratios := make([]float64, a.Cols)
	for r := range ratios {
		if sums.At(1, r) > linalg.Negligible {
			ratios[r] = math.Sqrt(sums.At(0, r)) / math.Sqrt(sums.At(1, r))
		}
		if sums.At(2, r) < 0 {
			ratios[r] = -ratios[r]
		}
	}
	return ratios
}

// Follow makes the copy of a tied factor a multiple of the last copy again, after the last copy has changed. Each column keeps its norm.
func (m OnFactor) Follow(e linalg.Engine, follower, last linalg.Matrix) {
	ratios := Ratios(e, follower, last)
	for r := 0; m.hasPositiveCopies && r < len(ratios); r++ {
		ratios[r] = math.Abs(ratios[r])
	}
	e.Copy(follower, last)
	if m.MayScale() {
		e.ScaleColumns(follower, ratios)
	}
}

// MakeTiedEqual gives the tied modes of a model the same factor, in place, and moves the scales and the signs to the weights.
// If the columns of the tied modes are not multiples of each other, they are replaced by their mean direction.
func MakeTiedEqual(e linalg.Engine, factors []OnFactor, m *model.CP) {
	for _, modes := range Ties(factors) {
		others, last := modes[:len(modes)-1], m.Factors[modes[len(modes)-1]]
		if factors[modes[0]].Fixed {
			continue
		}
		for count, mode := range others {
			ratios := slices.Repeat([]float64{1}, last.Cols)
			if factors[mode].MayScale() {
				ratios = Ratios(e, m.Factors[mode], last)
			}
			e.EachRow(last.Rows, func(_, i int) {
				for r, u := range m.Factors[mode].Row(i) {
					if ratios[r] != 0 {
						last.Row(i)[r] += (u/ratios[r] - last.At(i, r)) / float64(count+2)
					}
				}
			})
			for r, ratio := range ratios {
				m.Weights[r] *= ratio
			}
		}
		// The mean has undone the constraint, if only by rounding.
		factors[modes[0]].ProjectColumns(e, last)
		for _, mode := range others {
			e.Copy(m.Factors[mode], last)
		}
	}
}
