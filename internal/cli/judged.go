package cli

import (
	"fmt"

	"github.com/spf13/pflag"

	tio "tensorcp/internal/io"
	"tensorcp/internal/job"
)

// meeting says how to read a tensor that a saved model is to be judged on.
type meeting struct {
	input inputFlags
	match matchBy
}

func (o *meeting) register(flags *pflag.FlagSet) {
	registerMatch(flags, &o.match)
	o.input.register(flags)
}

// readLabelled reads a model, with the labels of a folder if one is named. Its own are looked for once they are needed.
func (a *app) readLabelled(path, labels string) (*job.Saved, error) {
	m, err := job.ReadSaved(a.engine, path)
	if err == nil && labels != "" {
		err = m.FindLabels(labels, a.notice)
	}
	return m, err
}

// loadFor reads a tensor, and gives it and the model the same modes, rows and labels. see is shown the source as it was read.
func (a *app) loadFor(m *job.Saved, path string, o *meeting, see func(*tio.Source)) (*loaded, error) {
	x, err := a.load(path, &o.input, func(source *tio.Source) error {
		see(source)
		return a.meetTensor(m, source, path, o)
	})
	if err != nil {
		return nil, err
	}
	a.compareTransforms(m, x.transform, x.Converted)
	return x, m.CheckSizes(x, nil)
}

// readAsTheRunDid takes from the model's record what the user has not said.
func (a *app) readAsTheRunDid(m *job.Saved, input *inputFlags) {
	if r := m.Record; r != nil {
		if !a.given["transform"] {
			input.Transform = r.Options.Transform
		}
		if !a.given["missing"] {
			input.Missing = r.Missing()
		}
		if spec := r.Options.Spec; spec != nil && !spec.ByPosition() && !a.given["modes"] && a.firstTyped(notForTables) == "" {
			input.table.columns = &tio.Columns{Spec: *spec, Optional: true}
		}
		if !a.given["duplicates"] && r.Options.Duplicates.NeedsZeros() {
			input.Duplicates = r.Options.Duplicates
		}
	}
}

// compareTransforms tells of one that only the model, or only the tensor's file, has asked for.
func (a *app) compareTransforms(m *job.Saved, whole, converted tio.Transform) {
	switch r := m.Record; {
	case r == nil || a.given["transform"]:
	case converted.Is() && whole != r.Options.Transform:
		a.notice(fmt.Sprintf("convert has applied --transform %s to the tensor, but the model's record says %s", whole, r.Options.Transform))
	case r.Options.Converted.Is() && !converted.Is():
		a.notice(fmt.Sprintf("applying --transform %s, as convert did to the model's tensor; if these values have been through it, pass --transform none", whole))
	}
}
