package csf

import (
	"slices"
)

// Offsets is a rising list of 64-bit positions that takes 4 bytes for each. A
// node has fewer than 2³² children, so the difference of two neighbours in Low is
// always right, and Wraps lists the few places where the upper half goes up.
type Offsets struct {
	Low   []uint32
	Wraps []int
}

// At returns position i.
func (o *Offsets) At(i int) int {
	position := int(o.Low[i])
	for _, wrap := range o.Wraps {
		if i >= wrap {
			position += 1 << 32
		}
	}
	return position
}

// Rising reports whether each of positions [lo, hi) lies between 1 and most after the one before.
func (o *Offsets) Rising(lo, hi, most int) bool {
	lo = max(lo, 1)
	total := 0
	worst := uint32(0)
	low := o.Low
	for i := lo; i < hi; i++ {
		total += int(low[i] - low[i-1])
		worst = max(worst, low[i]-low[i-1]-1)
	}
	misplaced := func(wrap int) bool { return wrap >= lo && wrap < hi && low[wrap] >= low[wrap-1] }
	return int(worst) < most && o.At(hi-1)-o.At(lo-1) == total && !slices.ContainsFunc(o.Wraps, misplaced)
}

// finish sets the last position and finds the wraps.
func (o *Offsets) finish(total int) {
	o.Low[len(o.Low)-1] = uint32(total)
	for i := 1; len(o.Wraps) < total>>32; i++ {
		if o.Low[i] < o.Low[i-1] {
			o.Wraps = append(o.Wraps, i)
		}
	}
}
