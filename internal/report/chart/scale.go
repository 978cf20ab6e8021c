package chart

import (
	"math"
	"strconv"
)

// Tick is a named place on an axis.
type Tick struct {
	At    float64
	Label string
}

// Axis describes one side of a plot.
type Axis struct {
	Name string
	// Ticks are round numbers unless they are given. Those that would overlap are left out.
	Ticks []Tick
	// Whole keeps ticks to whole numbers. Log is for positive values.
	Whole, Log bool
	// Spans has values that the axis reaches beside those of the points.
	Spans []float64
}

// scale places the values of an axis between two coordinates.
type scale struct {
	Axis
	low, high, from, to float64
}

func newScale(axis Axis, values []float64) scale {
	s := scale{Axis: axis, low: math.Inf(1), high: math.Inf(-1)}
	for _, list := range [][]float64{values, axis.Spans} {
		for _, value := range list {
			if !math.IsNaN(value) {
				s.low = min(s.low, value)
				s.high = max(s.high, value)
			}
		}
	}
	if s.low > s.high {
		s.low = 0
		s.high = 0
	}
	// Values that differ only by rounding are drawn level.
	const rounding = 1e-9
	if size := max(math.Abs(s.low), math.Abs(s.high)); s.high-s.low <= rounding*size {
		room := size / 10
		if size < 1e-300 {
			room = 1
		}
		s.low -= room
		s.high = min(math.MaxFloat64, s.high+room)
	}
	return s
}

func (s scale) place(value float64) float64 {
	share := (value/2 - s.low/2) / (s.high/2 - s.low/2)
	if s.Log {
		share = math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return s.from + (s.to-s.from)*share
}

// ticks returns at most about so many.
func (s scale) ticks(most float64) (ticks []Tick) {
	if s.Ticks != nil {
		return s.Ticks
	}
	add := func(value float64) {
		if value >= s.low && value <= s.high {
			ticks = append(ticks, Tick{value, strconv.FormatFloat(value+0, 'g', 10, 64)})
		}
	}
	if s.Log {
		first, last := math.Floor(math.Log10(s.low)), math.Log10(s.high)
		for power := first; power <= last; power += math.Ceil((last - first) / most) {
			add(math.Pow(10, power))
			if last-first < most/2 {
				add(3 * math.Pow(10, power))
			}
		}
		return ticks
	}
	step := roundStep(s.high/most - s.low/most)
	if s.Whole {
		step = max(1, step)
	}
	for i, first := 0.0, math.Ceil(s.low/step); i <= most; i++ {
		add((first + i) * step)
	}
	return ticks
}

// roundStep returns the first of 1, 2 or 5 times a power of ten that is at least a step.
func roundStep(least float64) float64 {
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	return step
}
