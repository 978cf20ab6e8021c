package compact

import (
	"encoding/binary"
	"math/bits"

	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

const (
	// SegmentEntries is the most entries in a segment. An unpacked segment then takes a small part of the L2 cache.
	SegmentEntries = 1 << 13
	// A segment's header has fixedHeaderBytes, and levelHeaderBytes for each level. docs/formats.md has the layout.
	fixedHeaderBytes, levelHeaderBytes = 16, 8
	wordBytes, wordBits                = 8, 64
)

// Segment holds consecutive entries of the sorted tensor: either whole slices of the root mode, or a piece of one heavy slice.
//
// The entries that agree in their first split levels form a run. The columns of those levels have a number for each run, and
// the columns of the other levels have a number for each entry.
type Segment struct {
	data          []byte
	entries, runs int
	split         int
	columns       []column
	// runStarts has a bit for each entry, which is set if the entry is the first of its run.
	runStarts []uint64
	// values lists the distinct values, and codes has each entry's position in that list. If values is as long as the
	// segment, it has each entry's own value, and codes is not used.
	values []float64
	codes  column
}

// layOut gives each array its place, and returns the size of the segment. The counts and the widths of the columns must be set.
func (s *Segment) layOut(values int) (size int) {
	size = s.valuesAt() + wordBytes*(values+s.words())
	for level := range s.columns {
		s.columns[level].at = uint32(size)
		size += s.columns[level].bytes(s.length(level))
	}
	s.codes.at = uint32(size)
	size += s.codes.bytes(s.entries) + columnSlack
	return (size + wordBytes - 1) / wordBytes * wordBytes
}

func (s *Segment) valuesAt() int { return fixedHeaderBytes + levelHeaderBytes*len(s.columns) }

func (s *Segment) words() int { return (s.entries + wordBits - 1) / wordBits }

// length returns the length of a level's column.
func (s *Segment) length(level int) int {
	if level < s.split {
		return s.runs
	}
	return s.entries
}

// attach points the segment's arrays into data. layOut must have been called.
func (s *Segment) attach(data []byte, values int) {
	s.data = data
	s.values = mem.View[float64](data[s.valuesAt():])[:values:values]
	s.runStarts = mem.View[uint64](data[s.valuesAt()+wordBytes*values:])[:s.words()]
}

func (s *Segment) writeHeader() {
	header := s.data[:0]
	for _, count := range []int{s.entries, s.runs, len(s.values)} {
		header = binary.LittleEndian.AppendUint32(header, uint32(count))
	}
	header = append(header, byte(s.split), s.codes.bits, 0, 0)
	for _, c := range s.columns {
		header = append(binary.LittleEndian.AppendUint32(header, c.low), c.bits, 0, 0, 0)
	}
}

// Bytes returns the stored form of the segment, which ParseSegment reads.
func (s *Segment) Bytes() []byte { return s.data }

// Len returns the number of entries.
func (s *Segment) Len() int { return s.entries }

func (s *Segment) coded() bool { return len(s.values) < s.entries }

// firstRow and lastRow return the least and the greatest row of the root mode.
func (s *Segment) firstRow() int { return int(s.columns[0].low) }
func (s *Segment) lastRow() int  { return int(s.index(0, s.runs-1)) }

// index returns the index at a position of a level's column.
func (s *Segment) index(level, position int) uint32 {
	return s.columns[level].low + s.columns[level].in(s.data).At(position)
}

func (s *Segment) startsRun(entry int) int {
	return int(s.runStarts[entry/wordBits] >> (entry % wordBits) & 1)
}

// runOf returns the run that an entry belongs to.
func (s *Segment) runOf(entry int) int {
	run := bits.OnesCount64(s.runStarts[entry/wordBits]<<(wordBits-1-entry%wordBits)) - 1
	for _, word := range s.runStarts[:entry/wordBits] {
		run += bits.OnesCount64(word)
	}
	return run
}

// runsOf sets dst[i] to the run that entry entries[i] belongs to.
func (s *Segment) runsOf(dst, entries []uint32) {
	var before [SegmentEntries / wordBits]int32
	count := int32(-1)
	for i, word := range s.runStarts {
		before[i] = count
		count += int32(bits.OnesCount64(word))
	}
	for i, entry := range entries {
		word := entry / wordBits
		dst[i] = uint32(before[word]) + uint32(bits.OnesCount64(s.runStarts[word]<<(wordBits-1-entry%wordBits)))
	}
}

// appendBounds appends the first entry of each run, and then the number of entries.
func (s *Segment) appendBounds(bounds []uint32) []uint32 {
	for i, word := range s.runStarts {
		for ; word != 0; word &= word - 1 {
			bounds = append(bounds, uint32(i*wordBits+bits.TrailingZeros64(word)))
		}
	}
	return append(bounds, uint32(s.entries))
}

// Read fills dst with the consecutive entries from the given one on. The columns of dst are in the order of the levels.
func (s *Segment) Read(dst *tensor.Batch, from int) {
	if dst.Len() == 0 {
		return
	}
	firstRun, lastRun := s.runOf(from), s.runOf(from+dst.Len()-1)
	for level, indices := range dst.Index {
		if level >= s.split {
			s.columns[level].read(indices, s.data, from)
			continue
		}
		// The indices of the runs are read to the end of the column, from where each is copied before its place is overwritten.
		at := len(indices) - (lastRun + 1 - firstRun)
		s.columns[level].read(indices[at:], s.data, firstRun)
		at -= s.startsRun(from)
		for i := range indices {
			at += s.startsRun(from + i)
			indices[i] = indices[at]
		}
	}
	s.readValues(dst.Value, from)
}

func (s *Segment) readValues(dst []float64, from int) {
	if !s.coded() {
		copy(dst, s.values[from:])
		return
	}
	// The codes are read to the second half of dst, where each is used before its place is overwritten.
	codes := mem.View[uint32](mem.Bytes(dst))[len(dst):]
	s.codes.read(codes, s.data, from)
	for i, code := range codes {
		dst[i] = s.values[code]
	}
}

// coordinate fills dst with the indices of an entry, in the order of the levels.
func (s *Segment) coordinate(dst []uint32, entry int) {
	run := s.runOf(entry)
	for level := range dst {
		if level < s.split {
			dst[level] = s.index(level, run)
		} else {
			dst[level] = s.index(level, entry)
		}
	}
}
