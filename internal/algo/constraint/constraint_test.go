package constraint_test

import (
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/testkit"
)

func TestConstraintsReadBackFromTheirWords(t *testing.T) {
	var set, again constraint.Set
	testkit.Check(t, set.Add("2,3:nonneg"))
	testkit.Check(t, set.Add("1:L1=0.5,4:smooth=1e3; 5:simplex 2:l1=2"))
	want := constraint.Set{{L1: 0.5}, {Nonneg: true, L1: 2}, {Nonneg: true}, {Smooth: 1000}, {Simplex: true}}
	testkit.Check(t, again.Add(strings.Join(set.Words(), ",")))
	if set != want || again != want {
		t.Errorf("read %v, and from its words %v", set, again)
	}
}

func TestAWrongConstraintIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range map[string]string{
		"nonneg": "no mode", "0:nonneg": "no mode", "17:nonneg": "no mode", "1,2": "no kind", "": "no kind", "1:nonneg,2": "no kind",
		"1:sparse": "no kind of constraint", "1:l1": "needs a weight", "1:l1=-1": "needs a weight", "1:smooth=nan": "needs a weight",
		"1:smooth=inf": "needs a weight", "1:simplex=2": "no weight", "1:l1=1,1:l1=2": "two weights",
	} {
		if err := new(constraint.Set).Add(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v, want %q", text, err, cause)
		}
	}
}

func TestTheSignGoesToTheLastModeThatMayBeNegative(t *testing.T) {
	set := constraint.Set{{}, {}, {Nonneg: true}, {Simplex: true}, {Fixed: true}}
	if l := set.Layout(5); l.Signed != 1 || !l.InOrder || !slices.Equal(l.Kept, []bool{false, false, false, true, true}) {
		t.Errorf("%+v", l)
	}
}
