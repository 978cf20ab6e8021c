package cp

import "testing"

func TestOnlyALastingDesignEffectMakesDrawsPoor(t *testing.T) {
	for highRounds, want := range map[int]bool{1: false, 6: true} {
		var record drawRecord
		for round := range 6 {
			effect := 1.0
			if round < highRounds {
				effect = 20
			}
			record.add(true, effect)
		}
		if record.Poor != want {
			t.Errorf("after %d poor rounds: %+v", highRounds, record)
		}
	}
}
