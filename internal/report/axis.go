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
	// Numeric labels may be mere identifiers. Unless the mode's name settles it, they are drawn as a scale only if the mode has at
	// least minSmoothRows rows, and neighbouring rows of the factor have a correlation above smoothness.
	minSmoothRows, smoothness = 8, 0.75
	// A line is broken where the step between two times is more than gapSteps times the median step.
	gapSteps = 1.6
)

var (
	// scaleName matches the name of a mode that is an ordered scale, and identifierName the name of a mode whose numbers are
	// identifiers.
	scaleName      = regexp.MustCompile(`(?i)(^|[^a-z])(time|year|month|week|day|hour|minute|age|wavelength|wavenumber|emission|excitation|frequency|depth)s?($|[^a-z])`)
	identifierName = regexp.MustCompile(`(?i)(^|[^a-z])(id|user|item|index)s?($|[^a-z])`)
	// sampleName matches the name of a mode whose slices are the units of a study, so that every row is of interest.
	sampleName = regexp.MustCompile(`(?i)(^|[^a-z])(sample|subject|patient|participant|donor|trial|animal|replicate|batch|run)s?($|[^a-z])`)

	numberLabel = regexp.MustCompile(`^([-+]?\d*\.?\d+) ?\pL{0,3}$`)
	periodLabel = regexp.MustCompile(`^(\d{4})-([WQ]?)(\d\d?)$`)
)

// axis is the horizontal axis of an ordered mode, whose factor columns are drawn as lines.
type axis struct {
	chart.Axis
	// isReversed says that the labels fall from row to row, so that the axis begins with the last row.
	isReversed bool
	// positions has the position of each row along the axis, in increasing order. emptySlice marks the rows whose slice has no data.
	positions  []float64
	emptySlice []bool
	// longestStep is the greatest distance between two neighbouring rows that the line connects.
	longestStep float64
}

// axisOf returns the axis of a mode whose rows are ordered, such as times or wavelengths. It returns nil for a mode of names,
// identifiers or samples, and for a mode of at most two rows. absent marks the rows whose slice has no data.
func (s Subject) axisOf(mode int, factor linalg.Matrix, absent []bool) *axis {
	list := s.Labels[mode]
	if factor.Rows <= 2 {
		return nil
	}
	a := &axis{emptySlice: absent, longestStep: math.Inf(1)}
	if list.Names != nil {
		a.positions = timesOf(list.Names[:factor.Rows])
	}
	if a.positions != nil {
		a.Ticks = ticksOf(a.positions, list.Names)
		a.longestStep = gapSteps * medianStep(a.positions)
		return a
	}

	position := func(row int) (float64, bool) { return numberIn(s.label(mode, a.rowAt(row, factor.Rows))) }
	if a.positions = risingPositions(factor.Rows, position); a.positions == nil {
		a.isReversed = true
		a.positions = risingPositions(factor.Rows, position)
	}
	switch {
	case a.positions == nil || identifierName.MatchString(list.Mode) || sampleName.MatchString(list.Mode) && !scaleName.MatchString(list.Mode):
		return nil
	case scaleName.MatchString(list.Mode) || isGrid(a.positions):
		a.longestStep = gapSteps * medianStep(a.positions)
	case !isSmooth(factor, absent):
		return nil
	}
	a.Whole = !slices.ContainsFunc(a.positions, func(x float64) bool { return x != math.Floor(x) })
	return a
}

// byPosition returns the axis on which the rows stand in their order. absent marks the rows whose slice has no data.
func byPosition(absent []bool) *axis {
	a := &axis{Axis: chart.Axis{Whole: true}, emptySlice: absent, longestStep: math.Inf(1)}
	for row := range absent {
		a.positions = append(a.positions, float64(row+1))
	}
	return a
}

// rowAt returns the row at a place along the axis.
func (a *axis) rowAt(place, rows int) int {
	if a.isReversed {
		return rows - 1 - place
	}
	return place
}

// isGrid reports whether positions are evenly spaced by a step other than 1, which mere identifiers seldom are.
func isGrid(at []float64) bool {
	const rounding = 0.01
	step := medianStep(at)
	return len(at) >= minSmoothRows && step != 1 && math.Abs(at[len(at)-1]-at[0]-step*float64(len(at)-1)) <= rounding*step*float64(len(at))
}

func numberIn(name string) (float64, bool) {
	parts := numberLabel.FindStringSubmatch(name)
	if parts == nil {
		return 0, false
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	return number, err == nil
}

// risingPositions returns the position of each row, or nil unless every row has a position and the positions strictly increase.
func risingPositions(rows int, positionOf func(row int) (float64, bool)) (at []float64) {
	for row := range rows {
		place, ok := positionOf(row)
		if !ok || row > 0 && place <= at[row-1] {
			return nil
		}
		at = append(at, place)
	}
	return at
}

// timesOf returns the positions of labels that are all dates, times or periods in increasing order. It returns nil for any other
// labels.
func timesOf(names []string) []float64 {
	var parser calendar.Parser
	written := func(reading int) func(string) (float64, bool) {
		return func(name string) (float64, bool) {
			moment, ok := parser.Parse([]byte(strings.TrimSpace(name)))
			return float64(moment.Seconds[reading]), ok && moment.Form&calendar.DateOrClock != 0 && moment.Valid[reading] && !numberLabel.MatchString(name)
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
		if at := risingPositions(len(names), func(row int) (float64, bool) { return read(names[row]) }); at != nil {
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

func medianStep(at []float64) float64 {
	steps := floats.SubTo(make([]float64, len(at)-1), at[1:], at[:len(at)-1])
	slices.Sort(steps)
	return steps[(len(steps)-1)/2]
}

// ticksOf returns ticks at evenly spaced rows, as many as there is room to label.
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

// isSmooth reports whether neighbouring rows of a factor are correlated in most of its columns. A column a counts as smooth if Σ(aᵢ
// − aᵢ₋₁)² < 2·(1 − smoothness)·Σ(aᵢ − ā)², over the rows that are not absent.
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
		if variation := squares[column] - sums[column]*sums[column]/rows; jump < 2*(1-smoothness)*variation {
			smooth++
		}
	}
	return rows >= minSmoothRows && 2*smooth > factor.Cols
}

// points returns the points of the line for one column of a factor. A y of NaN breaks the line, at an empty slice or at a long step.
func (a *axis) points(factor linalg.Matrix, column int) (x, y []float64) {
	for place, at := range a.positions {
		row := a.rowAt(place, len(a.positions))
		if place > 0 && at-a.positions[place-1] > a.longestStep {
			x = append(x, (at+a.positions[place-1])/2)
			y = append(y, math.NaN())
		}
		x = append(x, at)
		if a.emptySlice[row] {
			y = append(y, math.NaN())
		} else {
			y = append(y, factor.At(row, column))
		}
	}
	return x, y
}
