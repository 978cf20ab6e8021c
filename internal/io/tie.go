package io

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/label"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// MatchTied gives some modes of a sorted and labelled source, counted from 1, the same slices in the same order. Modes that all have labels
// get the union of their labels. Otherwise the modes must have one size.
func (s *Source) MatchTied(p *par.Pool, modes []int) error {
	if slices.Max(modes) > len(s.Dims()) {
		return setting.Errorf("%s names mode %d, but the tensor has %d modes", setting.Tie, slices.Max(modes), len(s.Dims()))
	}
	var lists [][]string
	for _, mode := range modes {
		lists = append(lists, s.Labels[mode-1].Names)
	}
	mismatch := s.TiedMismatch(modes)
	if mismatch == "" {
		return nil
	}
	if slices.ContainsFunc(lists, func(names []string) bool { return names == nil }) {
		return fmt.Errorf("%s needs modes of one size, but in %s %s; if a mode's last slices are empty, declare the sizes with %s",
			setting.Tie, s.Name(), mismatch, setting.Dims)
	}
	names, places, repeating := joinLabels(p, lists)
	reason := ""
	switch shortest := slices.MinFunc(lists, func(a, b []string) int { return len(a) - len(b) }); {
	case repeating >= 0:
		reason = fmt.Sprintf("mode %d has a label twice", modes[repeating])
	case len(names) == len(slices.Concat(lists...)):
		reason = "they have no label in common"
	case s.IsArray && len(names) > len(shortest):
		reason = "an array does not say what its cells would be under the labels that a mode lacks"
	}
	if reason != "" {
		return fmt.Errorf("%s cannot match the modes of %s by label, since %s: %s", setting.Tie, s.Name(), reason, mismatch)
	}
	dims, moves := slices.Clone(s.Dims()), make([][]int, len(s.Dims()))
	s.Labels, s.Signature = slices.Clone(s.Labels), nil
	for i, mode := range modes {
		dims[mode-1], s.Labels[mode-1] = len(names), label.List{Mode: s.Labels[mode-1].Mode, Names: names}
		for _, place := range places[i] {
			moves[mode-1] = append(moves[mode-1], int(place))
		}
	}
	if err := tensor.CheckSizes(dims); err != nil {
		return err
	}
	return s.Renumber(p, dims, moves)
}

// TiedMismatch says how the slices of two of some modes, counted from 1, differ. It returns "" if they are the same.
func (s *Source) TiedMismatch(modes []int) string {
	describe := func(mode int) string {
		text := fmt.Sprintf("%s has %d slices", s.Labels[mode].Title(mode), s.Dims()[mode])
		if names := s.Labels[mode].Names; names != nil {
			text += " (" + label.FirstFew(names) + ")"
		}
		return text
	}
	for i, second := range modes {
		for _, first := range modes[:i] {
			a, b := s.Labels[first-1].Names, s.Labels[second-1].Names
			if s.Dims()[first-1] != s.Dims()[second-1] || a != nil && b != nil && !slices.Equal(a, b) {
				return describe(first-1) + " and " + describe(second-1)
			}
		}
	}
	return ""
}
