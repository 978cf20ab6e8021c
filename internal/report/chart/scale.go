package chart

import (
	"math"
	"strconv"
)

// Tick is a labelled position on an axis.
type Tick struct {
	At    float64
	Label string
}

// Axis describes one axis of a plot.
type Axis struct {
	Name string
	// Ticks, if not nil, replaces the default ticks at round numbers. On the horizontal axis, ticks whose labels would overlap are
	// left out.
	Ticks []Tick
	// Whole puts ticks only at whole numbers. Log makes the axis logarithmic, which needs positive values.
	Whole, Log bool
	// Includes has values that the axis must cover in addition to those of the points.
	Includes []float64
}

// scale maps the values of an axis to image coordinates: low goes to the coordinate from, and high to the coordinate to.
type scale struct {
	Axis
	low, high, from, to float64
}

func newScale(axis Axis, values []float64) scale {
	s := scale{Axis: axis, low: math.Inf(1), high: math.Inf(-1)}
	for _, list := range [][]float64{values, axis.Includes} {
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
	// If the values differ only by rounding error, widen the range so that they are drawn as a level line.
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

func (s scale) position(value float64) float64 {
	share := (value/2 - s.low/2) / (s.high/2 - s.low/2)
	if s.Log {
		share = math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return s.from + (s.to-s.from)*share
}

// ticks returns the ticks of the axis. Unless the axis has its own ticks, they are at round numbers, and most is roughly their
// greatest number.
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

// roundStep returns the smallest number of the form 1, 2 or 5 times a power of ten that is not less than least.
func roundStep(least float64) float64 {
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	return step
}
