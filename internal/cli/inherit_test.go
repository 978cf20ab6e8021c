package cli_test

import (
	"strings"
	"testing"
)

func TestTheOptionsOfAModelCarryOverUnderFix(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{7, 6, 5}, 3)
	for options, without := range map[string]string{
		"--transform log1p": "--transform none", "--missing unlisted": "--missing auto", "--loss poisson": "--loss squares",
		"--nonneg": "--nonneg=false", "--constrain 1:l1=0.5": "--constrain none",
	} {
		succeed(t, "decompose -r 3 -o old --force x.tns "+options)
		const command = "decompose --init old --iters 5 --force x.tns "
		if o := succeed(t, command+"--fix 2 -o inherited"); !strings.Contains(o.stderr, "using "+options+", as the model") {
			t.Errorf("%s: the run under --fix says:\n%s", options, o.stderr)
		}
		succeed(t, command+"--fix 2 -o given "+options)
		succeed(t, command+"--fix 2 -o without "+without)
		if inherited := modelBytes(t, "inherited"); inherited != modelBytes(t, "given") || inherited == modelBytes(t, "without") {
			t.Errorf("%s has not carried over, or %s has not turned it off", options, without)
		}
		if o := succeed(t, command+"-o free"); !strings.Contains(o.stderr, "was made with "+options+", but this run is not") {
			t.Errorf("%s: the run without --fix says:\n%s", options, o.stderr)
		}
	}
}

func TestConstraintsDoNotCarryOverToModesInAnotherOrder(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "u,i,v\na,x,1\na,y,2\nb,x,3\nb,y,5\n")
	succeed(t, "decompose -r 1 --modes u,i --value v --constrain 2:l1=0.1 -o old x.csv")
	refuse(t, 2, "the modes are in another order", "decompose --init old --fix 1 --modes i,u --value v -o new x.csv")
	succeed(t, "decompose --init old --fix 1 --modes i,u --value v --constrain none -o new x.csv")
}
