package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"tensorcp/internal/algo"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// registerCoupling adds the flags of coupled matrices.
func (f *runFlags) registerCoupling(flags *pflag.FlagSet) {
	flags.Var(coupleValue{&f.Couplings, &f.named}, "couple", "CP: also model a matrix whose rows are rows of a mode, given as `MODE:FILE`; the file is a CSV with labels, or an array; may be repeated")
	flags.Var(between(&f.CoupleWeight, f.CoupleWeight, 1e-12, 1e12), "couple-weight", "a matrix's relative squared error counts `X` times as much as the tensor's")
}

// coupleValue adds a matrix each time that its flag is given. A mode that has a name is 0 until the names are known.
type coupleValue struct {
	target *[]algo.Coupling
	named  *namedModes
}

func (v coupleValue) Type() string   { return "stringArray" }
func (v coupleValue) String() string { return strings.Join(algo.CouplingWords(*v.target), " ") }

func (v coupleValue) Set(text string) error {
	const form = "MODE:FILE"
	word, path, _ := strings.Cut(text, ":")
	switch {
	case text == "":
		return nil
	case path == "":
		return fmt.Errorf("%q is not of the form %s", text, form)
	case path == "-":
		return errors.New("the matrix must be a file")
	}
	place := len(*v.target)
	*v.target = append(*v.target, algo.Coupling{Path: path})
	resolve := func(labels []label.List) error {
		mode, path, err := label.CutMode(text, form, labels)
		(*v.target)[place] = algo.Coupling{Mode: mode + 1, Path: path}
		return err
	}
	if !hasName(word) {
		return resolve(make([]label.List, tensor.MaxOrder))
	}
	*v.named = append(*v.named, func(labels []label.List) error { return asUsage(setting.Couple, resolve(labels)) })
	return nil
}

// checkCoupling has the matrices loaded with the tensor.
func (a *app) checkCoupling(f *runFlags) error {
	if f.Couplings == nil && a.typed[setting.CoupleWeight] {
		return usage("--couple-weight weights the matrices of --couple, and means nothing without them")
	}
	f.input.Couplings = nil
	constraints := f.Constraints.Shared()
	for _, c := range f.Couplings {
		request := dataset.Coupling{Mode: c.Mode, Path: c.Path}
		if held := constraints[max(0, c.Mode-1)]; held.Fixed {
			request.Closed = "--fix keeps that mode as it is"
		} else if held.ActsOnColumns() {
			request.Closed = "--constrain on that mode depends on the order or the number of its rows"
		}
		f.input.Couplings, f.input.EverySlice = append(f.input.Couplings, request), true
	}
	return nil
}
