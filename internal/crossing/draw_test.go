package crossing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// feature is one way in which runs differ, with the choices that it offers.
type feature struct {
	name    string
	choices []string
}

func features() []feature {
	var losses, methods []string
	for _, name := range loss.Names() {
		losses = append(losses, string(name))
	}
	for _, method := range algo.Methods() {
		methods = append(methods, method.Name)
	}
	kinds := append([]string{"none"}, constraint.Kinds()...)
	return []feature{
		{"order", []string{"2", "3", "4", "5"}},
		{"cells", []string{"dense", "sparse"}},
		{"empty slices", []string{"no", "yes"}},
		{"scale", []string{"1", "1e-8", "1e6", "1e-90", "1e95"}},
		{"missing", []string{"auto", "nan", "unlisted"}},
		{"index", []string{"all", "compact"}},
		{"loss", losses},
		{"method", methods},
		{"init", initial.Names()},
		{"constraint", kinds},
		{"second constraint", kinds},
		{"nonneg", []string{"false", "true"}},
		{"ridge", []string{"none", "0", "X"}},
		{"fix", []string{"none", "one", "all but one"}},
		{"tie", []string{"none", "two", "all"}},
		{"couple", []string{"none", "complete", "with missing cells"}},
		{"holdout", []string{"0", "0.2"}},
		{"search", []string{"--starts 1", "--starts 2", "--spare 0", "--spare 2", "--plain"}},
		{"max-error", []string{"0", "0.2", "1e-9"}},
		{"rounds", []string{"few", "some", "default"}},
	}
}

// draw is one run. The seed decides its choices, and all that they leave open.
type draw struct {
	seed    uint64
	choices map[string]string
	dims    []int
	rank    int
	// constraints has the words of --constrain, with X for a weight. fixed and tied count from 1.
	constraints []string
	fixed, tied []int
}

func newDraw(seed uint64, all []feature) draw {
	r := rand.New(rand.NewPCG(seed, 1))
	d := draw{seed: seed, choices: map[string]string{}, rank: 1 + r.IntN(4)}
	for _, f := range all {
		d.choices[f.name] = f.choices[r.IntN(len(f.choices))]
	}
	if d.isParafac2() && seed%8 != 0 {
		d.choices["order"] = "3"
	}
	order := testkit.Must(strconv.Atoi(d.choices["order"]))
	for range order {
		d.dims = append(d.dims, 2+r.IntN([]int{2: 20, 3: 9, 4: 5, 5: 4}[order]))
	}
	if strings.HasPrefix(d.choices["method"], "tucker-") {
		d.rank = min(d.rank, 7-order) // a solve may then have no more unknowns than the samples that the draw asks for
	}
	// Few draws of a method or a loss would be allowed if they had the features that it refuses as often as the other draws have them.
	method := algo.Lookup(d.choices["method"])
	for _, f := range all {
		isAmong := func(names ...string) bool { return slices.Contains(names, f.name) }
		switch {
		case seed%8 != 0 && method.Kind == model.KindTucker && isAmong("index", "loss", "constraint", "second constraint", "ridge", "fix", "tie", "couple"),
			seed%8 != 0 && d.isParafac2() && isAmong("loss", "tie", "couple"),
			seed%8 != 0 && !method.Takes(setting.MaxError) && isAmong("max-error"),
			seed%8 != 0 && !d.loss().IsQuadratic() && isAmong("couple"),
			seed%2 != 0 && d.loss().Normalised && isAmong("method", "missing", "constraint", "second constraint", "nonneg", "ridge", "fix", "max-error"):
			d.choices[f.name] = f.choices[0]
		}
	}
	modes := r.Perm(order)
	fixed := map[string]int{"one": 1, "all but one": order - 1}[d.choices["fix"]]
	for _, mode := range modes[:fixed] {
		d.fixed = append(d.fixed, mode+1)
	}
	for _, kind := range []string{d.choices["constraint"], d.choices["second constraint"]} {
		if word := fmt.Sprint(modes[fixed+r.IntN(order-fixed)]+1, ":", kind); kind != "none" && !slices.Contains(d.constraints, word) {
			d.constraints = append(d.constraints, word)
		}
	}
	if d.fixed != nil {
		delete(d.choices, "init")
	}
	for _, mode := range r.Perm(order)[:map[string]int{"two": 2, "all": order}[d.choices["tie"]]] {
		d.tied = append(d.tied, mode+1)
		d.dims[mode] = d.dims[d.tied[0]-1]
	}
	if slices.Sort(d.tied); d.isParafac2() || strings.Contains(fmt.Sprint(d.constraints), "orthogonal") {
		d.rank = min(d.rank, slices.Min(d.dims))
	}
	return d
}

// number returns a choice as a number. The data of a saturating loss have no other scale than 1.
func (d draw) number(name string) float64 {
	if name == "scale" && d.loss().Saturation > 0 {
		return 1
	}
	return testkit.Must(strconv.ParseFloat(d.choices[name], 64))
}

func (d draw) loss() *loss.Loss { return loss.Name(d.choices["loss"]).Loss() }

// parameter returns the parameter that the run is given for its loss, or 0 if the loss has none or learns it.
func (d draw) parameter() float64 {
	if d.loss().ParameterName == "" || d.seed%2 == 0 {
		return 0
	}
	return 0.8 * d.number("scale")
}

// target returns the mode, counted from 0, of a softmax.
func (d draw) target() int { return int(d.seed/2) % len(d.dims) }

// set returns the constraints for the draw's data when they are multiplied by scale. Each weight suits that scale.
func (d draw) set(scale float64) (set constraint.Set) {
	for _, word := range d.constraints {
		weight := math.Pow(10, float64(d.seed%4)-2)
		testkit.Must(0, set.Add(strings.Replace(word, "X", fmt.Sprint(weight), 1)))
	}
	for mode := range set {
		set[mode] = set[mode].AtScale(1/scale, d.loss().Degree)
	}
	set.Fix(d.fixed)
	set.Tie(d.tied)
	return set.Shared()
}

// held returns the constraints of each mode, with the non-negativity that the flags or the loss add.
func (d draw) held() constraint.Set {
	set := d.set(1)
	for mode := 0; (d.choices["nonneg"] == "true" || d.loss().Rates) && mode < len(d.dims); mode++ {
		set[mode] = set[mode].WithNonNegative()
	}
	return set
}

// hasOpening reports whether the run may open with rounds of an easier problem.
func (d draw) hasOpening() bool {
	set := d.set(1)
	return d.loss().Saturation > 0 || set.Any(constraint.OnFactor.ConstrainsColumns) || d.isParafac2()
}

// ridge returns the weight of the ridge for the draw's data when they are multiplied by scale.
func (d draw) ridge(scale float64) float64 {
	if d.choices["ridge"] != "X" {
		return 0
	}
	set := d.set(1)
	scalable := len(slices.DeleteFunc(slices.Clone(set[:len(d.dims)]), func(m constraint.OnFactor) bool { return !m.MayScale() }))
	power := d.loss().Degree
	if scalable > 0 {
		power -= 2 / float64(scalable)
	}
	return math.Pow(10, float64(d.seed%3)-2) * math.Pow(scale, power)
}

// refusal returns the error with which the program's own checks refuse the draw, or nil.
func (d draw) refusal() error {
	o := algo.Defaults(d.choices["method"])
	o.Loss, o.Constraints, o.Init, o.Index = loss.Name(d.choices["loss"]), d.set(1), d.choices["init"], tensor.Index(d.choices["index"])
	o.MaxError, o.Nonneg = d.number("max-error"), d.choices["nonneg"] == "true"
	if o.RidgeGiven = d.choices["ridge"] != "none"; d.choices["search"] == "--spare 2" {
		o.Spare = new(2)
	}
	if o.Ridge = d.ridge(1); d.isCoupled() {
		o.Couplings = []algo.Coupling{{Mode: d.coupledMode() + 1}}
	}
	if o.Varying = d.varying() + 1; d.isParafac2() && len(d.dims) != 3 {
		return errors.New("PARAFAC2 is a model, which has three modes")
	}
	for name, isSet := range map[setting.Name]bool{
		setting.MaxError: o.MaxError > 0, setting.Nonneg: o.Nonneg, setting.Ridge: d.choices["ridge"] != "none",
		setting.Spare: strings.HasPrefix(d.choices["search"], "--spare"),
	} {
		if isSet && !algo.Lookup(o.Method).Takes(name) {
			return fmt.Errorf("%s is a setting, which %s does not take", name, o.Method)
		}
	}
	return cmp.Or(o.Check(algo.Masking{Incomplete: d.choices["missing"] != "auto", Holdout: d.number("holdout") > 0}), o.Constraints.CheckOrder(len(d.dims)))
}

// flags returns the flags of the run, apart from its folder, its threads and its limit on rounds. start is the model whose factors it may fix,
// and matrix is the file that it may couple.
func (d draw) flags(start, matrix string) []string {
	scale := d.number("scale")
	flags := strings.Fields(fmt.Sprint("--seed ", d.seed, " --dims ", tensor.JoinSizes(d.dims, ","), " --header no --index-base 1 ", d.choices["search"]))
	for _, name := range []string{"missing", "index", "loss", "method", "holdout"} {
		flags = append(flags, "--"+name+"="+d.choices[name])
	}
	if d.number("max-error") > 0 {
		flags = append(flags, "--max-error", d.choices["max-error"])
	} else {
		flags = append(flags, "--rank", fmt.Sprint(d.rank))
	}
	if d.choices["nonneg"] == "true" {
		flags = append(flags, "--nonneg")
	}
	if set := d.set(scale); set.Words() != nil {
		flags = append(flags, "--constrain", strings.Join(set.Words(), ","))
	}
	if d.choices["ridge"] != "none" {
		flags = append(flags, "--ridge", fmt.Sprint(d.ridge(scale)))
	}
	if d.tied != nil {
		flags = append(flags, "--tie", tensor.JoinSizes(d.tied, ","))
	}
	if d.isCoupled() {
		flags = append(flags, "--couple", fmt.Sprint(d.coupledMode()+1, ":", matrix), "--couple-weight", fmt.Sprint(coupleWeight))
	}
	if d.isParafac2() {
		flags = append(flags, "--varying", fmt.Sprint(d.varying()+1))
	}
	if d.parameter() > 0 {
		flags = append(flags, "--"+string(d.loss().ParameterName), fmt.Sprint(d.parameter()))
	}
	if d.loss().Normalised {
		flags = append(flags, "--target", fmt.Sprint(d.target()+1))
	}
	if d.isSampled() && d.seed%2 == 0 {
		flags = append(flags, "--samples", "32") // with the usual number, a solve takes all the rows of so small a tensor
	}
	if d.fixed != nil {
		return append(flags, "--init", start, "--fix", tensor.JoinSizes(d.fixed, ","))
	}
	return append(flags, "--init", d.choices["init"])
}

func (d draw) isSampled() bool {
	return d.choices["method"] != algo.Auto && algo.Lookup(d.choices["method"]).Sampled()
}

// limit returns the flags for the limit on rounds. A sampled method that takes all rows would draw thousands in each round of a plain run.
// Non-negative PARAFAC2 with missing cells makes hundreds of steps in each round.
func (d draw) limit() []string {
	switch rounds := d.choices["rounds"]; {
	case rounds == "few":
		return []string{"--iters", fmt.Sprint(1 + d.seed%4)}
	case rounds == "some" || d.isSampled() && d.choices["search"] == "--plain",
		d.isParafac2() && d.held()[d.varying()].IsNonNegative() && d.choices["missing"] != "auto":
		return []string{"--iters", fmt.Sprint(8 + d.seed%20)}
	}
	return nil
}

// pairs lists the pairs of the draw's choices.
func (d draw) pairs() (pairs [][4]string) {
	for first, a := range d.choices {
		for second, b := range d.choices {
			if first < second {
				pairs = append(pairs, [4]string{first, a, second, b})
			}
		}
	}
	return pairs
}

// allowed returns the first count draws that the program does not refuse, from a seed on.
func allowed(seed uint64, count int) (draws []draw) {
	for all := features(); len(draws) < count; seed++ {
		if d := newDraw(seed, all); d.refusal() == nil {
			draws = append(draws, d)
		}
	}
	return draws
}

// covering returns a few of the draws that together have every pair of choices that any of the draws has.
func covering(draws []draw) (chosen []draw) {
	numbers := map[[4]string]int{}
	pairs := make([][]int, len(draws))
	for i, d := range draws {
		for _, pair := range d.pairs() {
			if _, isNumbered := numbers[pair]; !isNumbered {
				numbers[pair] = len(numbers)
			}
			pairs[i] = append(pairs[i], numbers[pair])
		}
	}
	for covered := make([]bool, len(numbers)); slices.Contains(covered, false); {
		best, most := 0, 0
		for i := range draws {
			if len(pairs[i]) <= most { // it cannot gain more than it had left when it was last looked at
				continue
			}
			if pairs[i] = slices.DeleteFunc(pairs[i], func(pair int) bool { return covered[pair] }); len(pairs[i]) > most {
				best, most = i, len(pairs[i])
			}
		}
		for _, pair := range pairs[best] {
			covered[pair] = true
		}
		chosen = append(chosen, draws[best])
	}
	return chosen
}
