package rank

import "testing"

func TestAnElbowGoesBeforeAgreement(t *testing.T) {
	for want, fits := range map[int][]float64{3: {0.3, 0.6, 0.95, 0.9501}, 2: {0.1, 0.2, 0.3, 0.4}} {
		var trials []Trial
		for i, agreement := range []float64{1, 0.95, 0.7, 0.6} {
			trials = append(trials, Trial{Rank: i + 1, Fit: fits[i], Agreement: &agreement})
		}
		if got, reason := Suggest(trials); got != want {
			t.Errorf("%v: rank %d, want %d: %s", fits, got, want, reason)
		}
	}
}
