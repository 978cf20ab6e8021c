package compact

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
)

// blockRuns is how many runs have their sums or products formed at a time. It is small enough for those to stay in the L1 cache.
const blockRuns = 48

// noGroup stands for no group in a list of operands that leaves one group out.
const noGroup = -1

var one = []float64{1}

// walker applies the kernels to the entries of a view. Each thread has its own walker.
//
// The sum of a run is Σ value·(the product of the entry's rows), over the run's entries and the groups that have a row for each entry.
// The product of a run is the product of its rows of the other groups.
type walker[F, A kernel.Float] struct {
	*view
	p *Passes[F, A]
	// block holds the sums or the products of a block of runs. slices holds rows of the root's MTTKRP, and kept the sums of the runs
	// of those slices. frequent holds the partial sums that have been moved out of the frequent rows of a band.
	block, slices, kept, frequent linalg.Of[A]
	arguments                     kernel.Runs[F]
	// rates and counts are the working memory of a Φ pass.
	rates, counts []float64
	// combined has the rows of the modes of a merged group, for some rows of the group.
	combined []uint32
}

// withFactors returns the runs that have the given bounds, with the factors of the groups [first, end), apart from the group except.
func (w *walker[F, A]) withFactors(bounds []uint32, first, end, except int) *kernel.Runs[F] {
	w.arguments.Bounds, w.arguments.Factors, w.arguments.Stride = bounds, w.arguments.Factors[:0], w.p.groupFactors[0].Stride
	for g := first; g < end; g++ {
		if g != except {
			w.arguments.Factors = append(w.arguments.Factors, kernel.Operand[F]{Matrix: w.p.groupFactors[g].Data[w.lows[g]*w.arguments.Stride:], IDs: w.ids[g]})
		}
	}
	return &w.arguments
}

// byEntry returns the entries of the runs [lo, hi), with their factors apart from that of the group except.
func (w *walker[F, A]) byEntry(lo, hi, except int) *kernel.Runs[F] {
	w.arguments.Codes, w.arguments.Values = w.codes, w.values
	return w.withFactors(w.bounds[lo:hi+1], w.groupsByRun, len(w.groups), except)
}

// byRun returns the runs [lo, hi) as entries of the value 1, with their factors apart from that of the group except.
func (w *walker[F, A]) byRun(lo, hi, except int) *kernel.Runs[F] {
	w.arguments.Codes, w.arguments.Values = zeros[:], one
	return w.withFactors(consecutive[lo:hi+1], 0, w.groupsByRun, except)
}

func (w *walker[F, A]) eachBlock(use func(lo, hi int)) {
	for lo := 0; lo < w.runCount(); lo += blockRuns {
		use(lo, min(w.runCount(), lo+blockRuns))
	}
}

// into returns the rows of dst, whose first row is row first of the group target, as the result of a kernel.
func (w *walker[F, A]) into(dst linalg.Of[A], first, target int) kernel.Operand[A] {
	return kernel.Operand[A]{Matrix: dst.Data[(w.lows[target]-first)*dst.Stride:], IDs: w.ids[target]}
}

// add adds the view's terms of the MTTKRP of the group target to dst, whose first row is row first of the group.
func (w *walker[F, A]) add(dst linalg.Of[A], first, target int) {
	if target < w.groupsByRun {
		w.addByRun(w.into(dst, first, target), target, nil)
		return
	}
	k := w.p.kernels
	w.eachBlock(func(lo, hi int) {
		k.Sum(w.block.Data, dst.Stride, w.byRun(lo, hi, noGroup))
		k.Scatter(w.into(dst, first, target), dst.Stride, w.byEntry(lo, hi, target), w.block.Data)
	})
}

// addByRun adds to dst each run's sum times the run's rows of the groups other than except. It leaves the sums in kept, unless kept is nil.
func (w *walker[F, A]) addByRun(dst kernel.Operand[A], except int, kept []A) {
	k, stride, sums := w.p.kernels, w.block.Stride, w.block.Data
	w.eachBlock(func(lo, hi int) {
		if kept != nil {
			sums = kept[lo*stride:]
		}
		k.Sum(sums, stride, w.byEntry(lo, hi, noGroup))
		k.Scatter(dst, stride, w.byRun(lo, hi, except), sums)
	})
}

// addKept is add for a target that has a row for each run, given the sums that addByRun has kept.
func (w *walker[F, A]) addKept(dst linalg.Of[A], target int, kept []A) {
	w.p.kernels.Scatter(w.into(dst, 0, target), dst.Stride, w.byRun(0, w.runCount(), target), kept)
}
