package csf

import (
	"testing"

	"tensorcp/internal/par"
)

// ForgetEveryOtherWave makes it as if there were no room for their terms. It returns how many waves still remember theirs.
func (s *MTTKRPPlan) ForgetEveryOtherWave() (remembering int) {
	for _, plan := range s.pairings {
		for i := 0; plan != nil && i < len(plan.waves); i++ {
			if i%2 == 1 {
				plan.waves[i].terms = nil
			} else if plan.waves[i].terms.areListed() {
				remembering++
			}
		}
	}
	return remembering
}

func TestWavesRememberNoMoreTermsThanThereIsRoomFor(t *testing.T) {
	many, few := &owners{bounds: make([]int, fewOwners+2)}, &owners{bounds: make([]int, 2)}
	waveOf := func(nodes int, o *owners) pairWave {
		return pairWave{tasks: make([]task, 1), starts: []int{0, nodes}, owners: o}
	}
	plan := pairing{waves: []pairWave{waveOf(60, many), waveOf(10, few), waveOf(50, many), waveOf(40, many), waveOf(1, many)}}
	plan.makeRoomForTerms(par.NewPool(2), 100)
	for i, want := range []int{60, 0, 0, 40, 0} {
		room := 0
		if terms := plan.waves[i].terms; terms != nil {
			room = len(terms.items)
		}
		if room != want {
			t.Errorf("wave %d has room for %d terms, want %d", i, room, want)
		}
	}
}
