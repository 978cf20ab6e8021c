package compact

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
)

// ParseSegment returns the segment that is stored at the beginning of data, for a tensor of the given order. It reports whether the
// header describes a segment that lies within data. Before a pass may read the segment, it must also pass IsSound.
func ParseSegment(data []byte, order int) (s Segment, fits bool) {
	s.columns = make([]column, order)
	if len(data) < s.valuesAt() {
		return s, false
	}
	count := func(i int) int { return int(binary.LittleEndian.Uint32(data[4*i:])) }
	s.entries, s.runs, s.split, s.codes.bits = count(0), count(1), int(data[12]), data[13]
	for level := range s.columns {
		header := data[fixedHeaderBytes+level*levelHeaderBytes:]
		s.columns[level] = column{low: binary.LittleEndian.Uint32(header), bits: header[4]}
	}
	hasBadWidth := func(c column) bool { return c.bits > 32 || kernel.PackedBits(uint32(c.limit()-1)) != uint(c.bits) }
	values := count(2)
	if min(s.runs, values, s.split) < 1 || max(s.runs, values) > s.entries || s.entries > SegmentEntries || s.split >= order ||
		hasBadWidth(s.codes) || slices.ContainsFunc(s.columns, hasBadWidth) || s.layOut(values) > len(data) {
		return s, false
	}
	s.attach(data, values)
	return s, true
}

// IsSound reports whether a pass can safely read segment i, whose numbers come from a file. Its runs must be those that the header counts,
// its values finite, and its codes and rows within their limits. The rows of the root must follow those of the segment before without a gap.
// scratch has room for SegmentEntries numbers.
func (x *Tensor) IsSound(i int, scratch []uint32) bool {
	s := &x.Segments[i]
	runs := 0
	for _, word := range s.runStarts {
		runs += bits.OnesCount64(word)
	}
	isBelow := func(c column, length, limit int) bool {
		limit -= int(c.low)
		return limit > 0 && fastest.Select(scratch[:length], c.in(s.data), 0, uint32(limit)) == length
	}
	if runs != s.runs || s.startsRun(0) == 0 || s.runOf(s.entries-1) != runs-1 || linalg.FirstNonFinite(s.values) >= 0 ||
		s.coded() && !isBelow(s.codes, s.entries, len(s.values)) {
		return false
	}
	for level, c := range s.columns {
		if !isBelow(c, s.length(level), x.shape.Rows[x.Modes[level]]) {
			return false
		}
	}

	roots := scratch[:s.runs]
	fastest.Unpack(roots, s.columns[0].in(s.data))
	for run, root := range roots[1:] {
		if root-roots[run] > 1 {
			return false
		}
	}
	next := 0
	if i > 0 {
		next = x.Segments[i-1].lastRow() + 1
	}
	isHeavy, isLast := x.continues(i) || x.continues(i+1), i == len(x.Segments)-1
	return roots[0] == 0 && (x.continues(i) || s.firstRow() == next) && (!isHeavy || s.lastRow() == s.firstRow()) &&
		(!isLast || s.lastRow()+1 == x.shape.Rows[x.Modes[0]])
}
