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
func scale(p *par.Pool, labels []string, dates Dates, notice func(string)) []float64 {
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
	case dayFirst == nil || dates == MonthFirst || slices.Equal(sortedBy(p, labels, monthFirst), sortedBy(p, labels, dayFirst)):
		return monthFirst
	}
	// Only the order is at stake here, and no row goes astray, so this is no refusal.
	example := slices.Max(labels)
	places, taken, other := monthFirst, MonthFirst, DayFirst
	if strings.Contains(example, "-") {
		places, taken, other = dayFirst, DayFirst, MonthFirst
	}
	notice(fmt.Sprintf("dates such as %s could be day-first or month-first, and are sorted as %s; %s is the other way",
		lex.Quoted(example), taken, setting.Dates.With(string(other))))
	return places
}

// inOrder returns the labels in an order that does not depend on that of the rows, and the new place of each.
func inOrder(p *par.Pool, labels []string, dates Dates, notice func(string)) (sorted []string, places []uint32) {
	sorted = make([]string, len(labels))
	places = make([]uint32, len(labels))
	order := sortedBy(p, labels, scale(p, labels, dates, notice))
	p.Ranges(len(labels), labelsAtOnce, func(_, lo, hi int) {
		for place := lo; place < hi; place++ {
			places[order[place]] = uint32(place)
			sorted[place] = labels[order[place]]
		}
		gather(sorted[lo:hi])
	})
	return sorted, places
}

// gather moves some texts side by side in memory, so that later passes over them do not wait for it.
func gather(texts []string) {
	joined := strings.Join(texts, "")
	for i, text := range texts {
		texts[i] = joined[:len(text)]
		joined = joined[len(text):]
	}
}
