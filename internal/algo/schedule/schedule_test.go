package schedule

import (
	"slices"
	"testing"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// follow returns the plans of so many rounds, each checked, under a steady trend.
func follow(s Schedule, rounds int, trend converge.Trend) (plans []step.Plan) {
	var at Position
	for range rounds {
		plan := s.Next(at, trend)
		at = s.Observe(s.After(at, plan, step.Outcome{}), trend, false)
		plans = append(plans, plan)
	}
	return plans
}

func TestTheRoundsOfThePapersAreAllAlike(t *testing.T) {
	for round, plan := range follow(Schedule{Draws: Draws{Usual: 100, Fixed: true}}, 30, converge.Trend{}) {
		if plan != (step.Plan{Round: round, Samples: 100, Length: 1}) {
			t.Fatalf("got %+v", plan)
		}
	}
}

func TestSamplesGrowAndStepsShrinkBetweenExactRounds(t *testing.T) {
	plans := follow(Schedule{Draws: Draws{Usual: 4000, Unknowns: 5}, ExactFirst: true, Damps: true, SampledLimit: 30}, 32, converge.Trend{})
	if plans[0].Sampled() || plans[1].Samples != 1000 || plans[30].Samples != 4000 || plans[30].Length > 0.6 || plans[31].Sampled() {
		t.Errorf("got %+v", plans)
	}
	for i := 2; i <= 30; i++ {
		if plans[i].Samples < plans[i-1].Samples || plans[i].Length > plans[i-1].Length {
			t.Errorf("%+v follows %+v", plans[i], plans[i-1])
		}
	}
}

func TestTheWarmUpLastsWhileGainsPassTheNoise(t *testing.T) {
	s := Schedule{Draws: Draws{Usual: 4000, Unknowns: 5}, WarmsUp: true, Damps: true}
	gaining := follow(s, 20, converge.Trend{Drop: 0.1})[19]
	level := follow(s, 20, converge.Trend{Drop: 1e-6})[19]
	if gaining.Samples != 500 || gaining.Length <= 1 || level.Samples != 4000 || level.Length >= 1 {
		t.Errorf("while gaining %+v, and when level %+v", gaining, level)
	}
}

func TestExactStepsStayUnderTwoAndFollowTheRate(t *testing.T) {
	s := Schedule{Extrapolates: true}
	slow := follow(s, 20, converge.Trend{Scored: true, Rate: 1})
	fast := follow(s, 20, converge.Trend{Scored: true, Rate: 0.01})
	if slow[0].Length != 1 || slow[19].Length < 1.7 || slow[19].Length >= 2 || fast[19].Length > 1.1 {
		t.Errorf("slow %+v, fast %+v", slow, fast)
	}
}

func TestOnlyAPlainExactStepSettlesARun(t *testing.T) {
	s := Schedule{Extrapolates: true, Tol: 1e-5}
	at := Position{Round: 9, ExactRounds: 9}
	for gain, settles := range map[float64]bool{1e-3: false, 1e-6: true} {
		plan := s.Next(at, converge.Trend{Scored: true, Rate: 1, Gain: gain})
		if s.Settling(s.After(at, plan, step.Outcome{})) != settles || (plan.Length == 1) != settles {
			t.Errorf("after a gain of %v: %+v", gain, plan)
		}
	}
}

func TestStepsCycleEarlyAndOnlyWithEnoughDraws(t *testing.T) {
	lengths := func(samples int) (steps []float64) {
		s := Schedule{Draws: Draws{Usual: samples, Fixed: true, Unknowns: 5}, ExactFirst: true, Cycles: true, Damps: true}
		for _, plan := range follow(s, 30, converge.Trend{})[1:] {
			steps = append(steps, plan.Length)
		}
		return steps
	}
	many := lengths(4000)
	if many[11] <= 1 || many[14] >= 1 || slices.Max(many[cyclingRounds:]) >= 1 {
		t.Errorf("with many draws: %v", many)
	}
	if few := lengths(50); slices.Max(few) > 1 {
		t.Errorf("with few draws: %v", few)
	}
	s := Schedule{Draws: Draws{Usual: 4000}, Cycles: true}
	if s.Settling(Position{SampledRounds: 7}) || !s.Settling(Position{SampledRounds: 10}) {
		t.Error("a check after a long step counts toward convergence, or one after the short step does not")
	}
}

func TestACheapFirstRoundDrawsTheUsualRowsInPlaceOfAnExactOne(t *testing.T) {
	s := Schedule{Draws: Draws{Usual: 4000, Unknowns: 5}, ExactFirst: true, OpensByCells: true, SampledLimit: 5}
	plans := follow(s, 6, converge.Trend{})
	if plans[0].Samples != 4000 || plans[1].Samples != 1000 || !plans[4].Sampled() || plans[5].Sampled() {
		t.Errorf("got %+v", plans)
	}
}

func TestExtrapolationGrowsUntilTheSolverAsksForARestart(t *testing.T) {
	for _, momentum := range []bool{false, true} {
		s := Schedule{Extrapolates: true, Momentum: momentum}
		at, last := s.First(), 0.0
		for round := range 8 {
			plan := s.Next(at, converge.Trend{})
			if (round == 0 || round == 6) != (plan.Length == 1) || plan.Length != 1 && plan.Length <= last || plan.Length >= 2 {
				t.Errorf("round %d has the length %v after %v", round, plan.Length, last)
			}
			last = plan.Length
			at = s.After(at, plan, step.Outcome{ResetExtrapolation: round == 5})
		}
	}
}

func TestADeferredSearchBeginsWithTheExactRounds(t *testing.T) {
	s := Schedule{Draws: Draws{Usual: 4000}, SampledLimit: 5, Searches: true, DefersSearch: true}
	for _, plan := range follow(s, 8, converge.Trend{}) {
		if plan.Search == plan.Sampled() {
			t.Errorf("got %+v", plan)
		}
	}
}
