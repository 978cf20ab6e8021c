package table

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/linalg"
)

// measure returns the place of a label on some scale, if it has one.
type measure func(label string) (float64, bool)

// measureAll returns the place of every label, or nil if one has none. Those that stand for no label come last.
func measureAll(labels []string, of measure) (places []float64) {
	for _, label := range labels {
		x, ok := of(label)
		if !ok && !lex.IsUnknown(label) {
			return nil
		}
		if !ok {
			x = math.Inf(1)
		}
		places = append(places, x)
	}
	return places
}

func byName(bin calendar.Bin) measure {
	return func(label string) (float64, bool) {
		number, ok := bin.Named(label)
		return float64(number), ok
	}
}

func byTime(reading int) measure {
	var parser calendar.Parser
	return func(label string) (float64, bool) {
		m, ok := parser.Parse([]byte(label))
		return float64(m.Seconds[reading]), ok && m.Valid[reading] && m.Form&calendar.Written != 0
	}
}

// scale returns the labels as numbers, weekdays, months or times, or nil if they are none of those.
func scale(labels []string, dates Dates, notice func(string)) []float64 {
	for _, of := range []measure{lex.ParseNumber, byName(calendar.Weekday), byName(calendar.MonthOfYear)} {
		if places := measureAll(labels, of); places != nil {
			return places
		}
	}
	monthFirst := measureAll(labels, byTime(calendar.MonthFirst))
	dayFirst := measureAll(labels, byTime(calendar.DayFirst))
	switch {
	case monthFirst == nil || dayFirst != nil && dates == DayFirst:
		return dayFirst
	case dayFirst == nil || dates == MonthFirst || slices.Equal(sortedBy(labels, monthFirst), sortedBy(labels, dayFirst)):
		return monthFirst
	}
	// Only the order is at stake here, and no row goes astray, so this is no refusal.
	example := slices.Max(labels)
	places, taken, other := monthFirst, MonthFirst, DayFirst
	if strings.Contains(example, "-") {
		places, taken, other = dayFirst, DayFirst, MonthFirst
	}
	notice(fmt.Sprintf("dates such as %s could be day-first or month-first, and are sorted as %s; --dates %s is the other way",
		lex.Quoted(example), taken, other))
	return places
}

// sortedBy returns the numbers of the labels in the order of their places, which may be nil, and else of their text.
func sortedBy(labels []string, places []float64) []int {
	order := linalg.Sequence(len(labels))
	slices.SortFunc(order, func(a, b int) int {
		if places != nil && places[a] != places[b] {
			return cmp.Compare(places[a], places[b])
		}
		return cmp.Or(compareNaturally(labels[a], labels[b]), strings.Compare(labels[a], labels[b]))
	})
	return order
}

// inOrder returns the labels in an order that does not depend on that of the rows, and the new place of each.
func inOrder(labels []string, dates Dates, notice func(string)) (sorted []string, places []uint32) {
	sorted = make([]string, len(labels))
	places = make([]uint32, len(labels))
	for place, number := range sortedBy(labels, scale(labels, dates, notice)) {
		sorted[place] = labels[number]
		places[number] = uint32(place)
	}
	return sorted, places
}

// compareNaturally orders numbers within words by their value.
func compareNaturally(a, b string) int {
	for a != "" && b != "" {
		digitsA, digitsB := leadingDigits(a), leadingDigits(b)
		if digitsA == 0 || digitsB == 0 {
			if a[0] != b[0] {
				return cmp.Compare(a[0], b[0])
			}
			a = a[1:]
			b = b[1:]
			continue
		}
		x := strings.TrimLeft(a[:digitsA], "0")
		y := strings.TrimLeft(b[:digitsB], "0")
		if order := cmp.Or(len(x)-len(y), strings.Compare(x, y)); order != 0 {
			return order
		}
		a = a[digitsA:]
		b = b[digitsB:]
	}
	return len(a) - len(b)
}

func leadingDigits(text string) (n int) {
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return n
}
