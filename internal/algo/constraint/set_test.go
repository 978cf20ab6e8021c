package constraint_test

import (
	"errors"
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
	testkit.Check(t, set.Add("6:l1=0"))
	want := []string{"1:l1=0.5", "2:nonneg", "2:l1=2", "3:nonneg", "4:smooth=1000", "5:simplex"}
	testkit.Check(t, again.Add(strings.Join(set.Words(), ",")))
	if !slices.Equal(set.Words(), want) || !slices.Equal(again.Words(), want) {
		t.Errorf("read %v, and from its words %v", set.Words(), again.Words())
	}
}

func setOf(t *testing.T, text string, fixed ...int) *constraint.Set {
	t.Helper()
	set := new(constraint.Set)
	testkit.Check(t, set.Add(text))
	set.Fix(fixed)
	return set
}

func TestConstraintsThatCannotHoldTogetherAreRefused(t *testing.T) {
	for cause, err := range map[string]error{
		"mode 1 has simplex beside l1": setOf(t, "1:simplex,1:l1=1").Check(),
		"which cannot heed smooth":     setOf(t, "1:unimodal,1:smooth=1").Check(),
		"which cannot heed simplex":    setOf(t, "1:increasing,1:simplex").Check(),
		"a clustering problem":         setOf(t, "1:orthogonal,1:nonneg").Check(),
		"both in --fix and in":         setOf(t, "2:nonneg", 2).Check(),
		"--constrain names mode 4":     setOf(t, "4:nonneg").CheckOrder(3),
		"--fix names mode 5":           setOf(t, "1:nonneg", 5).CheckOrder(3),
		"none can carry the size":      setOf(t, "1,2:simplex").CheckOrder(2),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	allowed := setOf(t, "1:simplex,1:nonneg,1:smooth=3,2:smooth=1,2:l1=1,2:nonneg", 3)
	testkit.Check(t, errors.Join(allowed.Check(), allowed.CheckOrder(3), setOf(t, "1:simplex", 2).CheckOrder(2)))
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
	set := setOf(t, "3:nonneg,4:simplex", 5)
	if l := set.Layout(5); l.Signed != 1 || !l.InOrder || !slices.Equal(l.Kept, []bool{false, false, false, true, true}) {
		t.Errorf("%+v", l)
	}
}
