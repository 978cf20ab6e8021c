package compact

import (
	"slices"
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// banding says how the pass for a group other than the root is cut into tasks. A task adds the entries of one part into a partial sum
// for one band of rows. The tasks run in waves, band by band, and the partial sums of a wave are added up before the next wave begins.
// The banding depends on the number of threads, but has no effect on the order in which a row's terms are added.
type banding struct {
	// Band b has the rows from bands[b] up to bands[b+1], and no band has more than height rows. Each band begins at a multiple
	// of linalg.BlockRows, so the blocks in which the rows are passed on do not depend on the bands.
	bands  []int
	height int
	// wave is the most tasks of a wave.
	wave int
}

func rowBytes[A kernel.Float](columns int) int {
	return kernel.PadOf[A](columns) * int(unsafe.Sizeof(A(0)))
}

// bytesPerThread is the memory of partial sums that any pass may take for each thread.
const bytesPerThread = 4 << 20

// partialBudget returns the number of rows that the partial sums of a pass should take at most. Each band costs a scan of one column of
// the tensor, so they may take bytesPerEntry for each entry, or the share 1/factorShare of the factors' memory, if that is more.
func partialBudget(entries, allRows, rowBytes, threads int) int {
	const bytesPerEntry, factorShare = 4, 8
	return max(bytesPerEntry*entries, allRows*rowBytes/factorShare, bytesPerThread*threads) / rowBytes
}

// PassBytes estimates the working memory of the passes over a tensor of a shape, given the bytes of a row in the passes' arithmetic.
func PassBytes(shape *tensor.Shape, rowBytes, threads int) float64 {
	// Any mode may turn out not to be the root.
	budget, longest := partialBudget(shape.NNZ, shape.TotalRows(), rowBytes, threads), slices.Max(shape.Rows)
	partial := min(budget, max(bytesPerThread*threads/rowBytes, (threads+1)*longest), partsFor(shape.NNZ, longest)*longest)
	if second := shape.Rows[1]; partsFor(shape.NNZ, second) >= threads && pairsWhole(second, partsFor(shape.NNZ, second), budget, threads) {
		partial = max(partial, min(partsFor(shape.NNZ, second), threads+1)*second)
	}
	// A thread holds a view, and the sums of a segment's slices and of its runs.
	const listsOfView = 6
	own := 4*SegmentEntries*(listsOfView+shape.Order()) + rowBytes*min(shape.NNZ, mostKept)
	return float64(partial)*float64(rowBytes) + float64(threads)*float64(own) + float64(shape.NNZ/SegmentEntries)*float64(rowBytes)
}

// pairsWhole reports whether the group of level 1 may do without bands for the sake of the paired pass, which saves a whole pass over
// the tensor and is therefore worth twice the budget.
func pairsWhole(rows, parts, budget, threads int) bool { return min(parts, threads+1)*rows <= 2*budget }

// bandings returns the banding of each group, for partial sums whose rows take the given number of bytes.
func (x *Tensor) bandings(groups []group, rowBytes, threads int) []banding {
	mostRows := partialBudget(x.Stored(), x.shape.TotalRows(), rowBytes, threads)
	usualSplit := x.usualSplit()
	bandings := make([]banding, len(groups))
	for i := 1; i < len(groups); i++ {
		g, b := &groups[i], &bandings[i]
		parts, height := len(g.parts)-1, mostRows/(threads+1)
		b.bands = []int{0, g.rows}
		mayPair := i == 1 && g.end <= usualSplit && pairsWhole(g.rows, parts, mostRows, threads)
		if parts < threads || g.rows > height && !mayPair {
			// Each band costs a scan, so there are only enough to keep to the height and to give each thread equally many tasks.
			// A pass of one part has no tasks but its bands, which are of uneven length, so it gives each thread at least two.
			leastBands := par.CeilDiv(g.rows, max(1, height))
			tasks := threads * max(par.CeilDiv(2, parts), par.CeilDiv(parts*leastBands, threads))
			b.bands = g.cutBands(par.CeilDiv(tasks, parts), height+height/4, x.Stored())
		}
		for band := range b.bands[1:] {
			b.height = max(b.height, b.bands[band+1]-b.bands[band])
		}
		// Small partial sums make longer waves, in which the threads wait less for each other.
		b.wave = min(parts*(len(b.bands)-1), threads*max(1, bytesPerThread/(b.height*rowBytes)))
	}
	return bandings
}

// partialRows returns the number of rows that the partial sums of a pass take: those of a wave, and the sum that one wave hands to the next.
func (b *banding) partialRows(parts int) int {
	if b.wave%parts == 0 {
		return b.wave * b.height
	}
	return (b.wave + 1) * b.height
}
