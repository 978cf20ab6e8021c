package cp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// The gains are shares of 1 − score.
const (
	// An attempt ends when it has made leastReseedRounds and a round gains less than levelShare. It succeeds if it has gained reseedShare.
	leastReseedRounds, levelShare, reseedShare = 8, 2e-4, 3e-3
	// The search ends after mostReseedMisses failed attempts in a row, or when 1 − score is under leastLack.
	mostReseedMisses, leastLack = 2, 1e-3
	// No attempt begins after round lastReseed, which leaves the last attempt time to settle.
	lastReseed = 65
)

// reseeding is the search for terms whose rounds cost too much for each column to carry spare ones. An attempt draws the weakest
// component anew. If the attempt before it has failed, it draws all components anew, which is a new start.
type reseeding struct{ *Solver }

func newReseeding(s *Solver) strategy {
	s.search.Mark = -math.MaxFloat64
	return reseeding{s}
}

// EntrySize is about the size of the factors' entries in a model of some rank whose values are as large as the data.
func EntrySize(shape *tensor.Shape, rank int) float64 {
	cells, squares := shape.FittedCells(), shape.FittedSquares()
	return math.Pow(squares/cells/float64(rank), 0.5/float64(shape.Order()))
}

func (s reseeding) before() {
	if !s.plan.Search || s.search.Age > 0 || s.plan.Round == 0 {
		return
	}
	columns := linalg.Sequence(s.Rank)
	if s.search.Misses == 0 {
		sizes := make([]float64, s.Rank)
		for r := range sizes {
			sizes[r] = model.ComponentNorm(s.factors.Grams, r)
		}
		columns = []int{floats.MinIdx(sizes)}
	}
	size := EntrySize(s.x.Shape(), s.Rank)
	for index, factor := range s.factors.Matrices {
		stream := s.key(index).Stream()
		for row := range factor.Rows {
			for _, column := range columns {
				factor.Set(row, column, size*stream.NormFloat64())
			}
		}
		s.Constraints[index].MakeFeasible(s.Engine, factor)
	}
	s.clearUnobserved(s.factors.Matrices)
	s.setFactors(s.factors.Matrices)
	s.plan.Length, s.outcome.ResetExtrapolation = 1, true
}

func (s reseeding) after() { s.search.Age++ }

func (s reseeding) assess(trend converge.Trend) (leastGain float64, mostMisses int) {
	lack := 1 - trend.Score
	if s.search.Age >= leastReseedRounds && math.Abs(trend.Gain) < levelShare*lack {
		s.search.Age, s.search.AttemptEnded = 0, true
	}
	if s.plan.Round >= lastReseed || lack <= leastLack {
		return 0, 0
	}
	return reseedShare * lack, mostReseedMisses
}

func (reseeding) narrowed() []linalg.Matrix { return nil }
