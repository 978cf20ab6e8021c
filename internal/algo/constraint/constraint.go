// Package constraint says what the factors of a CP model are held to, as the user writes it. It solves nothing.
package constraint

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Mode is what one factor is held to. The zero value leaves it free.
type Mode struct {
	// Simplex makes each row non-negative with the sum 1, and Fixed keeps the factor as it is in the start.
	Nonneg, Simplex, Fixed bool
	// L1 and Smooth weigh the magnitudes of the entries, and the squared second differences down each column.
	L1, Smooth float64
}

// Set has the constraints of each mode.
type Set [tensor.MaxOrder]Mode

const kinds = "nonneg, l1=X, smooth=X and simplex"

// Add takes in constraints such as 2,3:nonneg or 1:l1=0.5. Commas, semicolons or blanks may join several.
func (s *Set) Add(text string) error {
	var modes []int
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return strings.ContainsRune(",; ", r) }) {
		number, kind, hasKind := strings.Cut(word, ":")
		mode, err := strconv.Atoi(number)
		if err != nil || mode < 1 || mode > tensor.MaxOrder {
			return fmt.Errorf("%q is no mode; write MODES:KIND with modes counted from 1, as 2,3:nonneg", number)
		}
		modes = append(modes, mode-1)
		for ; hasKind && len(modes) > 0; modes = modes[1:] {
			if err := s[modes[0]].add(kind); err != nil {
				return err
			}
		}
	}
	if len(modes) > 0 || !strings.Contains(text, ":") {
		return errors.New("it names no kind; write MODES:KIND, as 2,3:nonneg; the kinds are " + kinds)
	}
	return nil
}

func (m *Mode) add(kind string) error {
	name, number, hasWeight := strings.Cut(kind, "=")
	if flag := map[string]*bool{"nonneg": &m.Nonneg, "simplex": &m.Simplex}[name]; flag != nil {
		*flag = true
		if hasWeight {
			return fmt.Errorf("%s takes no weight", name)
		}
		return nil
	}
	target := map[string]*float64{"l1": &m.L1, "smooth": &m.Smooth}[name]
	weight, err := strconv.ParseFloat(number, 64)
	switch {
	case target == nil:
		return fmt.Errorf("%q is no kind of constraint; the kinds are %s", name, kinds)
	case err != nil || !(weight >= 0 && weight <= math.MaxFloat64):
		return fmt.Errorf("%s needs a weight of 0 or more, as %s=0.5", name, name)
	case *target != 0 && *target != weight:
		return fmt.Errorf("a mode has two weights for %s", name)
	}
	*target = weight
	return nil
}

// Words returns what Add would need to make the set, but for the fixed modes.
func (s *Set) Words() (words []string) {
	for mode, m := range s {
		for _, kind := range []struct {
			holds bool
			text  string
		}{{m.Nonneg, "nonneg"}, {m.L1 > 0, fmt.Sprint("l1=", m.L1)}, {m.Smooth > 0, fmt.Sprint("smooth=", m.Smooth)}, {m.Simplex, "simplex"}} {
			if kind.holds {
				words = append(words, fmt.Sprintf("%d:%s", mode+1, kind.text))
			}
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

// Where lists the modes, counted from 1, of which something holds.
func (s *Set) Where(holds func(Mode) bool) (modes []int) {
	for mode, m := range s {
		if holds(m) {
			modes = append(modes, mode+1)
		}
	}
	return modes
}

// Any reports whether something holds of some mode.
func (s *Set) Any(holds func(Mode) bool) bool { return slices.ContainsFunc(s[:], holds) }

// LastFree returns the last mode, counted from 0, whose columns may be scaled, or -1.
func (s *Set) LastFree(order int) (mode int) {
	for mode = order - 1; mode >= 0 && s[mode].KeepsScale(); {
		mode--
	}
	return mode
}

// IsFixed reports whether the factor stays as it is.
func (m Mode) IsFixed() bool { return m.Fixed }

// IsFree reports whether nothing is asked of the factor.
func (m Mode) IsFree() bool { return m == Mode{} }

// Shaped reports whether the factor has a penalty or lies on the simplex.
func (m Mode) Shaped() bool { return m.L1 > 0 || m.Smooth > 0 || m.Simplex }

// NeedsEveryRow reports whether the row of an empty slice may be other than 0.
func (m Mode) NeedsEveryRow() bool { return m.Fixed || m.Smooth > 0 || m.Simplex }

// KeepsScale reports whether the columns may not be scaled.
func (m Mode) KeepsScale() bool { return m.Fixed || m.Simplex }

// Check refuses constraints that contradict each other.
func (s *Set) Check() error {
	for mode, m := range s {
		switch {
		case m.Fixed && m != Mode{Fixed: true}:
			return fmt.Errorf("mode %d is both in --fix and in --constrain; a fixed factor stays as it is", mode+1)
		case m.Simplex && (m.L1 > 0 || m.Smooth > 0):
			return fmt.Errorf("mode %d has simplex beside l1 or smooth; those go with nonneg", mode+1)
		}
	}
	return nil
}

// Layout returns the form of results in which the constraints still hold.
func (s *Set) Layout(order int) model.Layout {
	layout := model.Layout{InOrder: s.Any(Mode.IsFixed), Kept: make([]bool, order), Signed: -1}
	for mode, m := range s[:order] {
		layout.Kept[mode] = m.KeepsScale()
		if !m.KeepsScale() && (!m.Nonneg || layout.Signed < 0 || s[layout.Signed].Nonneg) {
			layout.Signed = mode
		}
	}
	return layout
}
