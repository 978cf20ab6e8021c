package cp_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// listed returns a tensor that lists a share of its cells, with counts from 1 to 9. With missing, the other cells are
// missing. Otherwise they are zeros.
func listed(dims []int, share float64, missing bool) tensor.Local {
	return listedUpTo(9, dims, share, missing)
}

// suiting is like listed, and returns a tensor in the domain of a loss.
func suiting(l *loss.Loss, dims []int, missing bool) tensor.Local {
	share, most := 0.6, 9
	if (l.Weight != nil || l.Refuses != nil && l.Refuses(0) != "") && !missing {
		share = 1
	} else if l.Odds {
		most = 1
	}
	return listedUpTo(most, dims, share, missing)
}

func listedUpTo(most int, dims []int, share float64, missing bool) tensor.Local {
	cells, stream := tensor.NewBatch(len(dims), int(tensor.Cells(dims))), rng.Seed(3).Stream()
	tensor.CellIndices(cells, dims, 0)
	for i := range cells.Value {
		cells.Value[i] = float64(1 + stream.IntN(most))
	}
	cells.Keep(func(int) bool { return stream.Float64() < share })
	x := testkit.Sparse(testkit.Engine(1).Pool, dims, cells)
	if missing {
		x.Shape().Mask = &tensor.Mask{Incomplete: true, Unlisted: true, Observed: float64(x.Stored())}
	}
	return x
}

// objectiveByCells adds up a problem's weighted losses cell by cell, and its penalties entry by entry. weights has the
// weight of the L1 penalty and of the smoothness penalty on the second factor.
func objectiveByCells(p cp.Problem, state model.Model, weights [2]float64) (losses, penalties float64) {
	lambda, factors := state.Parts()
	e := testkit.Engine(1)
	for _, term := range p.Terms {
		m := &model.CP{Weights: lambda}
		for _, index := range term.FactorIndices {
			m.Factors = append(m.Factors, factors[index])
		}
		full, stored := model.Full(e, m), testkit.Cells(tensor.As[tensor.Local](term.X))
		values := make([]float64, stored.Len())
		m.Evaluate(e, values, stored)
		for i, x := range stored.Value {
			losses += term.Weight * term.Loss.Value(x, values[i])
			if !term.X.Shape().Unlisted() {
				losses -= term.Weight * term.Loss.Value(0, values[i])
			}
		}
		for i := 0; !term.X.Shape().Unlisted() && i < len(full.Data); i++ {
			losses += term.Weight * term.Loss.Value(0, full.Data[i])
		}
	}
	for r, weight := range lambda {
		// The factors that may be scaled share the component's size evenly.
		column, shared, sharing := factors[1].Transposed().Row(r), 1.0, 0.0
		for index, factor := range factors {
			norm := floats.Norm(factor.Transposed().Row(r), 2)
			if p.Constraints[index].MayScale() {
				shared, sharing = shared*norm, sharing+1
			} else if !p.Constraints[index].Fixed {
				penalties += p.Ridge * norm * norm
			}
			if index != 1 && slices.Contains(p.Terms[0].FactorIndices, index) {
				weight *= norm
			}
		}
		penalties += p.Ridge * sharing * math.Pow(shared, 2/sharing)
		floats.Scale(weight, column)
		penalties += weights[0] * floats.Norm(column, 1)
		for i := 2; i < len(column); i++ {
			difference := column[i] - 2*column[i-1] + column[i-2]
			penalties += weights[1] * difference * difference
		}
	}
	return losses, penalties
}

// crossed is one pairing of a loss, missing cells and constraints.
type crossed struct {
	cp.Config
	start model.Model
	// weights are as objectiveByCells takes them.
	weights [2]float64
}

// eachPairing runs a test on every pairing that the solver takes. The losses come from their table.
func eachPairing(t *testing.T, test func(t *testing.T, c crossed)) {
	t.Helper()
	e, dims := testkit.Engine(2), []int{7, 9, 6}
	for _, name := range loss.Names() {
		l := name.Loss().With(1)
		if l.Normalised {
			continue
		}
		for _, missing := range []bool{false, true} {
			for words, weights := range map[string][2]float64{
				"": {}, "1,2:nonneg": {}, "fix": {}, "2:l1=3": {3, 0}, "2:smooth=2": {0, 2}, "2:smooth=2,2:l1=1,2,3:nonneg": {1, 2},
				"2:simplex": {}, "2:simplex,2:smooth=2": {0, 2}, "fix 1,2:simplex": {},
			} {
				var set constraint.Set
				if rest, fixes := strings.CutPrefix(words, "fix"); fixes {
					set[2].Fixed, words = true, rest
				}
				if words != "" {
					testkit.Check(t, set.Add(words))
				}
				for mode := 0; l.Rates && mode < len(dims); mode++ {
					set[mode] = set[mode].WithNonNegative()
				}
				start := &model.CP{Weights: []float64{2, 3, 1}}
				for mode, rows := range dims {
					start.Factors = append(start.Factors, e.Uniform(rows, 3, rng.Seed(2).At(mode)))
					set[mode].MakeFeasible(e, start.Factors[mode])
				}
				problem := cp.ProblemOf(evaluate.NewCells(e, suiting(l, dims, missing)), l, set[:3], 0)
				t.Run(fmt.Sprint(l.Name, " missing=", missing, " fixed=", set[2].Fixed, " ", words), func(t *testing.T) {
					test(t, crossed{cp.Config{Engine: e, Problem: problem, Rank: 3, Spare: 2, Redrawn: 1, DefaultRounds: cp.UsualRounds, Tol: 1e-5}, start, weights})
				})
			}
		}
	}
}

func TestPlainRoundsKnowTheirObjectiveNeverRaiseItAndKeepTheConstraints(t *testing.T) {
	eachPairing(t, func(t *testing.T, c crossed) {
		c.Ridge, c.SimplexRidge = 0.5, 0.5
		s := newSolver(c.Config, c.start)
		losses, penalties := objectiveByCells(c.Problem, modelOf(s), c.weights)
		objectives := []float64{losses + penalties}
		for number := range 8 {
			round(t, s, step.Plan{Round: number, Length: 1})
			answer := s.Answer()
			losses, penalties := objectiveByCells(c.Problem, modelOf(s), c.weights)
			testkit.Near(t, "the loss and the penalty", []float64{answer.Fitted.Loss, answer.Fitted.Penalty + answer.Penalty}, []float64{losses, penalties}, 1e-10)
			objectives = append(objectives, losses+penalties)
		}
		if !slices.IsSortedFunc(objectives, func(a, b float64) int { return int(math.Round(1e9 * (b - a))) }) || objectives[8] >= objectives[0] {
			t.Errorf("the objective went %v", objectives)
		}
		_, before := c.start.Parts()
		_, after := s.Answer().Model.InDouble(s.Engine).Parts()
		for mode, factor := range after {
			feasible := factor.Clone()
			c.Constraints[mode].MakeFeasible(c.Engine, feasible)
			testkit.Near(t, "a feasible factor", factor.Data, feasible.Data, 1e-12)
			if c.Constraints[mode].Fixed && !slices.Equal(factor.Data, before[mode].Data) {
				t.Errorf("the fixed mode %d has changed", mode)
			}
		}
	})
}

func TestASolverThatIsRestoredInAnyRoundGoesOnToTheSameBitsOnOtherThreads(t *testing.T) {
	eachPairing(t, func(t *testing.T, c crossed) {
		c.LearnsPrior = c.Terms[0].X.Shape().Incomplete()
		unbroken := newSolver(c.Config, c.start)
		c.Engine = testkit.Engine(5)
		c.Terms = []cp.Term{c.Terms[0]}
		c.Terms[0].Cells = evaluate.NewCells(c.Engine, c.Terms[0].X)
		for number := range 18 {
			snapshot := unbroken.Variables().Save()
			for name, matrix := range snapshot.Matrices {
				snapshot.Matrices[name] = matrix.Clone()
			}
			restored := newSolver(c.Config, modelOf(unbroken))
			testkit.Check(t, restored.Variables().Restore(snapshot))
			var answers []*evaluate.Measured
			for _, s := range []*cp.Solver{unbroken, restored} {
				round(t, s, step.Plan{Round: number, Length: 1.5, Search: true, GaussNewton: c.Terms[0].Loss.IsQuadratic() && number > 12})
				answers = append(answers, s.Answer())
				s.Observe(converge.Trend{Score: 0.5})
			}
			if !reflect.DeepEqual(answers[0], answers[1]) {
				t.Fatalf("the answers differ after round %d", number)
			}
		}
	})
}

func TestUnderARidgeTheLastFactorSolvesItsEquationsOnTheObservedCells(t *testing.T) {
	const ridge = 0.5
	e, x := testkit.Engine(2), listed([]int{14, 12, 10}, 0.4, true)
	problem := cp.ProblemOf(evaluate.NewCells(e, x), loss.Default().Loss(), make([]constraint.OnFactor, 3), ridge)
	s := cp.NewSolver(cp.Config{Engine: e, Problem: problem, Rank: 3}, model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 2)))
	round(t, s, step.Plan{Length: 1})
	_, factors := modelOf(s).Parts()
	cells, gradient := testkit.Cells(x), factors[2].Clone()
	e.Blend(gradient.Data, gradient.Data, ridge, 0)
	values := make([]float64, cells.Len())
	modelOf(s).Evaluate(e, values, cells)
	for i, x := range cells.Value {
		at := cells.Coordinate(i)
		for r := range gradient.Cols {
			gradient.Row(int(at[2]))[r] += (values[i] - x) * factors[0].At(int(at[0]), r) * factors[1].At(int(at[1]), r)
		}
	}
	if size := gradient.AbsSum(); size > 1e-9 {
		t.Errorf("the gradient has the size %v", size)
	}
}

func TestAReweightedLossFindsWhatOutliersHideFromLeastSquares(t *testing.T) {
	e, dims := testkit.Engine(2), []int{15, 14, 13}
	truth := model.Unweighted(testkit.Factors(dims, 2, 1))
	x := testkit.Dense(truth)
	for i := 0; i < len(x.Data); i += 53 {
		x.Data[i] += 100
	}
	huber := loss.Name("huber").Loss().With(1)
	errors := map[*loss.Loss]float64{huber: 0, loss.Default().Loss(): 0}
	for l := range errors {
		problem := cp.ProblemOf(evaluate.NewCells(e, x), l, make([]constraint.OnFactor, 3), 0)
		s := cp.NewSolver(cp.Config{Engine: e, Problem: problem, Rank: 2}, model.Unweighted(testkit.Factors(dims, 2, 5)))
		for number := range 60 {
			round(t, s, step.Plan{Round: number, Length: 1})
		}
		errors[l] = 1 - testkit.FitByCells(testkit.Dense(truth), modelOf(s))
		if (errors[l] < 0.05) != (l == huber) {
			t.Errorf("%s lies %v from the planted model", l.Name, errors[l])
		}
	}
}

func TestEachSearchEndsSoonerWhenItsTrialsGainNothing(t *testing.T) {
	e, dims := testkit.Engine(2), []int{7, 9, 6}
	for name, term := range map[string]struct {
		loss    loss.Name
		missing bool
	}{"candidates": {"squares", false}, "reseeding": {"squares", true}, "splitting": {"poisson", false}} {
		rounds := func(gainPerRound float64) (number int) {
			problem := cp.ProblemOf(evaluate.NewCells(e, listed(dims, 0.6, term.missing)), term.loss.Loss(), make([]constraint.OnFactor, 3), 0)
			start := model.Unweighted([]linalg.Matrix{e.Uniform(7, 3, 1), e.Uniform(9, 3, 2), e.Uniform(6, 3, 3)})
			s := cp.NewSolver(cp.Config{Engine: e, Problem: problem, Rank: 3, Spare: 2, DefaultRounds: cp.UsualRounds, Tol: 1e-5}, start)
			if term.missing {
				s.Redrawn = 1
			}
			for searching := true; searching && number < 100; number++ {
				if !round(t, s, step.Plan{Round: number, Length: 1, Search: true}).Provisional {
					searching = s.Observe(converge.Trend{Score: 0.3 + gainPerRound*float64(number)})
				}
			}
			return number
		}
		if idle, gaining := rounds(0), rounds(1e-3); idle < 6 || idle > 50 || gaining < 60 {
			t.Errorf("%s: %d rounds without gain, and %d with", name, idle, gaining)
		}
	}
}

func TestADeadComponentIsRevivedUnderAConstraint(t *testing.T) {
	x, start := fourBlocks()
	var set constraint.Set
	testkit.Check(t, set.Add("1:l1=0.01,2:smooth=0.001"))
	config := ordinary(x, false)
	config.Constraints, config.Choice = set[:3], cp.RowChoice{}
	_, factors := start.Parts()
	config.ScaleColumns(factors[1], []float64{1, 1, 0})
	s := newSolver(config, start)
	for number := range 10 {
		round(t, s, step.Plan{Round: number, Length: 1})
	}
	// The two living components leave the blocks of 3 and 4 unexplained, and the revived component takes one of them.
	if fit := testkit.FitByCells(x, modelOf(s)); fit < 0.99-math.Sqrt(16.0/30) {
		t.Errorf("the fit is %v", fit)
	}
}
