package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// The names of the modes are known only once the tensor has been read. A flag that has a name in it therefore waits in a namedModes,
// and the run reads its tensor before it checks its other settings.

// namedModes has, for each occurrence of a flag that names a mode, the function that sets the flag once the names are known.
type namedModes []func(labels []label.List) error

// constraintValue adds constraints to a set each time that its flag is given.
type constraintValue struct {
	target *constraint.Set
	named  *namedModes
}

func (v constraintValue) Type() string   { return "constraint" }
func (v constraintValue) String() string { return strings.Join(v.target.Words(), ",") }

func (v constraintValue) Set(text string) error {
	names := 0
	err := new(constraint.Set).AddNamed(text, func(word string) (int, error) {
		if names++; !hasName(word) {
			return 0, fmt.Errorf("%q is no mode; write MODES:KIND with modes counted from 1, as 2,3:nonneg", word)
		}
		return tensor.MaxOrder - 1 - names%tensor.MaxOrder, nil
	})
	if names == 0 || err != nil {
		return cmp.Or(err, v.target.Add(text))
	}
	*v.named = append(*v.named, func(labels []label.List) error {
		return asUsage(setting.Constrain, v.target.AddNamed(text, func(word string) (int, error) { return label.FindMode(word, labels) }))
	})
	return nil
}

// tieValue ties a group of modes each time that its flag is given. Semicolons separate the groups of one occurrence.
type tieValue constraintValue

func (v tieValue) Type() string   { return "list" }
func (v tieValue) String() string { return joinTies(v.target.TiedModes()) }

func joinTies(ties [][]int) string {
	var groups []string
	for _, modes := range ties {
		groups = append(groups, tensor.JoinSizes(modes, ","))
	}
	return strings.Join(groups, ";")
}

func (v tieValue) Set(text string) error {
	if text == "" || text == "none" {
		return nil
	}
	for list := range strings.SplitSeq(text, ";") {
		tie := func(labels []label.List) error {
			modes, err := modeNumbers(list, labels)
			if err == nil && len(modes) < 2 {
				err = errors.New("it takes two or more different modes, as 1,3")
			}
			if err == nil {
				v.target.Tie(modes)
			}
			return err
		}
		if hasName(list) {
			*v.named = append(*v.named, func(labels []label.List) error { return asUsage(setting.Tie, tie(labels)) })
		} else if err := tie(make([]label.List, tensor.MaxOrder)); err != nil {
			return err
		}
	}
	return nil
}

func hasName(list string) bool {
	return strings.ContainsFunc(strings.ReplaceAll(list, "x", ""), unicode.IsLetter) || list == "x"
}

// modesValue is a list of modes by number or by name. Its target counts them from 1, and is empty but not nil while names are waiting.
type modesValue struct {
	name   setting.Name
	target *[]int
	named  *namedModes
}

func (v modesValue) Type() string   { return "list" }
func (v modesValue) String() string { return tensor.JoinSizes(*v.target, ",") }

func (v modesValue) Set(text string) error {
	if !hasName(text) {
		return listValue{target: v.target, high: tensor.MaxOrder}.Set(text)
	}
	*v.target = []int{}
	*v.named = append(*v.named, func(labels []label.List) (err error) {
		*v.target, err = modeNumbers(text, labels)
		return asUsage(v.name, err)
	})
	return nil
}

// modeNumbers returns the modes of a list, counted from 1.
func modeNumbers(list string, labels []label.List) ([]int, error) {
	modes, err := label.FindModes(list, labels)
	for i := range modes {
		modes[i]++
	}
	return modes, err
}

func asUsage(name setting.Name, err error) error {
	if err != nil {
		return usage(fmt.Sprintf("%s: %v", name, err))
	}
	return nil
}

// resolveModes sets the flags that name modes, for which it reads the tensor. saved is the model of --init, or nil.
func (a *app) resolveModes(ctx context.Context, f *runFlags, paths []string, saved *job.Saved) error {
	if f.named == nil {
		return nil
	}
	a.stop.doing.Store(doingLoad)
	request := a.request(&f.input, paths...)
	var fixed *dataset.Model
	if saved != nil && f.fixed != nil {
		fixed = saved.ForAlignment()
	}
	if fixed != nil && fixed.Origin != nil && !a.given[setting.Missing] {
		request.Missing = cmp.Or(fixed.Origin.Reading.Missing, format.MissingAuto)
	}
	labels, err := a.loader().ReadAhead(ctx, &request, fixed)
	if err != nil {
		return err
	}
	f.input.Ahead = request.Ahead
	if fixed != nil && !slices.ContainsFunc(labels, func(l label.List) bool { return l.Mode != "" }) {
		labels = fixed.ModeNames(a.notice)
	}
	for _, set := range f.named {
		if err := set(labels); err != nil {
			return err
		}
	}
	return a.checkRun(f)
}

// noticeAlphabetical warns if a constraint follows the order of a mode's rows, and a table has put words in alphabetical order there.
func (a *app) noticeAlphabetical(f *runFlags, x *dataset.Dataset) {
	isWord := func(name string) bool { return !strings.ContainsAny(name, "0123456789") }
	alphabetically := func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) }
	for mode, list := range x.Labels {
		followsOrder := f.Constraints[mode].ActsOnColumns() && !f.Constraints[mode].IsOrthogonal()
		if followsOrder && x.Table != nil && slices.ContainsFunc(list.Names, isWord) && slices.IsSortedFunc(list.Names, alphabetically) {
			a.notice(fmt.Sprintf("--constrain on %s follows the order of its labels, which is alphabetical: %s; for another order, "+
				"begin each label with a number", list.Title(mode), label.FirstFew(list.Names)))
		}
	}
}
