package compact

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

const (
	// A partial sum is worth clearing and adding up if it receives entriesPerPartialRow entries for each of its rows, and leastPart
	// entries in all. A second partial sum pays with half as many entries, since two threads can then share a paired pass.
	// A pass has at most mostParts partial sums.
	entriesPerPartialRow, leastPart, mostParts = 64, 4 * SegmentEntries, 256
	// Short modes are merged while they have at most mostMergedRows combinations of rows, and entriesPerMergedRow entries for each.
	mostMergedRows, entriesPerMergedRow = 1 << 15, 256
)

// group is one level, or several neighbouring levels of short modes that a pass treats as one mode. A row of a group is a combination
// of rows of its modes, and the group's factor is the Khatri-Rao product of their factors.
type group struct {
	// The group has the levels [first, end).
	first, end int
	rows       int
	// parts cuts the segments into ranges, each of which adds into a partial sum of its own. The cuts depend only on the data.
	parts []int
	// sampled has the group's rows of the tensor's sample, and frequent lists, in rising order, the rows that are most frequent there.
	sampled, frequent []uint32
}

func (g *group) merged() bool { return g.end-g.first > 1 }

// levels returns a group for each level by itself.
func (x *Tensor) levels() (groups []group) {
	for level, mode := range x.Modes {
		groups = append(groups, group{first: level, end: level + 1, rows: x.shape.Rows[mode]})
	}
	return groups
}

// groups returns the groups of the tensor's levels. The root is a group by itself.
func (x *Tensor) groups(p *par.Pool, merges bool) []group {
	usualSplit := x.usualSplit()
	var groups []group
	for level, g := range x.levels() {
		if merges && level > 1 && level != usualSplit && x.Modes[level] == x.Modes[level-1]+1 {
			if last := &groups[len(groups)-1]; last.rows <= min(mostMergedRows, x.Stored()/entriesPerMergedRow)/g.rows {
				last.end, last.rows = g.end, last.rows*g.rows
				continue
			}
		}
		groups = append(groups, g)
	}
	sample := x.sample(p)
	p.For(len(groups)-1, func(_, i int) {
		g := &groups[1+i]
		g.parts = x.cutParts(g.rows)
		g.sampled = make([]uint32, sample.Len())
		for _, mode := range x.Modes[g.first:g.end] {
			appendDigit(g.sampled, sample.Index[mode], x.shape.Rows[mode])
		}
		g.frequent = mostFrequent(g.sampled)
	})
	return groups
}

// appendDigit makes each row of a group the row of a group that has a further mode, given the digits, which are the rows of that mode.
func appendDigit(rows, digits []uint32, size int) {
	digits = digits[:len(rows)]
	for i, row := range rows {
		rows[i] = row*uint32(size) + digits[i]
	}
}

// usualSplit returns the split of the segments that have most of the entries.
func (x *Tensor) usualSplit() int {
	entries := make([]int, len(x.Modes))
	for i := range x.Segments {
		entries[x.Segments[i].split] += x.Segments[i].entries
	}
	return slices.Index(entries, slices.Max(entries))
}

// partsFor returns the number of parts for a group of the given number of rows. It is a power of two, which most numbers of threads divide.
func partsFor(entries, rows int) int {
	// The first partial sum is the result itself, and the second needs half the entries that each later one needs.
	halves := entries / rows / (entriesPerPartialRow / 2)
	most := max(1, min(mostParts, entries/leastPart, 1+(halves+1)/2))
	return 1 << (bits.Len(uint(most)) - 1)
}

// cutParts returns the bounds of the parts for a group of the given number of rows. A bound moves to the beginning of its slice if
// that is near, so that the paired pass can be made.
func (x *Tensor) cutParts(rows int) []int {
	parts := partsFor(x.Stored(), rows)
	bounds := []int{0}
	for part := 1; part < parts; part++ {
		position := x.Stored() / parts * part
		bound := x.segmentAt(position)
		start := bound
		for x.continues(start) && position-x.starts[start] < x.Stored()/parts*3/4 {
			start--
		}
		if !x.continues(start) {
			bound = start
		}
		bounds = append(bounds, bound)
	}
	return append(bounds, len(x.Segments))
}

// mostFrequent returns, in rising order, the rows that are most frequent in a sample.
func mostFrequent(sampled []uint32) []uint32 {
	const most = 512
	counts := map[uint32]int{}
	for _, row := range sampled {
		counts[row]++
	}
	maps.DeleteFunc(counts, func(_ uint32, count int) bool { return count < 2 })
	rows := slices.SortedFunc(maps.Keys(counts), func(a, b uint32) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	rows = rows[:min(len(rows), most)]
	slices.Sort(rows)
	return rows
}

// cutBands cuts the rows of a group into about the given number of bands that take equally long, none of which has many more than
// mostRows rows. Each bound but the last is a multiple of linalg.BlockRows.
func (g *group) cutBands(bands, mostRows, entries int) (bounds []int) {
	// Solving for a row takes about as long as rowWork entries do.
	const mostBins, rowWork = 4096, 2
	binRows := par.CeilDiv(g.rows, mostBins*linalg.BlockRows) * linalg.BlockRows
	work := slices.Repeat([]float64{rowWork * float64(binRows)}, par.CeilDiv(g.rows, binRows))
	left := work[0]*float64(len(work)) + float64(entries)
	for _, row := range g.sampled {
		work[int(row)/binRows] += float64(entries) / float64(len(g.sampled))
	}
	bounds = []int{0}
	taken := 0.0
	for bin, more := range work {
		start, first := bounds[len(bounds)-1], bin*binRows
		share := left / float64(max(1, bands+1-len(bounds)))
		if first > start && (taken+more/2 > share || first+binRows-start > mostRows) {
			bounds, left, taken = append(bounds, first), left-taken, 0
		}
		taken += more
	}
	return append(bounds, g.rows)
}
