package compact

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// The kernels take these lists for entries that have no column of their own. consecutive makes each entry a run by itself, or
// gives each entry its own value. zeros gives every entry the same row or value.
var (
	consecutive = func() (numbers [SegmentEntries + kernel.Lookahead]uint32) {
		for i := range numbers {
			numbers[i] = uint32(i)
		}
		return numbers
	}()
	zeros [SegmentEntries + kernel.Lookahead]uint32
)

// view is a segment, or some of its entries, unpacked for the kernels. Each thread has its own view.
type view struct {
	x       *Tensor
	kernels *kernel.Set
	groups  []group

	// Run r has the entries from bounds[r] up to bounds[r+1].
	bounds []uint32
	// ids[g] has the rows of group g, less lows[g]. The first groupsByRun groups have a row for each run, and the others for each entry.
	ids         [][]uint32
	lows        []int
	groupsByRun int
	// The value of entry i is values[codes[i]].
	codes  []uint32
	values []float64

	// entries and runs list the positions in the segment of the entries and runs of a band.
	entries, runs []uint32
	// The other lists are working memory.
	picked, derived, allBounds, ownBounds, ownCodes, digits []uint32
}

func newView(x *Tensor, kernels *kernel.Set, groups []group) *view {
	list := func() []uint32 { return mem.Make[uint32](SegmentEntries + kernel.Lookahead) }
	v := &view{
		x: x, kernels: kernels, groups: groups, lows: make([]int, len(groups)),
		picked: list(), derived: list(), allBounds: list(), ownBounds: list(), ownCodes: list(), digits: list(),
	}
	for range groups {
		v.ids = append(v.ids, list())
	}
	return v
}

func (v *view) runCount() int { return len(v.bounds) - 1 }

func (v *view) entryCount() int { return int(v.bounds[len(v.bounds)-1]) }

// begin sets what all views of a segment have in common.
func (v *view) begin(s *Segment) {
	v.groupsByRun, v.values = 0, s.values
	for i, g := range v.groups {
		if g.end <= s.split {
			v.groupsByRun++
		}
		v.lows[i] = 0
		for level := g.first; level < g.end; level++ {
			v.lows[i] = v.lows[i]*v.rowsAt(level) + int(s.columns[level].low)
		}
	}
}

func (v *view) rowsAt(level int) int { return v.x.shape.Rows[v.x.Modes[level]] }

// load makes the view hold the whole of a segment.
func (v *view) load(s *Segment) {
	v.begin(s)
	v.bounds = s.appendBounds(v.allBounds[:0])
	for g := range v.groups {
		v.unpack(s, g)
	}
	if v.codes = consecutive[:s.entries]; s.coded() {
		v.codes = v.ownCodes[:s.entries]
		v.kernels.Unpack(v.codes, s.codes.in(s.data))
	}
}

// unpack sets the ids of a group for the whole of a segment.
func (v *view) unpack(s *Segment, g int) {
	v.combine(g, s.length(v.groups[g].end-1), func(dst []uint32, level int) {
		if len(dst) == s.length(level) {
			v.kernels.Unpack(dst, s.columns[level].in(s.data))
			return
		}
		// The split of this segment lies within the group, so the level has its rows by run and the group by entry.
		s.runsOf(dst, consecutive[:s.entries])
		s.columns[level].in(s.data).Pick(dst, dst)
	})
}

// combine sets n ids of a group, given the function that reads the n offsets of one of its levels.
func (v *view) combine(g, n int, read func(dst []uint32, level int)) {
	v.ids[g] = v.ids[g][:n]
	read(v.ids[g], v.groups[g].first)
	for level := v.groups[g].first + 1; level < v.groups[g].end; level++ {
		read(v.digits[:n], level)
		appendDigit(v.ids[g], v.digits, v.rowsAt(level))
	}
}

// loadBand makes the view hold those entries of a segment whose rows of the group target lie in [lo, hi). It reports whether there
// are any. Afterwards lows[target] is at least lo.
func (v *view) loadBand(s *Segment, target, lo, hi int) bool {
	v.begin(s)
	g, low := &v.groups[target], v.lows[target]
	limit := g.rows
	if !g.merged() {
		limit = min(limit, low+s.columns[g.first].limit())
	}
	switch {
	case low >= hi || limit <= lo:
		return false
	case low >= lo && limit <= hi:
		v.load(s)
		return true
	}

	ids, n := s.columns[g.first].in(s.data), s.length(g.end-1)
	if g.merged() {
		v.unpack(s, target)
		ids = kernel.Unpacked(v.ids[target])
	}
	first := max(low, lo)
	picked := v.picked[:v.kernels.Select(v.picked[:n], ids, uint32(first-low), uint32(hi-first))]
	if len(picked) == 0 {
		return false
	}
	if target < v.groupsByRun {
		v.pickRuns(s, picked)
	} else {
		v.pickEntries(s, picked)
	}
	v.pickColumns(s)
	for i := range v.ids[target] {
		v.ids[target][i] -= uint32(first - low)
	}
	v.lows[target] = first
	return true
}

// loadSpan makes the view hold the entries [lo, hi) of a segment.
func (v *view) loadSpan(s *Segment, lo, hi int) {
	v.begin(s)
	v.pickEntries(s, consecutive[lo:hi])
	v.pickColumns(s)
}

// pickRuns sets the view's positions and bounds to those of some whole runs of a segment.
func (v *view) pickRuns(s *Segment, runs []uint32) {
	all := s.appendBounds(v.allBounds[:0])
	v.runs, v.entries, v.bounds = runs, v.derived[:0], v.ownBounds[:1]
	v.bounds[0] = 0
	for _, run := range runs {
		v.entries = append(v.entries, consecutive[all[run]:all[run+1]]...)
		v.bounds = append(v.bounds, uint32(len(v.entries)))
	}
}

// pickEntries sets the view's positions and bounds to those of some entries of a segment.
func (v *view) pickEntries(s *Segment, entries []uint32) {
	v.entries = entries
	runs, bounds, n, last := v.derived[:len(entries)], v.ownBounds[:len(entries)+1], 0, ^uint32(0)
	s.runsOf(runs, entries)
	for i, run := range runs {
		runs[n], bounds[n] = run, uint32(i)
		n += int(-uint64(run^last) >> 63)
		last = run
	}
	bounds[n] = uint32(len(entries))
	v.runs, v.bounds = runs[:n], bounds[:n+1]
}

// pickColumns reads the codes, and the ids of all groups, at the view's positions.
func (v *view) pickColumns(s *Segment) {
	for g := range v.groups {
		positions := v.entries
		if g < v.groupsByRun {
			positions = v.runs
		}
		v.combine(g, len(positions), func(dst []uint32, level int) {
			if level < s.split && g >= v.groupsByRun {
				s.runsOf(dst, v.entries)
				s.columns[level].in(s.data).Pick(dst, dst)
				return
			}
			s.columns[level].in(s.data).Pick(dst, positions)
		})
	}
	if v.codes = v.entries; s.coded() {
		v.codes = v.ownCodes[:len(v.entries)]
		s.codes.in(s.data).Pick(v.codes, v.entries)
	}
}
