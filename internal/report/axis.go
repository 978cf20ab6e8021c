package report

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/linalg"
	"tensorcp/internal/report/chart"
)

const (
	// Numbers may be identifiers. They count as a scale from leastSmoothRows on, if the correlation of neighbouring rows is smoothness.
	leastSmoothRows, smoothness = 8, 0.75
	// A step of more than gapSteps usual ones between two times is a gap.
	gapSteps = 1.6
)

var (
	// These match the names of modes.
	scaleName      = regexp.MustCompile(`(?i)(^|[^a-z])(time|year|month|week|day|hour|minute|age|wavelength|frequency|depth)s?($|[^a-z])`)
	identifierName = regexp.MustCompile(`(?i)(^|[^a-z])(id|user|item|sample|subject|patient|index)s?($|[^a-z])`)

	numberLabel = regexp.MustCompile(`^([-+]?\d*\.?\d+) ?\pL{0,3}$`)
	periodLabel = regexp.MustCompile(`^(\d{4})-([WQ]?)(\d\d?)$`)
)

// axis is the order of a mode that is drawn as a line.
type axis struct {
	chart.Axis
	// at has the place of each row, and rises. A row whose slice is empty is absent.
	at     []float64
	absent []bool
	// longestStep is the greatest distance that the line crosses.
	longestStep float64
}

// axisOf returns nil for a mode whose rows have no order: names, identifiers and samples.
func (s Subject) axisOf(mode int, factor linalg.Matrix, absent []bool) *axis {
	list := s.Labels[mode]
	if factor.Rows <= 2 {
		return nil
	}
	a := &axis{absent: absent, longestStep: math.Inf(1)}
	if list.Names != nil {
		a.at = timesOf(list.Names[:factor.Rows])
	}
	if a.at != nil {
		a.Ticks = ticksOf(a.at, list.Names)
		a.longestStep = gapSteps * usualStep(a.at)
		return a
	}

	a.at = risingPlaces(factor.Rows, func(row int) (float64, bool) { return numberIn(s.label(mode, row)) })
	switch {
	case a.at == nil || identifierName.MatchString(list.Mode):
		return nil
	case scaleName.MatchString(list.Mode):
		a.longestStep = gapSteps * usualStep(a.at)
	case !isSmooth(factor, absent):
		return nil
	}
	a.Whole = !slices.ContainsFunc(a.at, func(x float64) bool { return x != math.Floor(x) })
	return a
}

func numberIn(name string) (float64, bool) {
	parts := numberLabel.FindStringSubmatch(name)
	if parts == nil {
		return 0, false
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	return number, err == nil
}

// risingPlaces returns nil unless each row has a place beyond that of the one before.
func risingPlaces(rows int, placeOf func(row int) (float64, bool)) (at []float64) {
	for row := range rows {
		place, ok := placeOf(row)
		if !ok || row > 0 && place <= at[row-1] {
			return nil
		}
		at = append(at, place)
	}
	return at
}

// timesOf returns the places of labels that are all dates, times or periods in their order, and otherwise nil.
func timesOf(names []string) []float64 {
	var parser calendar.Parser
	written := func(reading int) func(string) (float64, bool) {
		return func(name string) (float64, bool) {
			moment, ok := parser.Parse([]byte(strings.TrimSpace(name)))
			return float64(moment.Seconds[reading]), ok && moment.Form&calendar.Written != 0 && moment.Valid[reading] && !numberLabel.MatchString(name)
		}
	}
	named := func(bin calendar.Bin) func(string) (float64, bool) {
		return func(name string) (float64, bool) {
			number, ok := bin.Named(name)
			return float64(number), ok
		}
	}
	readers := []func(string) (float64, bool){
		periodIn, written(calendar.MonthFirst), written(calendar.DayFirst), named(calendar.Weekday), named(calendar.MonthOfYear),
	}
	for _, read := range readers {
		if at := risingPlaces(len(names), func(row int) (float64, bool) { return read(names[row]) }); at != nil {
			return at
		}
	}
	return nil
}

// periodIn reads a month, a week or a quarter, such as 2024-03, 2024-W09 or 2024-Q1, as a number of years.
func periodIn(name string) (float64, bool) {
	parts := periodLabel.FindStringSubmatch(name)
	if parts == nil {
		return 0, false
	}
	var year, period float64
	_, err := fmt.Sscanf(parts[1]+" "+parts[3], "%g %g", &year, &period)
	perYear := map[string]float64{"": 12, "W": 52.5, "Q": 4}[parts[2]]
	return year + (period-1)/perYear, err == nil && period >= 1 && period < perYear+1
}

func usualStep(at []float64) float64 {
	steps := floats.SubTo(make([]float64, len(at)-1), at[1:], at[:len(at)-1])
	slices.Sort(steps)
	return steps[(len(steps)-1)/2]
}

// ticksOf names rows at even steps, as many as their labels leave room for.
func ticksOf(at []float64, names []string) (ticks []chart.Tick) {
	const lettersAcross = 42
	steps := max(1, lettersAcross/(len(names[0])+2)-1)
	stride := (len(at) - 1) / steps
	if len(at) <= lettersAcross {
		stride = (len(at) + steps - 2) / steps
	}
	for row := 0; row < len(at); row += stride {
		ticks = append(ticks, chart.Tick{At: at[row], Label: names[row]})
	}
	return ticks
}

// isSmooth reports whether neighbouring rows are alike in most columns.
func isSmooth(factor linalg.Matrix, absent []bool) bool {
	sums, squares, jumps := make([]float64, factor.Cols), make([]float64, factor.Cols), make([]float64, factor.Cols)
	var before []float64
	rows := 0.0
	for i := range factor.Rows {
		if absent[i] {
			continue
		}
		for column, value := range factor.Row(i) {
			sums[column] += value
			squares[column] += value * value
			if before != nil {
				jumps[column] += (value - before[column]) * (value - before[column])
			}
		}
		before = factor.Row(i)
		rows++
	}
	smooth := 0
	for column, jump := range jumps {
		if spread := squares[column] - sums[column]*sums[column]/rows; jump < 2*(1-smoothness)*spread {
			smooth++
		}
	}
	return rows >= leastSmoothRows && 2*smooth > factor.Cols
}

// points returns a column along the axis, with a NaN in each gap.
func (a *axis) points(factor linalg.Matrix, column int) (x, y []float64) {
	for row, at := range a.at {
		if row > 0 && at-a.at[row-1] > a.longestStep {
			x = append(x, (at+a.at[row-1])/2)
			y = append(y, math.NaN())
		}
		x = append(x, at)
		if a.absent[row] {
			y = append(y, math.NaN())
		} else {
			y = append(y, factor.At(row, column))
		}
	}
	return x, y
}
