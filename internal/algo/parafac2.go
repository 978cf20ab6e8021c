package algo

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/parafac2"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// A PARAFAC2 run is given the unfolding of its tensor, as Options.Unfolding describes it. Its problem has four factors:
// W and C, which model the unfolding, and then A and the stacked Bᵢ, of which W is made.
const factorW, factorC, factorA, factorB = 0, 1, 2, 3

// parafac2Method is exact ALS under the constraint of package parafac2.
func parafac2Method() *Method {
	return &Method{
		Name: "parafac2", Summary: "order 3: each slice of mode 1 has its own factor of one mode, for peaks that shift",
		Kind: model.KindParafac2, own: []setting.Name{setting.Nonneg, setting.Ridge, setting.Varying},
		start: (*assembly).parafac2Start, newSolver: als().newSolver,
	}
}

// VaryingNotYetKnown stands for a varying mode that the user has given by name, until the tensor has been read.
const VaryingNotYetKnown = -1

// VaryingMode returns the mode, counted from 0, in which the slices of a PARAFAC2 model have their own factors.
func (o *Options) VaryingMode() int { return max(2, o.Varying) - 1 }

func (o *Options) sharedMode() int { return tensor.ThirdMode(0, o.VaryingMode()) }

// checkParafac2 refuses the options that PARAFAC2 does not take.
func (o *Options) checkParafac2() error {
	if Lookup(o.Method).Kind != model.KindParafac2 || o.Varying == VaryingNotYetKnown {
		return nil
	}
	if o.Varying == 1 || o.Varying > 3 {
		return setting.Errorf("%s must be mode 2 or mode 3, since the slices are those of mode 1", setting.Varying)
	}
	const ownSolver = "the factors of the slices have their own solver, which heeds only nonneg"
	own := []constraint.OnFactor{o.Constraints[0], o.Constraints[o.VaryingMode()]}
	var found *obstacle
	switch {
	case !o.Loss.Loss().IsQuadratic():
		found = &obstacle{setting.Loss.With(string(o.Loss)), "a slice's factor is found by least squares"}
	case o.Constraints.TiedModes() != nil:
		found = &obstacle{setting.Tie.String(), "each mode has its own part in the model"}
	case slices.ContainsFunc(own, constraint.OnFactor.IsFixed):
		found = &obstacle{fmt.Sprint(setting.Fix, " on mode 1 or ", o.VaryingMode()+1), ownSolver}
	case slices.ContainsFunc(own, constraint.OnFactor.IsRegularised):
		found = &obstacle{fmt.Sprint("that constraint on mode 1 or ", o.VaryingMode()+1), ownSolver}
	case o.Ridge > 0:
		found = &obstacle{setting.Ridge.String(), ownSolver}
	case o.Init != initial.Auto && o.Init != initial.Random && o.Init != initial.Uniform && slices.Contains(initial.Names(), o.Init):
		found = &obstacle{setting.Init.With(o.Init), "its first rounds find the span of the data themselves"}
	default:
		return o.Constraints.CheckOrder(3)
	}
	return setting.Errorf("%s does not go with %s, since %s; leave one out", setting.Method.With(o.Method), found.feature, found.reason)
}

// compressedIterations returns the most iterations on the compressed slices in a round, and their work in seconds of one core.
// They may cost a few times as much as the passes over the tensor.
func (s *setup) compressedIterations() (iterations int, cost float64) {
	// An iteration costs about perSlice + perCube·rank³ nanoseconds for each slice.
	const perSlice, perCube, leastWork, timesPasses, least, most = 2000, 6, 0.01, 3, 3, 50
	if s.Unfolding == nil {
		return 0, 0
	}
	passes, _ := s.roundCosts()
	each := float64(s.Unfolding.Slices()) * (perSlice + perCube*math.Pow(float64(s.Rank[0]), 3)) / 1e9
	iterations = int(max(least, min(most, max(leastWork, timesPasses*passes)/each)))
	return iterations, float64(iterations) * each
}

// addParafac2 parametrises the first factor of a problem, so that it meets the PARAFAC2 constraint.
func (a *assembly) addParafac2(p *cp.Problem) {
	c := parafac2.Config{
		Engine: a.Engine, Unfolding: a.Unfolding, Key: a.key, Plain: a.Plain,
		NonNegativeA: a.modes[0].IsNonNegative(), NonNegativeB: a.modes[a.VaryingMode()].IsNonNegative(),
	}
	c.Iterations, _ = a.compressedIterations()
	p.Parametrise([]int{c.Slices(), c.Rows()}, func(auxiliary []linalg.Matrix) cp.Parametrisation { return parafac2.New(c, auxiliary[0], auxiliary[1]) })
}

// stacked returns the PARAFAC2 model that has the factors of the problem, whose memory it shares.
func (a *assembly) stacked(all model.Model) *model.Parafac2 {
	weights, factors := all.Parts()
	m := &model.CP{Weights: weights, Factors: make([]linalg.Matrix, 3)}
	m.Factors[0], m.Factors[a.VaryingMode()], m.Factors[a.sharedMode()] = factors[factorA], factors[factorB], factors[factorC]
	return &model.Parafac2{Stacked: m, Unfolding: a.Unfolding}
}

// parafac2Start returns the problem's factors at the start. A saved model gives C, and also A and the Bᵢ if it has the same slices.
func (a *assembly) parafac2Start() model.Stored {
	rank, rows := a.Rank[0], a.shape.Rows
	start := model.Unweighted([]linalg.Matrix{
		factorW: a.Zeros(rows[0], rank), factorC: a.Gaussian(rows[1], rank, a.key.For("start")),
		factorA: a.Zeros(a.Unfolding.Slices(), rank), factorB: a.Zeros(rows[0], rank),
	})
	if a.Start == nil {
		a.factors[factorC].MakeFeasible(a.Engine, start.Factors[factorC])
		return start
	}
	weights, saved := a.Start.Parts()
	if shared := saved[a.sharedMode()]; shared.Rows == rows[1] {
		a.Copy(start.Factors[factorC], shared)
	}
	if saved[0].Rows == a.Unfolding.Slices() {
		a.Copy(start.Factors[factorA], saved[0])
		a.ScaleColumns(start.Factors[factorA], weights)
		a.Copy(start.Factors[factorB], saved[a.VaryingMode()])
	}
	a.conformParafac2(start)
	return start
}

// conformParafac2 makes the problem's factors meet the constraints of their modes, in place. Non-negative Bᵢ get one Gram matrix only in the next round.
func (a *assembly) conformParafac2(all model.Model) {
	m := a.stacked(all).Stacked
	for mode, held := range a.modes {
		for r, sum := range a.ColumnSums(m.Factors[mode]).Row(0) {
			if held.IsNonNegative() && sum < 0 {
				m.Negate(mode, r)
			}
		}
		held.Project(m.Factors[mode].Data)
		held.MakeFeasible(a.Engine, m.Factors[mode])
	}
	constraint.Conform(a.Engine, a.modes, m)
}

// presentParafac2 is present for PARAFAC2. The result's model is the field Stacked of a model.Parafac2.
func (a *assembly) presentParafac2(best model.Model, r *Result) (ofTensor model.Model) {
	m := a.stacked(best)
	layout := layoutOf(a.modes)
	if !a.modes[m.Varying].IsNonNegative() {
		layout.Signed = m.Varying
	}
	m.ArrangeAs(a.Engine, layout)
	r.Model = m.Stacked
	if a.modes[m.Varying].IsNonNegative() { // otherwise the Gram matrices agree by construction
		const noticeable = 5e-4
		if difference := m.GramDifference(a.Engine); difference > noticeable {
			a.hooks.Notice(fmt.Sprintf("the Gram matrices of the slices' factors still differ by up to %.1g, so the model is only nearly a PARAFAC2 model; "+
				"more rounds may mend that", difference))
		}
	}
	return m.Unfolded(a.Engine)
}
