package io

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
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
	name := strings.TrimSpace(tidy(cell))
	index, known := s.indices[name]
	if !known {
		index, s.names = uint32(len(s.names)), append(s.names, name)
	}
	s.indices[name], s.indices[cell] = index, index
	return index
}

// sorted returns the labels in an order that does not depend on that of the rows,
// and the new place of each. Numbers go by value, also within words.
func (s *labelSet) sorted() (names []string, places []uint32) {
	values, numeric := make([]float64, len(s.names)), true
	for i := 0; numeric && i < len(values); i++ {
		values[i], numeric = parseNumber(s.names[i])
	}
	order := sequence(len(s.names))
	slices.SortFunc(order, func(a, b int) int {
		if numeric && values[a] != values[b] {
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
// ways; they are taken as decimals, and refused in the end if the column does not bear that out.
type numberReader struct {
	decimal   string
	separator rune
	// sure holds a value that can only have a decimal point, and one that can only have a comma. doubtful holds one of each that may group thousands.
	sure, doubtful [2]string
}

func (r *numberReader) read(cell string) (float64, error) {
	if cell != "" && strings.Trim(cell, "0123456789") == "" {
		return parseValue(cell)
	}
	cell = strings.TrimSpace(typography.Replace(cell))
	fits := [2]bool{r.decimal != "comma" && withPoint.MatchString(cell), r.decimal != "point" && withComma.MatchString(cell)}
	style := slices.Index(fits[:], true)
	switch {
	case style < 0 && strings.ContainsAny(cell, ".,"):
		return 0, syntaxError(fmt.Sprintf("the value %s is not a number, or not one with the decimal mark that --decimal names", quoted(cell)))
	case style < 0:
		return parseValue(cell)
	case fits[0] != fits[1]:
		r.sure[style] = cmp.Or(r.sure[style], strings.Clone(cell))
	case strings.ContainsAny(cell, ".,"):
		if strings.Contains(cell, ",") {
			style = 1
		}
		r.doubtful[style] = cmp.Or(r.doubtful[style], strings.Clone(cell))
	}
	return parseValue(strings.Map(func(c rune) rune {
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
		return fmt.Errorf("the values %s and %s use a point and a comma; %s", quoted(point), quoted(comma), advice)
	case comma != "" && r.sure[1] == "":
		return fmt.Errorf("the comma in the value %s may separate thousands; %s", quoted(comma), advice)
	case point != "" && r.sure[0] == "" && r.separator == ';':
		return fmt.Errorf("the point in the value %s may separate thousands; %s", quoted(point), advice)
	}
	return nil
}
