package compact

import (
	"math/bits"

	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// mostCodes is the most distinct values that a segment can have and still be dictionary encoded.
const mostCodes = 2048

// A pass pays about as much for a run as for entriesPerRun entries' rows of one factor that are in the L1 cache already.
const entriesPerRun = 6

// Packer makes segments of sorted entries. Each thread needs its own Packer.
type Packer struct {
	table *coo.ValueTable
	// shared[i] is the number of leading levels in which entry i agrees with the entry before it.
	shared        []uint8
	firsts, codes []uint32
}

// NewPacker returns a Packer.
func NewPacker() *Packer { return &Packer{table: coo.NewValueTable(mostCodes)} }

// Pack returns the segment of at most SegmentEntries sorted entries, whose indices it overwrites. allocate returns the zeroed
// memory of the segment, aligned for a float64.
func (p *Packer) Pack(entries *tensor.Batch, allocate func(bytes int) ([]byte, error)) (Segment, error) {
	s := Segment{entries: entries.Len(), split: p.chooseSplit(entries), columns: make([]column, len(entries.Index))}
	p.findRuns(s.split)
	s.runs = len(p.firsts)
	for level, indices := range entries.Index {
		for run := 0; level < s.split && run < s.runs; run++ {
			indices[run] = indices[p.firsts[run]]
		}
		s.columns[level] = columnFor(indices[:s.length(level)])
	}
	values := entries.Value
	p.codes = mem.Resize(p.codes, s.entries)
	if distinct := p.table.Distinct(p.codes, values); distinct != nil && 2*len(distinct) <= s.entries {
		values, s.codes.bits = distinct, uint8(bits.Len(uint(len(distinct)-1)))
	}

	data, err := allocate(s.layOut(len(values)))
	if err != nil {
		return s, err
	}
	s.attach(data, len(values))
	s.writeHeader()
	copy(s.values, values)
	for _, first := range p.firsts {
		s.runStarts[first/wordBits] |= 1 << (first % wordBits)
	}
	for level, c := range s.columns {
		c.in(data).Set(entries.Index[level][:s.length(level)])
	}
	s.codes.in(data).Set(p.codes)
	return s, nil
}

// chooseSplit returns the number of levels in which the entries of a run are to agree. A level that belongs to the runs saves each
// entry a row of its factor, and so pays where the runs are long. chooseSplit fills shared for at least that number of levels.
func (p *Packer) chooseSplit(entries *tensor.Batch) (split int) {
	n, order := entries.Len(), len(entries.Index)
	p.shared = mem.Resize(p.shared, n)
	clear(p.shared)
	least := 0
	for levels := 1; levels < order; levels++ {
		runs := n - extendShared(p.shared, entries.Index[levels-1], uint8(levels-1))
		if cost := entriesPerRun*runs - levels*n; levels == 1 || cost < least {
			split, least = levels, cost
		}
		// The runs of more levels are no fewer.
		if entriesPerRun*runs-(order-1)*n >= least {
			break
		}
	}
	return split
}

// extendShared counts the given level in shared for the entries that agree with the entry before them up to that level, and returns
// their number. It does not branch on the indices, since such a branch would often be mispredicted.
func extendShared(shared []uint8, indices []uint32, level uint8) (count int) {
	indices = indices[:len(shared)]
	for i := 1; i < len(shared); i++ {
		agrees := (uint64((indices[i]^indices[i-1])|uint32(shared[i]^level)) - 1) >> 63
		shared[i] += uint8(agrees)
		count += int(agrees)
	}
	return count
}

// findRuns sets firsts to the first entry of each run.
func (p *Packer) findRuns(split int) {
	firsts, runs := mem.Resize(p.firsts, len(p.shared)), 0
	for i, shared := range p.shared {
		firsts[runs] = uint32(i)
		runs += int(uint(int(shared)-split) >> 63)
	}
	p.firsts = firsts[:runs]
}
