package io

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"tensorcp/internal/linalg"

	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
)

// labelSet numbers the labels of a mode as they come.
type labelSet struct {
	names []string
	// indices has every spelling that has been seen.
	indices map[string]uint32
}

func (s *labelSet) add(cell string) uint32 {
	if s.indices == nil {
		s.indices = map[string]uint32{}
	}
	cell = strings.Clone(cell)
	name := tidy(cell)
	index, known := s.indices[name]
	if !known {
		index, s.names = uint32(len(s.names)), append(s.names, name)
	}
	s.indices[name], s.indices[cell] = index, index
	return index
}

// dateLayouts are the ways in which spreadsheets write dates, and clockLayouts the times that may follow.
var (
	dateLayouts  = []string{"1/2/2006", "2/1/2006", "1/2/06", "2/1/06", "2.1.2006", "2.1.06", "2-1-2006", "2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06", "Jan 2, 2006", "January 2, 2006", "Jan 2006", "Jan-06", "Jan", "January"}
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
			if doubtful = doubtful || values != nil && times != nil && !slices.Equal(values, times); values == nil {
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
		names, places[index] = append(names, s.names[index]), uint32(place)
	}
	return names, places
}

func compareNaturally(a, b string) int {
	for a != "" && b != "" {
		restA, restB := strings.TrimLeft(a, "0123456789"), strings.TrimLeft(b, "0123456789")
		if restA == a || restB == b {
			if a[0] != b[0] {
				return cmp.Compare(a[0], b[0])
			}
			a, b = a[1:], b[1:]
			continue
		}
		x, y := strings.TrimLeft(a[:len(a)-len(restA)], "0"), strings.TrimLeft(b[:len(b)-len(restB)], "0")
		if order := cmp.Or(len(x)-len(y), strings.Compare(x, y)); order != 0 {
			return order
		}
		a, b = restA, restB
	}
	return len(a) - len(b)
}

// The two ways to write a number in a spreadsheet, each with optional groups of thousands.
var (
	withPoint = regexp.MustCompile(`^[+-]?(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?([eEdD][+-]?\d+)?$`)
	withComma = regexp.MustCompile(`^[+-]?(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?([eEdD][+-]?\d+)?$`)
)

// numberReader reads a column of values. 1,234 and 1.234 can each be read in two
// ways. Until some value shows the decimal mark they are taken as decimals, and
// refused in the end if the column does not bear that out.
type numberReader struct {
	decimal   string
	separator rune
	// sure holds a value that can only have a decimal point, and one that can only have a comma. doubtful holds one of each that may group thousands.
	sure, doubtful [2]string
}

func (r *numberReader) read(cell string) (float64, error) {
	if cell != "" && strings.Trim(cell, "0123456789") == "" {
		return lex.ParseValue(cell)
	}
	cell = strings.TrimSpace(lex.Typography.Replace(cell))
	fits := [2]bool{r.decimal != "comma" && withPoint.MatchString(cell), r.decimal != "point" && withComma.MatchString(cell)}
	style := slices.Index(fits[:], true)
	switch {
	case style < 0 && strings.ContainsAny(cell, ".,"):
		return 0, stream.SyntaxError(fmt.Sprintf("the value %s is not a number, or not one with the decimal mark that --decimal names", lex.Quoted(cell)))
	case style < 0:
		return lex.ParseValue(cell)
	case fits[0] != fits[1]:
		r.sure[style] = cmp.Or(r.sure[style], strings.Clone(cell))
	case r.sure[1] != "":
		style = 1
	case r.sure[0] == "" && strings.ContainsAny(cell, ".,"):
		if strings.Contains(cell, ",") {
			style = 1
		}
		r.doubtful[style] = cmp.Or(r.doubtful[style], strings.Clone(cell))
	}
	return lex.ParseValue(strings.Map(func(c rune) rune {
		if c == ' ' || c == '\'' || c == rune(",."[style]) {
			return -1
		}
		return c
	}, cell))
}

func (r *numberReader) conclude() error {
	point, comma := cmp.Or(r.sure[0], r.doubtful[0]), cmp.Or(r.sure[1], r.doubtful[1])
	const advice = "say which is the decimal mark with --decimal point or --decimal comma"
	switch {
	case point != "" && comma != "":
		return fmt.Errorf("the values %s and %s use a point and a comma; %s", lex.Quoted(point), lex.Quoted(comma), advice)
	case comma != "" && r.sure[1] == "":
		return fmt.Errorf("the comma in the value %s may separate thousands; %s", lex.Quoted(comma), advice)
	case point != "" && r.sure[0] == "" && r.separator == ';':
		return fmt.Errorf("the point in the value %s may separate thousands; %s", lex.Quoted(point), advice)
	}
	return nil
}
