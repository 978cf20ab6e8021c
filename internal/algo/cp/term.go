package cp

import (
	"cmp"
	"slices"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// term does the work of one Term in the rounds.
type term interface {
	// begin comes before the updates of a round, and end after them.
	begin()
	end()
	// update gives the update of a factor the term's part of the equations. mode is the factor's place in the term.
	update(mode int, u *update)
	// measure stores in c the sums that the last round has found, if there are any.
	measure(c *evaluate.Measured)
	// factorsReplaced says that the factors have changed outside an update. restart says that they are to count as a new start.
	factorsReplaced()
	restart()
	// scaled says that the columns of a factor have been multiplied by the single row of scales.
	scaled(index int, scales linalg.Matrix)
	// describePrior adds the term's learned prior, if it has one, to the prior of the rows of each of its factors.
	describePrior(priors []*RowPrior)
}

// termBase is what every term has.
type termBase struct {
	Term
	s *Solver
	// isFirst says that the term is the problem's first. Only that term may have a learned prior, sampled rounds or single precision.
	isFirst bool
	// modes lists the modes whose factors are not fixed, in the order in which a round asks for their equations.
	modes []int
	// parameter is the parameter of the loss that goes with the present factors, or 0 unless the parameter is learned.
	parameter float64
}

func newTermBase(t Term, s *Solver, isFirst bool) *termBase {
	base := &termBase{Term: t, s: s, isFirst: isFirst}
	for _, updated := range s.updated {
		for _, index := range s.copiesOf(updated) {
			if mode := slices.Index(t.FactorIndices, index); mode >= 0 {
				base.modes = append(base.modes, mode)
			}
		}
	}
	return base
}

// keepParameter makes the parameter of the loss a variable of the solver, if it is learned. first is its first value, unless the loss has one.
func (t *termBase) keepParameter(first float64) {
	if t.s.LearnsParameter {
		t.parameter = cmp.Or(t.Loss.Parameter, first)
		t.s.variables = append(t.s.variables, step.Value("parameter of the loss", &t.parameter))
		t.useParameter()
	}
}

// useParameter gives the loss, which the run's objective shares, the term's parameter.
func (t *termBase) useParameter() {
	if t.parameter != 0 && t.parameter != t.Loss.Parameter {
		*t.Loss = *t.Loss.With(t.parameter)
	}
}

// matrices returns the term's factors, in the order of its modes.
func (t *termBase) matrices() []linalg.Matrix {
	return linalg.Pick(t.s.allFactors(), t.FactorIndices)
}

// grams returns the Gram matrices of the term's factors.
func (t *termBase) grams() []linalg.Matrix { return linalg.Pick(t.s.allGrams(), t.FactorIndices) }

func (t *termBase) model() *model.CP { return t.s.modelOf(t.matrices()) }

// modeAfter returns the mode whose equations a round asks for after those of the given mode, or -1.
func (t *termBase) modeAfter(mode int) int {
	if next := slices.Index(t.modes, mode) + 1; next < len(t.modes) {
		return t.modes[next]
	}
	return -1
}

// isTied reports whether the factor of a mode is tied.
func (t *termBase) isTied(mode int) bool { return t.s.ties[t.FactorIndices[mode]] != nil }

func (*termBase) scaled(int, linalg.Matrix) {}

func (*termBase) restart() {}

func (*termBase) describePrior([]*RowPrior) {}
