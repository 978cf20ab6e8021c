package cli_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestATensorWhoseModesAreAllTiedMayNeedANegativeWeight(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 2))
	var truth plainModel
	for range 2 {
		truth.addComponent(slices.Repeat([][]float64{drawn(7, r.NormFloat64)}, 4)...)
	}
	truth.weights[1] = -1
	truth.listNoisy(t, r, 0)
	fit := query(t, "decompose -r 2 --tie 1,2,3,4 -o m x.tns").Fit
	if weights := written(t).weights; fit < 0.94 || weights[0]*weights[1] >= 0 {
		t.Errorf("the fit is %v, with the weights %v", fit, weights)
	}
	var residual, squares float64
	m := written(t)
	for _, entry := range numbersIn(t, "x.tns") {
		residual, squares = residual+square(entry[4]-m.at(entry)), squares+entry[4]*entry[4]
	}
	near(t, "the fit", fit, 1-math.Sqrt(residual/squares), 1e-9)
	near(t, "the fit of the saved model", query(t, "fit-estimate --exact --model m x.tns").Fit, fit, 1e-9)
	near(t, "the fit from the saved model", query(t, "decompose --init m --iters 1 --tie 1,2,3,4 x.tns").Fit, fit, 1e-4)
	holds(t, succeed(t, "components m").stdout, "weight -")
	succeed(t, "report m")
}

func TestANonNegativeModeIsNotUndoneByANegativeWeight(t *testing.T) {
	inTempDir(t)
	plantSlices := func(r *rand.Rand, weights ...float64) {
		var truth plainModel
		for range weights {
			ends := drawn(12, r.NormFloat64)
			truth.addComponent(ends, drawn(8, r.Float64), ends)
		}
		truth.weights = weights
		truth.save(t, "truth")
		truth.listNoisy(t, r, 0)
	}
	const command = "decompose -r 3 --tie 1,3 --force x.tns "
	ofTenPlanted(t, "INDSCAL", func(r *rand.Rand) bool {
		plantSlices(r, 1, 1, 1)
		succeed(t, command+"--constrain 2:nonneg -o m")
		return query(t, "score truth m").Score > 0.98
	})

	plantSlices(rand.New(rand.NewPCG(3, 4)), 1, -1, 1)
	free := query(t, command+"-o free").Fit
	for _, flags := range []string{"2:nonneg", "2:simplex", "2:nonneg --init free", "2:nonneg --holdout 0.1", "2:nonneg -m sts-cp", "2:nonneg,1:unimodal"} {
		if fit := query(t, command+"-o m --constrain "+flags).Fit; slices.Min(written(t).weights) < 0 || fit > free-0.1 {
			t.Errorf("%s: the fit is %v against %v, with the weights %v", flags, fit, free, written(t).weights)
		}
	}
}

func TestTiedModesAreMatchedByLabel(t *testing.T) {
	inTempDir(t)
	write(t, "mail.csv", "from,to,day\nann,bob,mon\nbob,ann,mon\nbob,cy,tue\ndee,bob,tue\nann,bob,tue\n")
	for _, loss := range []string{"squares", "poisson", "bernoulli", "negative-binomial", "huber", "softmax"} {
		r := query(t, "decompose -r 2 --iters 9 --modes from,to,day --tie from,to --force -o m mail.csv --loss "+loss)
		if !slices.Equal(r.Dims, []int{4, 4, 2}) || read("m/mode1.txt") != read("m/mode2.txt") || read("m/labels/mode-2-to.map") != "ann\nbob\ncy\ndee\n" {
			t.Errorf("%s: the sizes are %v, or the two modes differ", loss, r.Dims)
		}
		near(t, loss+": the fit of the saved model", query(t, "fit-estimate --exact --model m --modes from,to,day mail.csv").Fit, r.Fit, 1e-6)
	}
	r := query(t, "decompose -r 1 --modes from,to,day --tie from,to --min-count from:2 --force -o m mail.csv")
	if labels := read("m/labels/mode-2-to.map"); labels != "ann\nbob\n" {
		t.Errorf("after --min-count, the second mode has %q", labels)
	}
	near(t, "the fit after --min-count", query(t, "fit-estimate --exact --model m mail.csv").Fit, r.Fit, 1e-9)
	refuse(t, 1, "no label in common", "decompose -r 2 --modes from,to,day --tie from,day mail.csv")
}

func TestTiesThatCannotHoldAreRefused(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{6, 4, 6}, 90, 1)+"6 4 6 1\n")
	refuse(t, 1, "mode 1 has 6 slices and mode 2 has 4 slices", "decompose -r 2 --tie 1,2 x.tns")
	refuse(t, 2, "two or more different modes", "decompose -r 2 --tie 1 x.tns")
	refuse(t, 2, "the tensor has 3 modes", "decompose -r 2 --tie 1,4 x.tns")
	refuse(t, 2, "--tie", "decompose -r 2 --tie 1,3 -m hooi x.tns")
	refuse(t, 2, "different weights", "decompose -r 2 --tie 1,3 --constrain 1:l1=1,3:l1=2 x.tns")
	succeed(t, "decompose -r 2 -o free x.tns")
	refuse(t, 2, "which differ", "decompose --init free --fix 1,3 --tie 1,3 x.tns")
	succeed(t, "decompose -r 2 --tie 1,3 --iters 3 -o m x.tns")
	refuse(t, 2, "both or neither", "decompose --init m --fix 1 --tie 1,3 x.tns")
	refuse(t, 1, "that mode is tied", "apply --model m --new 1 x.tns")
	refuse(t, 1, "tie", "decompose -r 2 --resume -o m x.tns")
	holds(t, succeed(t, "decompose -r 2 --iters 1 --tie 1,3 --scale 1 x.tns").stderr, "not every mode that it is tied to")
	succeed(t, "apply --model m --new 2 x.tns")
	succeed(t, "decompose -r 2 --tie 1,3 --constrain 1:unimodal --iters 3 -o peaked x.tns")
	holds(t, succeed(t, "decompose --init peaked --fix 1 --iters 3 x.tns").stdout, "3:unimodal")
}
