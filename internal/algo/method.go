// Package algo has the table of methods, with a file for each method, and runs them. Nothing here reads a file or prints.
//
// A run goes through three stages. Its options are checked (check.go). They are then resolved against the tensor's shape into a
// setup, which names the method, the ranks and the numbers of samples (setup.go). From the setup, the run's parts are assembled
// (assemble.go): a start, a solver, a schedule, an objective and a stopping rule. The driver (driver.go) calls those parts in turn.
package algo

import (
	"slices"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// Settings lists the settings that only some methods take.
func Settings() []setting.Name {
	return []setting.Name{
		setting.Samples, setting.Epoch, setting.Patience, setting.Fit, setting.Tau, setting.Beta, setting.Nonneg, setting.Ridge, setting.Spare,
		setting.MaxError, setting.Varying,
	}
}

// Method is one way to decompose a tensor.
type Method struct {
	Name, Summary string
	// Kind is the kind of model that the method returns.
	Kind model.Kind
	// SupportsMPI says that the method can run over several processes.
	SupportsMPI bool

	// own lists the settings that this method takes, though other methods of its kind do not.
	own []setting.Name
	// compresses says that the rounds work on a Tucker model, though the result is CP.
	compresses bool
	// IsDirect says that the method's start is its result, and counts as its only round.
	IsDirect bool
	// densifies says that the method makes a dense copy of the tensor.
	densifies bool
	// publishedStart is the start that the paper uses.
	publishedStart string
	// samples returns the numbers of rows to draw for each solve when the user does not say. It is nil for an exact method.
	samples func(s *setup) sampleSizes
	// skipsOpening says that the method does without the exact first round.
	skipsOpening bool
	// absoluteNoise says that the sampling noise of a solve does not shrink as the residual does.
	absoluteNoise bool
	// warn, if it is not nil, tells the user before any work if the method does not suit the tensor.
	warn func(a *assembly)
	// start, if it is not nil, returns the model that the rounds begin from, in place of the starts of package initial.
	start     func(a *assembly) model.Stored
	newSolver func(a *assembly, start model.Stored) step.Solver
}

// sampleSizes has three numbers of rows per solve: the paper's number, which a plain run draws; the number that other runs
// grow to; and the most that other runs may draw where the sampler proves poor, which is 0 if that is no more.
type sampleSizes struct{ published, usual, most int }

// Methods lists every method. To add one, write its file and name it here.
func Methods() []*Method {
	return []*Method{
		auto(),
		als(),
		stsCP(),
		arlsNorm(),
		arlsLev(),
		spals(),
		cprand(),
		cprandMix(),
		tuckerCP(),
		hooi(),
		hosvd(),
		tuckerLev(),
		tuckerLevDet(),
		tuckerTS(),
		parafac2Method(),
	}
}

// Lookup returns the method of that name, or nil.
func Lookup(name string) *Method {
	for _, m := range append(Methods(), adagrad()) {
		if m.Name == name {
			return m
		}
	}
	return nil
}

// Sampled reports whether the method has rounds that draw rows.
func (m *Method) Sampled() bool { return m.samples != nil }

// Takes reports whether a setting means anything for the method.
func (m *Method) Takes(s setting.Name) bool {
	switch s {
	case setting.Samples, setting.Epoch, setting.Patience, setting.Fit:
		return m.Sampled()
	case setting.Nonneg, setting.Ridge:
		return m.Kind == model.KindCP || slices.Contains(m.own, s)
	case setting.Spare:
		return !m.IsDirect
	default:
		return slices.Contains(m.own, s)
	}
}

// stateKind is the kind of model that the rounds work on.
func (m *Method) stateKind() model.Kind {
	if m.compresses {
		return model.KindTucker
	}
	return m.Kind
}
