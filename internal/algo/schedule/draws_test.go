package schedule

import (
	"testing"

	"tensorcp/internal/algo/converge"
)

func TestDrawsFollowTheFitAndTheDesignEffect(t *testing.T) {
	d := Draws{Usual: 50_000, Most: 1 << 20, Unknowns: 20, Order: 3}
	count := func(fit, designEffect float64) int {
		return d.count(Position{SampledRounds: 30, DesignEffect: designEffect}, converge.Trend{Score: fit}, false)
	}
	if high, low, none := count(0.9, 1), count(0.1, 1), count(0, 0); high*5 > low || none != d.Usual {
		t.Errorf("%d draws at a high fit, %d at a low one and %d at none", high, low, none)
	}
	if good, poor, worst := count(0.3, 1), count(0.3, 400), count(0.3, 1e12); poor < 19*good || worst != d.Most {
		t.Errorf("%d draws of a good sampler, %d of a poor one and %d of the worst", good, poor, worst)
	}
	d.Fixed = true
	if got := count(0.3, 400); got != d.Usual {
		t.Errorf("%d draws where the number is fixed", got)
	}
}
