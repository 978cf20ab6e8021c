package io

import (
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// Axes are the names and the labels that the user gives to the modes. Their JSON keys are the names of the flags.
type Axes struct {
	// Each of Names is MODE:NAME.
	Names []string `json:"name,omitempty"`
	// Each of Sources is MODE:SOURCE, where SOURCE is a variable of the tensor's file, or a file with a label on each line.
	Sources []string `json:"labels,omitempty"`
	// Inherited says that the axes are those of a saved model. What does not suit the tensor is then skipped.
	Inherited bool `json:"-"`
}

// LabelAxes gives the modes of a source, whose own labels have been found, the names and the labels that the user asks for.
func (s *Source) LabelAxes(p *par.Pool, axes Axes) error {
	if axes.Names == nil && axes.Sources == nil {
		return nil
	}
	if err := cluster.Agree(s.options.Group, axes.apply(p, s, s.Dims(), false)); err != nil {
		return err
	}
	s.Labels = label.WithNamesKept(s.Labels, s.Dims())
	return nil
}

// apply names and labels the modes of a source that have these sizes. A source that is a part of a stack gets no labels for its first
// mode, and the joined source then gets only those.
func (a Axes) apply(p *par.Pool, s *Source, dims []int, isPart bool) error {
	asRead := slices.Clone(s.Labels)
	for _, text := range a.Names {
		mode, name, err := label.CutMode(text, "MODE:NAME", asRead)
		if err != nil && !a.Inherited {
			return setting.Errorf("%s: %v", setting.ModeName, err)
		}
		// A model's name replaces the name of an array's mode, as it did in the model's run, but not the name of a column or a label file.
		if err == nil && (!a.Inherited || s.Labels[mode].Mode == "" || s.Axes != nil || s.IsArray) {
			s.Labels[mode].Mode = label.OneLine(name)
		}
	}
	for _, text := range a.Sources {
		mode, source, err := label.CutMode(text, "MODE:SOURCE", s.Labels)
		if err != nil && !a.Inherited {
			return setting.Errorf("%s: %v", setting.Labels, err)
		}
		isJoined := s.Stacked && s.table == nil
		if isLabelledElsewhere := isPart && mode == 0 || isJoined && mode > 0; err != nil || isLabelledElsewhere {
			continue
		}
		names, err := s.labelsFrom(p, source, !a.Inherited)
		if err == nil && len(names) != dims[mode] {
			err = fmt.Errorf("%s has %d labels, but mode %d of %s has %d slices", lex.Quoted(source), len(names), mode+1, stream.Describe(s.path), dims[mode])
		}
		if err == nil {
			s.Labels[mode].Names, s.Labels[mode].OnlyCount = names, false
			s.noticeRepeatedLabel(source, names)
		} else if !a.Inherited {
			return fmt.Errorf("%s: %w", setting.Labels, err)
		}
	}
	return nil
}

func (s *Source) noticeRepeatedLabel(source string, names []string) {
	seen := map[string]bool{}
	for _, name := range names {
		if seen[name] {
			s.options.Notice(fmt.Sprintf("%s has the label %s more than once; the slices stay apart", source, lex.Quoted(name)))
			return
		}
		seen[name] = true
	}
}

// labelsFrom returns the labels in a variable of the source's file, or else, if mayBeFile is set, the lines of the file of that name.
func (s *Source) labelsFrom(p *par.Pool, name string, mayBeFile bool) (labels []string, err error) {
	hasVariables := (s.Format == format.Mat || s.Format == format.Npz) && stream.IsRegular(s.path)
	if hasVariables {
		file, err := stream.Open(s.path, nil)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if labels, err = format.ReadLabels(p, file, name, s.options); labels != nil || err != nil {
			return labels, file.Wrap(err)
		}
	}
	if !mayBeFile {
		return nil, nil
	}
	text, err := stream.ReadText(name)
	if err != nil && hasVariables {
		return nil, fmt.Errorf("%s has no variable %s, and %w", s.path, lex.Quoted(name), err)
	}
	return strings.Split(strings.TrimRight(text, "\n"), "\n"), err
}
