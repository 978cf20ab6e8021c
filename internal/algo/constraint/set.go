package constraint

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Set has the constraints of each mode, as the user has written them.
type Set [tensor.MaxOrder]OnFactor

// Kinds lists the kinds of constraint as the user writes them, such as "nonneg" and "l1=X".
func Kinds() (kinds []string) {
	for _, kind := range table {
		kinds = append(kinds, kind.word("X"))
	}
	return kinds
}

func (k *Kind) word(weight string) string {
	if k.AddPenalty == nil {
		return k.Name
	}
	return k.Name + "=" + weight
}

// Add takes in constraints such as 2,3:nonneg or 1:l1=0.5. Commas, semicolons or blanks may join several.
// The word none adds nothing.
func (s *Set) Add(text string) error {
	return s.AddNamed(text, func(word string) (int, error) {
		return 0, fmt.Errorf("%q is no mode; write MODES:KIND with modes counted from 1, as 2,3:nonneg", word)
	})
}

// AddNamed is Add for a text in which modes may have names. find returns the mode, counted from 0, of a word that is no mode's number.
func (s *Set) AddNamed(text string, find func(word string) (int, error)) error {
	if text == "none" {
		return nil
	}
	var modes []int
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return strings.ContainsRune(",; ", r) }) {
		colon := strings.LastIndexByte(word, ':')
		kind, hasKind := word[colon+1:], colon >= 0
		if hasKind {
			word = word[:colon]
		}
		mode, err := strconv.Atoi(word)
		if mode--; err != nil || mode < 0 || mode >= tensor.MaxOrder {
			if mode, err = find(word); err != nil {
				return err
			}
		}
		modes = append(modes, mode)
		for ; hasKind && len(modes) > 0; modes = modes[1:] {
			if err := s[modes[0]].add(kind); err != nil {
				return err
			}
		}
	}
	if len(modes) > 0 || !strings.Contains(text, ":") {
		return errors.New("it names no kind; write MODES:KIND, as 2,3:nonneg; the kinds are " + strings.Join(Kinds(), ", "))
	}
	return nil
}

// add takes in one kind, such as l1=0.5. A penalty of weight 0 is left out.
func (m *OnFactor) add(word string) error {
	name, number, hasWeight := strings.Cut(word, "=")
	place := slices.IndexFunc(table, func(kind *Kind) bool { return kind.Name == name })
	if place < 0 {
		return fmt.Errorf("%q is no kind of constraint; the kinds are %s", name, strings.Join(Kinds(), ", "))
	}
	kind := table[place]
	weight, err := strconv.ParseFloat(number, 64)
	switch isPenalty := kind.AddPenalty != nil; {
	case !isPenalty && hasWeight:
		return fmt.Errorf("%s takes no weight", name)
	case isPenalty && (err != nil || !(weight >= 0 && weight <= math.MaxFloat64)):
		return fmt.Errorf("%s needs a weight of 0 or more, as %s=0.5", name, name)
	case m.has(func(k weighted) bool { return k.Kind == kind && k.weight != weight }):
		return fmt.Errorf("a mode has two weights for %s", name)
	case !isPenalty || weight > 0:
		*m = m.with(kind, weight)
	}
	return nil
}

// Words returns what Add would need to make the set, apart from the fixed modes.
func (s *Set) Words() (words []string) {
	for mode, m := range s {
		for _, k := range m.kinds {
			words = append(words, fmt.Sprintf("%d:%s", mode+1, k.word(fmt.Sprint(k.weight))))
		}
	}
	return words
}

// Fix marks the listed modes, which count from 1, as fixed.
func (s *Set) Fix(modes []int) {
	for mode := range s {
		s[mode].Fixed = slices.Contains(modes, mode+1)
	}
}

// Where lists the modes, counted from 1, that have a property.
func (s *Set) Where(has func(OnFactor) bool) (modes []int) {
	for mode, m := range s {
		if has(m) {
			modes = append(modes, mode+1)
		}
	}
	return modes
}

// Any reports whether some mode has a property.
func (s *Set) Any(has func(OnFactor) bool) bool { return slices.ContainsFunc(s[:], has) }

// Check refuses constraints on one mode that contradict each other, or that no solver takes together.
func (s *Set) Check() error {
	if err := s.checkTies(); err != nil {
		return err
	}
	for mode, m := range s.Shared() {
		if m.Fixed && len(m.kinds) > 0 {
			return setting.Errorf("mode %d is both in %s and in %s; a fixed factor stays as it is", mode+1, setting.Fix, setting.Constrain)
		}
		for i, first := range m.kinds {
			for _, second := range m.kinds[:i] {
				if reason := cmp.Or(conflict(first, second), conflict(second, first)); reason != "" {
					return setting.Errorf("mode %d has %s beside %s, but %s; leave one out", mode+1, first.Name, second.Name, reason)
				}
			}
		}
	}
	return nil
}

// conflict returns why one factor cannot have both constraints, or "".
func conflict(a, b weighted) string {
	switch {
	case a.KeepsRowSum && b.Shrinks:
		return fmt.Sprintf("the magnitudes in each of its rows always add up to 1, so %s cannot make it sparse", b.Name)
	case a.SolveFactor != nil && b.NonNegative:
		return OrthogonalAndNonNegative
	case a.SolveFactor != nil, constrainsColumns(a) && hasSolver(b):
		return fmt.Sprintf("%s has its own solver, which cannot heed %s", a.Name, b.Name)
	}
	return ""
}

// OrthogonalAndNonNegative says why a factor is not held to both.
const OrthogonalAndNonNegative = "non-negative columns are orthogonal only if each row has at most one nonzero, which is a clustering problem"

// CheckOrder refuses constraints that do not suit a tensor with that number of modes.
func (s *Set) CheckOrder(order int) error {
	for mode, m := range s[order:] {
		name := setting.Constrain
		if m.Fixed {
			name = setting.Fix
		} else if m.IsTied() {
			name = setting.Tie
		}
		if !m.IsFree() || m.IsTied() {
			return setting.Errorf("%s names mode %d, but the tensor has %d modes", name, order+mode+1, order)
		}
	}
	shared := s.Shared()
	switch fixed := len(s.Where(OnFactor.IsFixed)); {
	case fixed == order:
		return setting.Errorf("%s names every mode, which leaves nothing to fit; to judge a model, use tensorcp fit-estimate", setting.Fix)
	case fixed == 0 && !slices.ContainsFunc(shared[:order], OnFactor.MayScale):
		kind, _ := shared[0].find(func(k weighted) bool { return k.FixesScale })
		return setting.Errorf("with every mode held to %s, none can carry the size of the data; make one nonneg instead", kind.Name)
	}
	return nil
}

// Layout says how a model may be normalised and sorted so that the constraints still hold.
func (s *Set) Layout(order int) model.Layout {
	layout := model.Layout{InOrder: s.Any(OnFactor.IsFixed), Kept: make([]bool, order), KeepsSign: make([]bool, order), Signed: -1}
	shared := s.Shared()
	for mode, m := range shared[:order] {
		layout.Kept[mode], layout.KeepsSign[mode] = !m.MayScale(), m.has(func(k weighted) bool { return k.FixesSign })
		// With a tie, a weight may be negative if no factor takes its sign.
		isLastResort := m.MayScale() && !s.Any(OnFactor.IsTied) && (layout.Signed < 0 || !shared[layout.Signed].mayNegate())
		if m.takesSign() || isLastResort {
			layout.Signed = mode
		}
	}
	return layout
}
