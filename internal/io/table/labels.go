package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"tensorcp/internal/linalg"

	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/lex"
)

// labelSet numbers the labels of a mode as they come.
type labelSet struct {
	names []string
	// indices has every spelling that has been seen.
	indices map[string]uint32
}

// labelSetOf returns the set of labels that have their numbers already. Of equal ones the first counts.
func labelSetOf(names []string) labelSet {
	s := labelSet{names: names, indices: make(map[string]uint32, len(names))}
	for index, name := range slices.Backward(names) {
		s.indices[tidy(name)] = uint32(index)
	}
	return s
}

func (s *labelSet) add(cell string) uint32 {
	if s.indices == nil {
		s.indices = map[string]uint32{}
	}
	cell = strings.Clone(cell)
	name := tidy(cell)
	index, known := s.indices[name]
	if !known {
		index = uint32(len(s.names))
		s.names = append(s.names, name)
	}
	s.indices[name] = index
	s.indices[cell] = index
	return index
}

// dateLayouts are the ways in which spreadsheets write dates, and clockLayouts the times that may follow.
var (
	dateLayouts = []string{
		"1/2/2006",
		"2/1/2006",
		"1/2/06",
		"2/1/06",
		"2.1.2006",
		"2.1.06",
		"2-1-2006",
		"2 Jan 2006",
		"2 January 2006",
		"2-Jan-2006",
		"2-Jan-06",
		"Jan 2, 2006",
		"January 2, 2006",
		"Jan 2006",
		"Jan-06",
		"Jan",
		"January",
	}
	clockLayouts = []string{"", " 15:04", " 15:04:05", " 3:04 PM", " 3:04:05 PM"}
)

// valuesOf returns what value makes of every label, or nil if there is one that it cannot read.
func (s *labelSet) valuesOf(value func(label string) (float64, bool)) (values []float64) {
	for _, name := range s.names {
		x, ok := value(name)
		if !ok {
			return nil
		}
		values = append(values, x)
	}
	return values
}

// scale returns the labels as numbers or as times, or nil if they are neither. doubtful says that days and months could be swapped.
func (s *labelSet) scale() (values []float64, doubtful bool) {
	values = s.valuesOf(lex.ParseNumber)
	for _, clock := range clockLayouts {
		for _, date := range dateLayouts {
			times := s.valuesOf(func(label string) (float64, bool) {
				t, err := time.Parse(date+clock, label)
				return float64(t.Unix()), err == nil
			})
			doubtful = doubtful || values != nil && times != nil && !slices.Equal(values, times)
			if values == nil {
				values = times
			}
		}
	}
	return values, doubtful
}

// lookalikes returns two labels that differ only in case, width or a final full stop, or nil.
func (s *labelSet) lookalikes() []string {
	seen := map[string]string{}
	for _, name := range s.names {
		key := strings.ToLower(strings.TrimSuffix(norm.NFKC.String(name), "."))
		if other, found := seen[key]; found {
			return []string{other, name}
		}
		seen[key] = name
	}
	return nil
}

// sorted returns the labels in an order that does not depend on that of the rows,
// and the new place of each. Dates go by time, and numbers by value, also within words.
func (s *labelSet) sorted(notice func(string)) (names []string, places []uint32) {
	values, doubtful := s.scale()
	if doubtful {
		notice(fmt.Sprintf("dates such as %s are sorted as month/day; write them as year-month-day if that is wrong", lex.Quoted(s.names[0])))
	}
	if pair := s.lookalikes(); pair != nil {
		notice(fmt.Sprintf("the labels %s and %s are nearly the same, and are kept apart", lex.Quoted(pair[0]), lex.Quoted(pair[1])))
	}
	order := linalg.Sequence(len(s.names))
	slices.SortFunc(order, func(a, b int) int {
		if values != nil && values[a] != values[b] {
			return cmp.Compare(values[a], values[b])
		}
		return cmp.Or(compareNaturally(s.names[a], s.names[b]), strings.Compare(s.names[a], s.names[b]))
	})
	places = make([]uint32, len(order))
	for place, index := range order {
		names = append(names, s.names[index])
		places[index] = uint32(place)
	}
	return names, places
}

func compareNaturally(a, b string) int {
	for a != "" && b != "" {
		restA := strings.TrimLeft(a, "0123456789")
		restB := strings.TrimLeft(b, "0123456789")
		if restA == a || restB == b {
			if a[0] != b[0] {
				return cmp.Compare(a[0], b[0])
			}
			a = a[1:]
			b = b[1:]
			continue
		}
		x := strings.TrimLeft(a[:len(a)-len(restA)], "0")
		y := strings.TrimLeft(b[:len(b)-len(restB)], "0")
		if order := cmp.Or(len(x)-len(y), strings.Compare(x, y)); order != 0 {
			return order
		}
		a = restA
		b = restB
	}
	return len(a) - len(b)
}
