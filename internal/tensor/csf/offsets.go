package csf

import (
	"slices"
)

// Offsets is a nondecreasing list of 64-bit positions that takes only 4 bytes for each. Low has the lower 32 bits of
// each position, and Wraps lists the few indices at which the upper 32 bits go up by one. A node has fewer than 2³²
// children, so Low[i+1]-Low[i] in uint32 arithmetic is always the true difference.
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

// Rising reports whether each of the positions [lo, hi) exceeds the position before it by a step in [1, most], and
// whether Wraps agrees with Low there. It validates offsets that were read from a file.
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

// finish sets the last position to total, and derives Wraps from Low, whose other elements must be filled.
func (o *Offsets) finish(total int) {
	o.Low[len(o.Low)-1] = uint32(total)
	for i := 1; len(o.Wraps) < total>>32; i++ {
		if o.Low[i] < o.Low[i-1] {
			o.Wraps = append(o.Wraps, i)
		}
	}
}
