package table

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// sortValue returns the number by which a label sorts on some scale, such as time, or false if the label is not on that scale.
type sortValue func(label string) (float64, bool)

// sortValuesBy returns the sort value of every label, or nil if some label has none. A label that marks a missing value, such as NA,
// sorts last.
func sortValuesBy(labels []string, of sortValue) (values []float64) {
	for _, label := range labels {
		x, ok := of(label)
		if !ok && !lex.IsMissing(label) {
			return nil
		}
		if !ok {
			x = math.Inf(1)
		}
		values = append(values, x)
	}
	return values
}

func byName(bin calendar.Bin) sortValue {
	return func(label string) (float64, bool) {
		number, ok := bin.Named(label)
		return float64(number), ok
	}
}

func byTime(interpretation int) sortValue {
	var parser calendar.Parser
	return func(label string) (float64, bool) {
		m, ok := parser.Parse([]byte(label))
		return float64(m.Seconds[interpretation]), ok && m.Valid[interpretation] && m.Form&calendar.DateOrClock != 0
	}
}

// sortValues returns a sort value for each label if the labels are all numbers, all weekdays, all months or all times. Otherwise it
// returns nil.
func sortValues(p *par.Pool, labels []string, dates Dates, notice func(string)) []float64 {
	for _, of := range []sortValue{lex.ParseNumber, byName(calendar.Weekday), byName(calendar.MonthOfYear)} {
		if values := sortValuesBy(labels, of); values != nil {
			return values
		}
	}
	if dates == YearFirst {
		if values := sortValuesBy(labels, byTime(calendar.YearFirst)); values != nil {
			return values
		}
	}
	monthFirst := sortValuesBy(labels, byTime(calendar.MonthFirst))
	dayFirst := sortValuesBy(labels, byTime(calendar.DayFirst))
	switch {
	case monthFirst == nil || dayFirst != nil && dates == DayFirst:
		return dayFirst
	case dayFirst == nil || dates == MonthFirst || slices.Equal(sortedBy(p, labels, monthFirst), sortedBy(p, labels, dayFirst)):
		return monthFirst
	}
	// The dates sort differently as day-first and as month-first. A wrong guess changes only the order of the slices, and puts no
	// row in a wrong cell, so it gets a notice and not an error.
	example := slices.Max(labels)
	values, taken, other := monthFirst, MonthFirst, DayFirst
	if strings.Contains(example, "-") {
		values, taken, other = dayFirst, DayFirst, MonthFirst
	}
	notice(fmt.Sprintf("dates such as %s could be day-first or month-first, and are sorted as %s; %s is the other way",
		lex.Quoted(example), taken, setting.Dates.With(string(other))))
	return values
}

// sortLabels sorts the labels into an order that does not depend on the order of the table's rows. It also returns the new index of
// each label.
func sortLabels(p *par.Pool, labels []string, dates Dates, notice func(string)) (sorted []string, indexOfID []uint32) {
	sorted = make([]string, len(labels))
	indexOfID = make([]uint32, len(labels))
	order := sortedBy(p, labels, sortValues(p, labels, dates, notice))
	p.Ranges(len(labels), labelsAtOnce, func(_, lo, hi int) {
		for index := lo; index < hi; index++ {
			indexOfID[order[index]] = uint32(index)
			sorted[index] = labels[order[index]]
		}
		makeContiguous(sorted[lo:hi])
	})
	return sorted, indexOfID
}

// makeContiguous copies the strings into one block of memory, so that later passes over them have few cache misses.
func makeContiguous(texts []string) {
	joined := strings.Join(texts, "")
	for i, text := range texts {
		texts[i] = joined[:len(text)]
		joined = joined[len(text):]
	}
}

// SortLabels returns distinct labels in the order that the mode of a table would give them.
func SortLabels(p *par.Pool, labels []string) []string {
	sorted, _ := sortLabels(p, labels, "", func(string) {})
	return sorted
}
