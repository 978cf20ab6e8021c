package cli

import (
	"fmt"
	"math"
	"strings"

	"github.com/spf13/pflag"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/setting"
)

// lossUsage returns the help of --loss, which lists each loss with the data that it suits.
func lossUsage() string {
	var uses []string
	for _, name := range loss.Names() {
		uses = append(uses, fmt.Sprintf("%s for %s", name, name.Loss().Suits))
	}
	return "CP: the `LOSS` to minimise: " + strings.Join(uses, "; ")
}

// registerForLosses adds the flags that only some losses take.
func (f *runFlags) registerForLosses(flags *pflag.FlagSet) {
	const least, most = 1e-300, math.MaxFloat64
	flags.Var(between(&f.parameters.dispersion, 0, least, most), "dispersion", "negative-binomial: the variance is m + m*m/`R` (default: learned)")
	flags.Var(between(&f.parameters.threshold, 0, least, most), "threshold", "huber: a residual beyond `X` counts by its magnitude (default: learned)")
	flags.Var(modesValue{setting.Target, &f.target, &f.named}, "target", "softmax: the `MODE` whose rows are ranked (default: the last)")
	flags.StringVar(&f.reciprocal, "reciprocal", "", "order 3: add each entry again with these two `MODES` exchanged, under a reciprocal of its third index")
}

// resolveReciprocal finds the modes of --reciprocal. They are needed for the reading, so only the columns of a table and --name can name them.
func (f *runFlags) resolveReciprocal() (err error) {
	if f.reciprocal == "" {
		return nil
	}
	names := make([]label.List, 3)
	for mode, column := range f.input.table.spec.Modes[:min(len(names), len(f.input.table.spec.Modes))] {
		names[mode].Mode = column
	}
	for _, text := range f.input.Names {
		if mode, name, err := label.CutMode(text, "", names); err == nil {
			names[mode].Mode = name
		}
	}
	f.Reciprocal, err = modeNumbers(f.reciprocal, names)
	switch {
	case err != nil:
		return asUsage(setting.Reciprocal, err)
	case len(f.Reciprocal) != 2:
		return usage("--reciprocal takes two different modes, as 1,3")
	case f.input.Any() || f.input.Stack != "":
		return usage("--reciprocal does not go with --stack or a preparation, which would treat an entry and its reciprocal differently; " +
			"give those flags to tensorcp convert first")
	}
	return nil
}

// checkLoss checks the flags that belong to a loss, and sets the form in which the tensor must be loaded for the loss. A flag of another
// loss is an error if it was typed, and is dropped if it came from the environment or a config file.
func (a *app) checkLoss(f *runFlags) error {
	l := f.Loss.Loss()
	for _, own := range []struct {
		name  setting.Name
		loss  string
		suits bool
	}{
		{setting.Dispersion, "negative-binomial", l.ParameterName == loss.Dispersion},
		{setting.Threshold, "huber", l.ParameterName == loss.Threshold},
		{setting.Target, "softmax", l.Normalised},
	} {
		// The model of --init may yet pass its loss on.
		if a.typed[own.name] && !own.suits && (f.fixed == nil || a.given[setting.Loss]) {
			return usage(fmt.Sprintf("%s is for --loss %s", own.name, own.loss))
		}
	}
	f.Parameter = map[loss.Parameter]float64{loss.Dispersion: f.parameters.dispersion, loss.Threshold: f.parameters.threshold}[l.ParameterName]
	switch {
	case l.Refuses != nil && (f.input.Center != nil || f.input.CLR != nil):
		return usage(fmt.Sprintf("--center and --clr make values negative, which --loss %s does not allow; leave out one or the other", f.Loss))
	case l.Odds && f.input.Scale != nil:
		return usage(fmt.Sprintf("--scale makes values other than 0 and 1, which --loss %s does not allow; leave out one or the other", f.Loss))
	case l.Normalised && f.input.Scale != nil:
		return usage(fmt.Sprintf("--scale does not go with --loss %s, whose values have no units to be scaled back to; leave out one or the other", f.Loss))
	case l.Normalised && len(f.target) > 1:
		return usage("--target takes one mode")
	case l.Normalised && a.group.Size() > 1:
		return usage(fmt.Sprintf("--loss %s does not support MPI, since every step changes rows all over the factors; run one process with many threads", f.Loss))
	case l.Normalised && len(f.target) == 1:
		f.Target = f.target[0]
	}
	setForm(&f.input.Request, &f.Options)
	return nil
}

// checkLossOfSweep refuses a loss under which held-out cells cannot choose a rank.
func checkLossOfSweep(f *runFlags) error {
	if f.Loss.Loss().Normalised {
		return usage(fmt.Sprintf("sweep does not take --loss %s, whose penalty lets any higher rank predict as well; "+
			"run decompose at each rank, and compare the MRR that it prints", f.Loss))
	}
	return nil
}

// setForm makes a request load a tensor as a run with these options needs it.
func setForm(r *dataset.Request, o *algo.Options) {
	l := o.Loss.Loss()
	r.Counts, r.Refuses = l.Rates || l.Normalised, l.Refuses
	r.Ties = o.Constraints.TiedModes()
	r.EverySlice = l.Normalised || o.Constraints.Any(constraint.OnFactor.NeedsEveryRow)
}
