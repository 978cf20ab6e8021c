package cli

import (
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/dataset"
	"tensorcp/internal/job"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// inheritance is one option of a saved model that gives the model its meaning, and that the user has not set for the present run.
type inheritance struct {
	name setting.Name
	// flag is the option as the user would type it, and adopt sets the option for the present run.
	flag  string
	adopt func()
}

// preparation stands for all the steps that have prepared a tensor.
const preparation setting.Name = "preparation"

const permutedPreparation = "the modes are in another order than the model's, so the preparation that the result records would name other modes; " +
	"list the modes in the model's order"

// inheritances lists the options in which the run of a saved model differed from the defaults, apart from those that the user has set.
func (a *app) inheritances(f *runFlags, saved *job.Saved) (list []inheritance) {
	if saved == nil || saved.Record == nil {
		return nil
	}
	add := func(differs bool, name setting.Name, flag string, adopt func()) {
		if differs && !a.given[name] {
			list = append(list, inheritance{name, flag, adopt})
		}
	}
	r, origin := saved.Record, saved.Record.Origin()
	transform, missing, constraints := origin.Transform, origin.Reading.Missing, r.Constraints()
	ties := constraints.TiedModes()
	if f.fixed != nil { // a mode keeps what it was held to through a tie
		constraints = constraints.Shared()
	}
	for _, mode := range f.fixed {
		constraints[mode-1] = constraint.OnFactor{}
		ties = slices.DeleteFunc(ties, func(modes []int) bool { return slices.Contains(modes, mode) })
	}
	add(transform.IsSet(), setting.Transform, setting.Transform.With(string(transform)), func() { f.input.Transform = transform })
	add(missing.Given(), setting.Missing, setting.Missing.With(string(missing)), func() { f.input.Missing = missing })
	add(!r.Loss.IsDefault(), setting.Loss, setting.Loss.With(string(r.Loss)), func() { f.Loss = r.Loss })
	if l := r.Loss.Loss(); l.ParameterName != "" && (!a.given[setting.Loss] || f.Loss == r.Loss) {
		name := setting.Name(l.ParameterName)
		add(f.fixed != nil, name, name.With(fmt.Sprintf("%.6g", r.Parameter())), func() { f.parameters.dispersion, f.parameters.threshold = r.Parameter(), r.Parameter() })
	}
	if pair := tensor.JoinSizes(origin.Reading.Reciprocal, ","); pair != "" {
		add(true, setting.Reciprocal, setting.Reciprocal.With(pair), func() { f.reciprocal = pair })
	}
	add(r.Options.Nonneg != nil && *r.Options.Nonneg, setting.Nonneg, setting.Nonneg.String(), func() { f.Nonneg = true })
	add(constraints.Words() != nil, setting.Constrain, setting.Constrain.With(strings.Join(constraints.Words(), ",")),
		func() { _ = f.Constraints.Add(strings.Join(constraints.Words(), ",")) }) // the words are those of a set
	add(len(ties) > 0, setting.Tie, setting.Tie.With(joinTies(ties)), func() {
		for _, modes := range ties {
			f.Constraints.Tie(modes)
		}
	})
	// The loading adopts these itself, with what the model has learned.
	add(saved.Preparation() != nil && !slices.Equal(saved.Preparation(), f.input.Flags()), preparation, strings.Join(saved.Preparation(), " "), func() {})
	return list
}

func flagsOf(list []inheritance) string {
	var flags []string
	for _, option := range list {
		flags = append(flags, option.flag)
	}
	return strings.Join(flags, " ")
}

// inherit adopts the options of a saved model if the run keeps some of the model's factors, which mean nothing without those options.
func (a *app) inherit(f *runFlags, list []inheritance) error {
	if f.fixed == nil || list == nil {
		return nil
	}
	for _, option := range list {
		option.adopt()
	}
	a.notice(fmt.Sprintf("using %s, as the model of --init did", flagsOf(list)))
	return a.checkRun(f)
}

// reviewInheritances comes after the tensor has been loaded. It names the options of the saved model that the run does without, and
// refuses inherited constraints whose mode numbers no longer hold.
func (a *app) reviewInheritances(f *runFlags, list []inheritance, x *dataset.Dataset, start *dataset.Model) error {
	if f.fixed != nil {
		if start.Permuted && slices.ContainsFunc(list, func(option inheritance) bool { return option.name == setting.Constrain || option.name == setting.Tie }) {
			return usage("the modes are in another order than in the model of --init, so its constraints would name other modes; " +
				"give --constrain or --tie, or list the modes in the model's order")
		}
		if start.Permuted && x.Preparation != nil {
			return usage(permutedPreparation)
		}
		return nil
	}
	// The convert command may have applied the transform already.
	list = slices.DeleteFunc(list, func(option inheritance) bool {
		return option.name == setting.Transform && x.Transform == start.Origin.Transform
	})
	if len(list) > 0 {
		a.notice(fmt.Sprintf("the model of --init was made with %s, but this run is not; only under --fix do such options carry over", flagsOf(list)))
	}
	return nil
}
