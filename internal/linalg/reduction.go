package linalg

import (
	"sync"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const (
	// maxParts bounds how many partial results a long sum is cut into.
	maxParts = 128
	// PartialFloats bounds the memory of those partial results.
	PartialFloats = 4 << 20
)

// SumOver returns the rows×cols sum of what add contributes for ranges that
// cover [0, n). The ranges, and the order of the sum, depend on the sizes alone.
func (e Engine) SumOver(n, rows, cols int, add func(worker int, sum Matrix, lo, hi int)) Matrix {
	return e.sumOver(n, rows, cols, rows, func(worker int, sum Matrix, _, lo, hi int) { add(worker, sum, lo, hi) })
}

// SumOverBands is SumOver for a sum whose rows can be made apart: add gets a band of them, from row on.
// Bands keep many threads busy where the ranges are few. They must not change what a row receives.
func (e Engine) SumOverBands(n, rows, cols int, add func(worker int, band Matrix, row, lo, hi int)) Matrix {
	size := rangeSize(n, rows, cols)
	return e.sumOver(n, rows, cols, max(minRowsPerTask(min(n, size), cols), e.BandHeight(rows, par.CeilDiv(n, size))), add)
}

// leastHeight is how many rows of a product, each a sum of so many rows of cols, are worth a task.
func minRowsPerTask(terms, cols int) int {
	const leastProducts = 1 << 16
	return kernel.Pad(par.CeilDiv(leastProducts, max(1, terms*cols)))
}

// BandHeight returns into what bands to cut the rows of a product that is so many tasks already. With few threads it is all rows.
func (e Engine) BandHeight(rows, tasks int) int {
	bands := 1
	if e.Threads() > fewThreads {
		bands = par.CeilDiv(tasksPerThread*e.Threads(), max(1, tasks))
	}
	return kernel.Pad(par.CeilDiv(rows, bands))
}

// MostParts is into how many partial results of so many numbers a long sum may be cut.
func MostParts(floats int) int { return max(1, min(maxParts, PartialFloats/max(1, floats))) }

func rangeSize(n, rows, cols int) int {
	return max(4, par.CeilDiv(n, MostParts(rows*kernel.Pad(cols))*BlockRows)) * BlockRows
}

func (e Engine) sumOver(n, rows, cols, height int, add func(worker int, band Matrix, row, lo, hi int)) Matrix {
	size := rangeSize(n, rows, cols)
	ranges := par.CeilDiv(n, size)
	bands := max(1, par.CeilDiv(rows, max(1, height)))
	total := New(rows, cols)
	others := make([][]float64, max(1, ranges)-1)
	giveBack := make([]func(), len(others))
	borrowed := make([]sync.Once, len(others))
	e.For(ranges*bands, func(worker, task int) {
		part, row := task/bands, task%bands*height
		end := min(rows, row+height)
		sum := total
		if other := part - 1; other >= 0 {
			borrowed[other].Do(func() { others[other], giveBack[other] = mem.BorrowToFill[float64](len(total.Data)) })
			sum.Data = others[other]
			clear(sum.Slice(row, end).Data)
		}
		add(worker, sum.Slice(row, end), row, part*size, min(n, (part+1)*size))
	})
	AddUp(e.Pool, e.Rows, total.Data, others)
	for _, give := range giveBack {
		give()
	}
	return total
}

// AddUp adds some parts to dst, in their order. Each thread has a range of the elements.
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
