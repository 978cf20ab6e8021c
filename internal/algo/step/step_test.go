package step

import "testing"

func TestOnlyAPlanThatAllowsItTakesAllRows(t *testing.T) {
	allowed := Plan{Samples: 10, AllRowsIfFewer: true}
	if !allowed.TakesAll(10) || allowed.TakesAll(11) || (Plan{Samples: 10}).TakesAll(1) {
		t.Error("the wrong solves take all their rows")
	}
}
