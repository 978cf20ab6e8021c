package cp

import (
	"math"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
)

// A learned dispersion begins at firstDispersion, and stays between its bounds. Its logarithm moves by at most dispersionStep in a round.
const firstDispersion, leastDispersion, mostDispersion, dispersionStep = 10, 1e-6, 1e6, 1

// With the gradient Up − Down and S = Up + Down, an entry is multiplied by (Down + damping·S)/(Up + damping·S). Damping shortens a small
// step by a third, and keeps the ratio between 1/5 and 5.
// An undamped update can swing between two points for ever where the bound is tight, as it is in a block of ones.
const damping = 0.25

// gradientPasses give the multiplicative updates of any loss that has Slopes. Each of those losses is the sum of a function that is concave
// in m and one that is concave in 1/m. Their tangents bound the loss by a·u + b/u in each entry u of a factor, and the update
// leads to the other point at which that bound has its present value. So an exact update never raises the loss.
type gradientPasses struct {
	*multiplicative
	// gradient is the result of the first pass of a round.
	gradient *evaluate.Gradient
	// rounds names the random streams of the passes.
	rounds int
}

func newGradientPasses(t *multiplicative) *gradientPasses {
	p := &gradientPasses{multiplicative: t}
	t.s.variables = append(t.s.variables, step.Value("gradient rounds", &p.rounds))
	t.keepParameter(firstDispersion * p.CountUnit())
	return p
}

// begin makes a Newton step in the logarithm of a dispersion that is learned.
func (p *gradientPasses) begin() {
	if !p.s.LearnsParameter {
		return
	}
	g, unit := p.gradient, p.CountUnit()
	move := -g.First / max(g.Second, math.Abs(g.First)/dispersionStep, linalg.Negligible)
	p.parameter = max(leastDispersion*unit, min(mostDispersion*unit, p.parameter*math.Exp(move)))
	p.useParameter()
}

func (p *gradientPasses) end() { p.rounds++ }

func (p *gradientPasses) key(mode int) rng.Key { return p.s.Key.For("zeros").At(p.rounds).At(mode) }

func (p *gradientPasses) first() float64 {
	p.useParameter()
	if p.prior != nil && p.s.LearnsParameter {
		p.prior.leastLoss = p.LeastLoss(p.Loss)
	}
	p.gradient = p.Gradient(p.matrices(), p.modes[0], p.Loss, true, p.key(p.modes[0]))
	return p.gradient.Loss
}

func (p *gradientPasses) parts(mode int) (phi, exposures linalg.Matrix) {
	g := p.gradient
	if mode != p.modes[0] {
		g = p.Gradient(p.matrices(), mode, p.Loss, false, p.key(mode))
	}
	p.EachBlock(g.Up.Rows, func(_, lo, hi int) {
		ups, downs := g.Up.Slice(lo, hi).Data, g.Down.Slice(lo, hi).Data
		p.Blend(ups, downs, 1+damping, damping)
		p.Blend(downs, ups, (1+2*damping)/(1+damping), damping/(1+damping)) // the coefficients allow for ups being damped already
	})
	return g.Down, g.Up
}

func (p *gradientPasses) squares() float64 {
	if p.Loss.Odds {
		return p.gradient.Squares
	}
	return p.Squares(p.model())
}
