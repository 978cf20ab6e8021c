package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// The gains are shares of the gap between the score and the score of the saturated model, which equals the data.
const (
	// An attempt ends when it has made leastReseedRounds and a round gains less than levelShare. It succeeds if it has gained reseedShare.
	leastReseedRounds, levelShare, reseedShare = 8, 2e-4, 3e-3
	// The search ends after mostReseedMisses failed attempts in a row, or when the gap is under leastGap.
	// If rounds cost next to nothing, one more attempt may fail.
	mostReseedMisses, leastGap = 2, 1e-4
	// No attempt begins after the share lastReseed of the default number of rounds, which leaves the last attempt time to settle.
	lastReseed = 0.65
	// An L1 penalty would kill a random component at once, so an attempt leaves that penalty out of its first relaxedRounds.
	relaxedRounds = 4
)

// reseeding is the search for problems that cannot carry spare columns, because each column costs too much or because of their
// constraints. It also follows a search with spare columns if rounds are cheap. An attempt draws the dead components anew, or else the weakest. If the attempt before it has failed, it draws all
// components anew, which is a new start.
type reseeding struct {
	*Solver
	// saturated is nil until saturatedScore has found its result, which holds for that parameter of the loss.
	saturated *float64
	parameter float64
}

func newReseeding(s *Solver) strategy { return &reseeding{Solver: s} }

// saturatedScore returns the score of a model that equals the data.
func (s *reseeding) saturatedScore() float64 {
	if t := s.Terms[0]; s.saturated == nil || s.parameter != t.Loss.Parameter {
		s.saturated, s.parameter = new(t.ScoreOf(t.Loss, t.LeastLoss(t.Loss))), t.Loss.Parameter
	}
	return *s.saturated
}

// hasJustRedrawn reports whether reseeding drew components anew fewer than the given number of rounds ago.
func (s *Solver) hasJustRedrawn(rounds int) bool {
	return s.plan.Search && s.search.HasRedrawn && s.search.Age < rounds
}

func (s *reseeding) before() {
	if s.width() > s.Rank {
		candidates{s.Solver}.renew(s.Rank)
	}
	isFirstAttempt := s.search.Age >= s.plan.Round
	s.relaxed = s.plan.Search && !isFirstAttempt && s.search.Age < relaxedRounds && slices.ContainsFunc(s.Constraints, constraint.OnFactor.Shrinks)
	if !s.plan.Search || s.search.Age > 0 || isFirstAttempt {
		return
	}
	s.search.HasRedrawn = true
	columns := linalg.Sequence(s.Rank)
	if s.search.Misses == 0 {
		columns = s.weakest()
	}
	for index, factor := range s.factors.Matrices {
		if !s.Constraints[index].Fixed {
			s.redraw(index, factor, columns)
		}
	}
	s.ScaleToData(s.Engine, s.factors.Matrices, columns)
	s.clearUnobserved(s.factors.Matrices)
	s.setFactors(s.factors.Matrices)
	for _, t := range s.terms {
		t.restart()
	}
	if s.parametrisation != nil {
		s.parametrisation.Restart()
	}
	if s.couplings != nil {
		s.fitCoupled()
	}
	s.plan.Length, s.plan.GaussNewton, s.outcome.ResetExtrapolation = 1, false, true
}

// weakest lists the Redrawn components that the model would miss least, or the dead components if they are more.
func (s *reseeding) weakest() []int {
	norms, order := s.fittedNorms(), make([]int, s.Rank)
	dead, largest := 0, slices.Max(norms)
	for _, norm := range norms {
		if norm <= model.DeadShare*largest {
			dead++
		}
	}
	if dead == 0 {
		// A large component may still be cheap to remove, if another repeats or cancels it.
		overAll := s.componentNorms()
		for r, removal := range newElimination(s.Engine, s.factors.Grams).removals() {
			norms[r] *= math.Sqrt(removal.cost) / overAll[r]
		}
	}
	floats.ArgsortStable(norms, order)
	return order[:min(s.Rank, max(s.Redrawn, dead))]
}

// fittedNorms returns the norm of each component over the fitted cells. A component may be huge in the missing cells, and explain little.
func (s *reseeding) fittedNorms() []float64 {
	t := s.Terms[0]
	if !t.X.Shape().Incomplete() {
		return s.componentNorms()
	}
	var squared []linalg.Matrix
	for _, factor := range linalg.Pick(s.factors.Matrices, t.FactorIndices) {
		squares := s.Clone(factor)
		floats.Mul(squares.Data, factor.Data)
		squared = append(squared, squares)
	}
	norms := t.ComponentSums(squared)
	for r, square := range norms {
		norms[r] = math.Sqrt(max(0, square))
	}
	return norms
}

// redraw fills some columns of a factor with noise, within the factor's constraints.
func (s *reseeding) redraw(index int, factor linalg.Matrix, columns []int) {
	stream := s.key(index).Stream()
	for row := range factor.Rows {
		for _, column := range columns {
			factor.Set(row, column, stream.NormFloat64()/float64(s.Rank))
		}
	}
	s.Constraints[index].MakeFeasible(s.Engine, factor)
}

func (s *reseeding) after() { s.search.Age++ }

func (s *reseeding) assess(trend converge.Trend) (leastGain float64, mostMisses int) {
	gap := s.saturatedScore() - trend.Score
	if gap <= leastGap {
		return 0, 0
	}
	// A small gain does not end an attempt while the damping holds its Gauss-Newton steps back.
	mayEnd := !s.plan.GaussNewton || s.outcome.MayHaveConverged
	if s.search.Age >= leastReseedRounds && math.Abs(trend.Gain) < levelShare*gap && mayEnd {
		s.search.Age, s.search.AttemptEnded = 0, true
	}
	if s.search.AttemptEnded && float64(s.plan.Round) >= lastReseed*float64(s.DefaultRounds) {
		return 0, 0
	}
	if s.DefaultRounds > UsualRounds {
		return reseedShare * gap, mostReseedMisses + 1
	}
	return reseedShare * gap, mostReseedMisses
}

func (*reseeding) narrowed() *evaluate.Measured { return nil }
