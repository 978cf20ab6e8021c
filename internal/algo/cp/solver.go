// Package cp solves every CP problem with one alternating loop. A Problem is a value: some terms, each a loss on a tensor, and some
// factors, each with its constraints. A Solver makes one round of it at a time, as a plan tells it. The solver does not choose the
// plan, keep the best model or stop the run.
//
// In a round, each term gives each factor's update its part of the normal equations. The term's Algorithm says how:
//
//   - least squares on a complete tensor has one Gram matrix for all rows, exact (exact.go) or sampled (sampled.go);
//   - missing cells, or a loss that is fitted by reweighted least squares, give each row its own Gram matrix (rowwise.go);
//   - a loss of rates, such as the Poisson loss, needs no equations, and multiplies the factor by a ratio (multiplicative.go).
//
// The update (update.go) solves the equations under the factor's constraints, and takes the plan's step. Around the updates, the
// loop revives dead components (columns.go) and searches for a better local optimum (search.go). Under least squares, a round may
// begin with a Gauss-Newton step (gaussnewton.go).
package cp

import (
	"context"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// Config is what a solver works with.
type Config struct {
	linalg.Engine
	Problem
	Key rng.Key
	// Rank is the number of the model's components, and Spare the number of extra columns that the search may carry.
	// A search that carries none draws Redrawn components anew in an attempt.
	Rank, Spare, Redrawn int
	// DefaultRounds is the default limit on the rounds of the run, by which the search plans its attempts.
	DefaultRounds int
	// Tol is the least gain in score that counts.
	Tol float64
	// Plain leaves out the guards against rounding and unlucky draws that the published methods do not have.
	Plain bool
	// Choice draws the rows of sampled rounds, which need least squares on every cell.
	Choice RowChoice
}

// Solver is the alternating loop. The factors carry the model's weights, so no pass is spent on normalising them.
type Solver struct {
	Config
	// x is the tensor of the first term.
	x tensor.Tensor
	// factors has the factors of the first term.
	factors *sample.Factors
	// auxiliary has the auxiliary factors, and auxiliaryGrams their Gram matrices.
	auxiliary, auxiliaryGrams []linalg.Matrix
	// singles is nil unless the factors are stored in single precision, as storage.go explains.
	singles []linalg.Of[float32]
	// penalties has the present value of each penalty on each factor.
	penalties [][]constraint.Penalty
	// unobserved lists the rows of each factor that no cell says anything about. They are 0 during a round.
	unobserved [][]int
	// start is set only if every factor is fixed or on the simplex. It is then the model that State returns, and the rounds
	// use a copy of one fixed factor with the weights multiplied in.
	start *model.CP

	// updated lists the factors in the order in which a round updates them. It has only the last copy of a tied factor.
	updated []int
	// ties has the tie of each factor, or nil. tiedShare is the share of the way to its solution that a tied factor goes.
	ties      []*tie
	tiedShare float64

	terms []term
	// parametrisation is nil unless the first factor has one.
	parametrisation Parametrisation
	// overFactoring is the search with spare columns, or nil if the problem can carry none.
	overFactoring, reseeding strategy
	search                   search
	// gaussNewton is the state of the Gauss-Newton steps, and jacobians, which has one for each term, is nil until the first Gauss-Newton step.
	gaussNewton gaussNewton
	jacobians   []*evaluate.Jacobian
	variables   step.Variables
	// holdsScales says that a term's state depends on the scale of each column, so that the loop neither balances nor
	// revives columns by itself. Such a term may still ask for balance, and then follows it in its method scaled.
	holdsScales bool

	// plan and outcome are those of the present round. joint is the number of leading columns that the round solves for
	// together, and the later columns are candidates.
	plan    step.Plan
	outcome step.Outcome
	joint   int
	// relaxed says that the present round leaves out the L1 penalties.
	relaxed bool

	// solutions and widened have a block of rows for each thread, and descents has each thread's workspace for coordinate descent.
	solutions, widened par.Local[linalg.Matrix]
	descents           par.Local[linalg.DescentScratch]
}

// NewSolver takes over the factors of start, which meet the constraints. start is a model of the first term, or what State has returned.
// If it is a model.Single, which needs exact rounds of ordinary least squares on a compact tensor, the factors stay in single precision.
func NewSolver(c Config, start model.Stored) *Solver {
	s := &Solver{Config: c, x: c.Terms[0].X, unobserved: make([][]int, len(c.Constraints))}
	s.widened = par.NewLocal(c.Pool, func() *linalg.Matrix { return new(linalg.Matrix) })
	s.beginTies()
	startHasAllFactors := len(model.Dims(start)) > c.order()
	if single, isSingle := start.(*model.Single); isSingle {
		s.takeSingle(single)
	} else {
		s.take(start.InDouble(c.Engine))
	}

	width := max(s.width(), c.Rank+c.Spare)
	s.descents = par.NewLocal(c.Pool, func() *linalg.DescentScratch { return linalg.NewDescentScratch(width) })
	for i, t := range c.Terms {
		algorithm := AlgorithmFor(t.Loss, t.X.Shape().Incomplete() || c.RowPrior != nil && c.RowPrior.Gram != nil)
		s.terms = append(s.terms, algorithm.newTerm(newTermBase(t, s, i == 0)))
	}
	if c.couplings != nil && !startHasAllFactors {
		s.fitCoupled()
	}
	s.beginSearch()
	s.variables = append(s.variables, step.Value("search", &s.search), step.Value("gauss-newton", &s.gaussNewton))
	return s
}

// takeSingle takes over a start in single precision, whose weights are 1 apart from those of spare columns.
func (s *Solver) takeSingle(start *model.Single) {
	for _, factor := range start.Factors {
		if factor.Stride != kernel.PadOf[float32](factor.Cols) {
			factor = linalg.Moved[float32](s.Engine, factor, factor.Cols)
		}
		s.singles = append(s.singles, factor)
	}
	s.factors = sample.NewFactors(s.Engine, make([]linalg.Matrix, len(s.singles)))
	s.factors.Matrices = s.sizesOnly()
	s.editAll(func(int) func(worker, lo int, rows linalg.Matrix) { return nil })
}

// take takes over a start in double precision, and multiplies its weights into one factor.
func (s *Solver) take(start model.Model) {
	c := &s.Config
	weights, factors := start.Parts()
	factors, s.auxiliary = slices.Clip(factors[:c.order()]), slices.Concat(factors[c.order():])
	for _, rows := range c.auxiliaryRows[len(s.auxiliary):] {
		s.auxiliary = append(s.auxiliary, c.Zeros(rows, c.Rank))
	}
	carrier := c.carrier()
	if c.lastScalable() < 0 {
		s.start = &model.CP{Weights: weights, Factors: factors}
		factors = slices.Clone(factors)
		factors[carrier] = c.Clone(factors[carrier])
	}
	if slices.ContainsFunc(weights[:c.Rank], func(weight float64) bool { return weight != 1 }) {
		c.ScaleColumns(factors[carrier], weights)
	}
	for index := range factors {
		s.unobserved[index] = c.Unobserved(index)
	}
	if c.newParametrisation != nil {
		s.parametrisation, s.holdsScales = c.newParametrisation(s.auxiliary), true
		s.parametrisation.Compose(factors[0])
		s.variables = append(s.variables, s.parametrisation.Variables()...)
	}
	s.clearUnobserved(factors)
	s.setFactors(factors)
}

// Round implements step.Solver.
func (s *Solver) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	s.plan, s.outcome, s.joint = p, step.Outcome{}, s.Rank
	s.clearUnobserved(s.factors.Matrices)
	s.adaptTiedShare()
	s.strategy().before()
	if !s.holdsScales {
		for index := range s.order() {
			s.revive(index, s.key(index).For("start"))
		}
		s.balance()
	}
	if s.outcome.Wide = s.width() > s.Rank; s.plan.GaussNewton && !s.outcome.Wide {
		err := s.gaussNewtonRound(ctx)
		s.strategy().after()
		return s.outcome, err
	}
	s.gaussNewton = gaussNewton{}
	err := s.updateAll(ctx, s.strategy().after)
	return s.outcome, err
}

// updateAll updates each factor that is not fixed. afterUpdates may change the factors before the terms take their sums.
func (s *Solver) updateAll(ctx context.Context, afterUpdates func()) error {
	for _, t := range s.terms {
		t.begin()
	}
	for _, index := range s.updated {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.update(index)
	}
	afterUpdates()
	for _, t := range s.terms {
		t.end()
	}
	return nil
}

// Variables implements step.Solver.
func (s *Solver) Variables() step.Variables { return s.variables }

// State implements step.Solver. It has all the problem's factors. Spare columns have the weight 0.
func (s *Solver) State() model.Stored {
	if s.auxiliary == nil {
		return s.firstModel()
	}
	weights, factors := s.firstModel().InDouble(s.Engine).Parts()
	return &model.CP{Weights: weights, Factors: slices.Concat(factors, s.auxiliary)}
}

// firstModel returns the model of the first term.
func (s *Solver) firstModel() model.Stored {
	switch {
	case s.start != nil:
		return s.start
	case s.singles != nil:
		return &model.Single{Weights: s.modelOf(s.factors.Matrices).Weights, Factors: slices.Clone(s.singles)}
	}
	return s.modelOf(s.factors.Matrices)
}

// Answer implements step.Solver. A row that no cell says anything about gets the mean of its factor's other rows.
func (s *Solver) Answer() *evaluate.Measured {
	s.clearUnobserved(s.factors.Matrices)
	c := s.strategy().narrowed()
	if c == nil {
		c = &evaluate.Measured{Model: s.firstModel(), Auxiliary: s.auxiliary, Spare: s.width() - s.Rank}
		s.measure(c)
	}
	if s.singles != nil {
		return c
	}
	_, factors := c.Model.InDouble(s.Engine).Parts()
	for index, rows := range s.unobserved {
		if len(rows) > 0 {
			s.SetToMeanOfOthers(factors[index], rows)
		}
	}
	return c
}

// measure stores in c the penalty, and the residual and the loss that the last round has computed. The other terms count as a
// penalty on the first.
func (s *Solver) measure(c *evaluate.Measured) {
	c.Penalty = s.penalty()
	s.terms[0].measure(c)
	for i, t := range s.Terms[1:] {
		var other evaluate.Measured
		if s.terms[1+i].measure(&other); other.Fitted == nil {
			other.Fitted = evaluate.OfSquares(t.Squares(model.Unweighted(linalg.Pick(s.allFactors(), t.FactorIndices))))
		}
		c.Penalty += t.Weight * other.Fitted.Loss
	}
}

// allFactors returns the factors of the first term followed by the auxiliary factors, and allGrams returns their Gram matrices.
// Both lists are only to be read.
func (s *Solver) allFactors() []linalg.Matrix {
	return append(slices.Clip(s.factors.Matrices), s.auxiliary...)
}

func (s *Solver) allGrams() []linalg.Matrix {
	return append(slices.Clip(s.factors.Grams), s.auxiliaryGrams...)
}

// factor returns any one of the problem's factors.
func (s *Solver) factor(index int) linalg.Matrix {
	if index < s.order() {
		return s.factors.Matrices[index]
	}
	return s.auxiliary[index-s.order()]
}

func (s *Solver) clearUnobserved(factors []linalg.Matrix) {
	for index, rows := range s.unobserved {
		for _, row := range rows {
			clear(factors[index].Row(row))
		}
	}
}

// setFactors replaces the factors, perhaps by some of another width. The terms forget what they had derived from the old factors.
func (s *Solver) setFactors(factors []linalg.Matrix) {
	s.factors = sample.NewFactors(s.Engine, factors)
	s.replaced()
}

// editAll is setFactors for factors that have been resized in place. changeOf returns the change for edit to make to each factor.
func (s *Solver) editAll(changeOf func(index int) func(worker, lo int, rows linalg.Matrix)) {
	for index := range s.factors.Matrices {
		s.factors.Changed(index, s.edit(index, changeOf(index)), nil)
	}
	s.replaced()
}

func (s *Solver) replaced() {
	s.solutions = s.Scratch(s.width())
	s.penalties = make([][]constraint.Penalty, len(s.Constraints))
	for index, factor := range s.factors.Matrices {
		s.penalties[index] = s.Constraints[index].Penalties(s.Engine, factor)
	}
	s.auxiliaryGrams = (&model.CP{Factors: s.auxiliary}).Grams(s.Engine)
	s.forgetTiedSteps()
	for _, t := range s.terms {
		t.factorsReplaced()
	}
}

// changed takes note of new entries in a factor, given its Gram matrix and the only rows that may be nonzero, or nil for all rows.
func (s *Solver) changed(index int, gram linalg.Matrix, live []bool) {
	if index >= s.order() {
		s.auxiliaryGrams[index-s.order()] = gram
		return
	}
	s.factors.Changed(index, gram, live)
	s.penalties[index] = s.Constraints[index].Penalties(s.Engine, s.factors.Matrices[index])
}

// modelOf returns the model of some of the solver's factors, in which the spare columns have the weight 0.
func (s *Solver) modelOf(factors []linalg.Matrix) *model.CP {
	m := model.Unweighted(factors)
	clear(m.Weights[s.Rank:])
	return m
}

// width is the number of columns of each factor, the spare columns included.
func (s *Solver) width() int { return s.factors.Matrices[0].Cols }

// key names the random streams of the present round for one factor.
func (s *Solver) key(index int) rng.Key { return s.plan.Key(s.Key, index) }
