package linalg

import (
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const (
	// maxParts is the most partial sums into which a parallel reduction is divided.
	maxParts = 128
	// PartialFloats is the most floats that the partial sums of one reduction may take together.
	PartialFloats = 4 << 20
)

// SumOver is a parallel reduction whose result is a rows×cols matrix. It divides [0, n) into ranges, calls add to accumulate the
// terms [lo, hi) of each range into a zeroed partial sum, and adds the partial sums. The ranges and the order of the additions
// depend only on the sizes, and not on the number of threads.
func (e Engine) SumOver(n, rows, cols int, add func(worker int, sum Matrix, lo, hi int)) Matrix {
	return e.sumOver(n, rangeSize(n, MostParts(rows*kernel.Pad(cols))), rows, cols, rows, func(worker int, sum Matrix, _, lo, hi int) { add(worker, sum, lo, hi) })
}

// SumOverBands is like SumOver, for a sum whose rows can be computed independently. Each call of add receives only a band of
// consecutive rows of a partial sum, starting at the given row. Bands keep many threads busy when there are few ranges. Their
// height depends on the number of threads, so what add contributes to a row must not depend on the band that the row is in.
func (e Engine) SumOverBands(n, rows, cols int, add func(worker int, band Matrix, row, lo, hi int)) Matrix {
	// Since the bands divide the work too, fewer partial sums will do.
	const leastParts, floatsShare = 8, 8
	floats := rows * kernel.Pad(cols)
	size := rangeSize(n, min(MostParts(floats), max(leastParts, MostParts(floatsShare*floats))))
	return e.sumOver(n, size, rows, cols, max(minRowsPerTask(min(n, size), cols), e.BandHeight(rows, par.CeilDiv(n, size))), add)
}

// minRowsPerTask returns the fewest rows of a matrix product that are worth a task, when the product has cols columns and each
// element is a sum of the given number of terms.
func minRowsPerTask(terms, cols int) int {
	const leastProducts = 1 << 16
	return kernel.Pad(par.CeilDiv(leastProducts, max(1, terms*cols)))
}

// BandHeight returns the number of rows in each band when the rows of a product are divided among threads. tasks is the number of
// tasks into which the product is already divided in some other way. With few threads, one band holds all the rows.
func (e Engine) BandHeight(rows, tasks int) int {
	bands := 1
	if e.Threads() > fewThreads {
		bands = par.CeilDiv(tasksPerThread*e.Threads(), max(1, tasks))
	}
	return kernel.Pad(par.CeilDiv(rows, bands))
}

// MostParts returns the most partial sums that a reduction may use when each takes the given number of floats.
func MostParts(floats int) int { return max(1, min(maxParts, PartialFloats/max(1, floats))) }

func rangeSize(n, parts int) int { return max(4, par.CeilDiv(n, parts*BlockRows)) * BlockRows }

func (e Engine) sumOver(n, size, rows, cols, height int, add func(worker int, band Matrix, row, lo, hi int)) Matrix {
	ranges := par.CeilDiv(n, size)
	bands := max(1, par.CeilDiv(rows, max(1, height)))
	total := New(rows, cols)
	others := PartialSums[float64](e, max(1, ranges)-1, len(total.Data))
	e.For(ranges*bands, func(worker, task int) {
		part, row := task/bands, task%bands*height
		end := min(rows, row+height)
		sum := total
		if part > 0 {
			sum.Data = others[part-1]
			clear(sum.Slice(row, end).Data)
		}
		add(worker, sum.Slice(row, end), row, part*size, min(n, (part+1)*size))
	})
	AddUp(e.Pool, e.Rows, total.Data, others)
	return total
}

// PartialSums returns room for the partial sums of a parallel reduction, each of size elements with unspecified contents. The room
// is the engine's workspace, which the next reduction reuses.
func PartialSums[T kernel.Float](e Engine, parts, size int) [][]T {
	sums := make([][]T, parts)
	if parts == 0 {
		return sums // a reduction of one range may be a task of another reduction
	}
	*e.partialSums = mem.ResizeToFill(*e.partialSums, parts*size*int(unsafe.Sizeof(T(0))))
	for part := range sums {
		sums[part] = mem.View[T](*e.partialSums)[part*size:][:size:size]
	}
	return sums
}

// AddUp adds each of the parts to dst, elementwise and in order. The threads divide the elements among them, so the result does
// not depend on their number.
func AddUp[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], dst []T, parts [][]T) {
	const leastLinesPerTask = 512
	if len(parts) == 0 {
		return
	}
	line := kernel.LineOf[T]()
	lines := max(par.CeilDiv(leastLinesPerTask, len(parts)), par.CeilDiv(len(dst)/line, p.Threads()))
	p.Ranges(len(dst), lines*line, func(_, lo, hi int) {
		for _, part := range parts {
			kernels.Blend(dst[lo:hi], part[lo:hi], 1, 1)
		}
	})
}
