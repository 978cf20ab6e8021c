package linalg

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const (
	// maxParts bounds how many partial results a long sum is cut into.
	maxParts = 128
	// partialFloats bounds the memory of those partial results.
	partialFloats = 4 << 20
)

// SumOver returns the rows×cols sum of what add contributes for ranges that
// cover [0, n). The ranges, and the order of the sum, depend on the sizes alone.
func (e Engine) SumOver(n, rows, cols int, add func(worker int, sum Matrix, lo, hi int)) Matrix {
	parts := max(1, min(maxParts, partialFloats/max(1, rows*kernel.Pad(cols))))
	size := max(4, par.CeilDiv(n, parts*BlockRows)) * BlockRows
	total := New(rows, cols)
	others := make([][]float64, max(1, par.CeilDiv(n, size))-1)
	giveBack := make([]func(), len(others))
	e.Ranges(n, size, func(worker, lo, hi int) {
		sum := total
		if other := lo/size - 1; other >= 0 {
			others[other], giveBack[other] = mem.Borrow[float64](len(total.Data))
			sum.Data = others[other]
		}
		add(worker, sum, lo, hi)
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
