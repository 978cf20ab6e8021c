package cp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// blockSums adds up one number for each block of a factor's rows. It adds them in the order of the rows, whichever thread has had them.
type blockSums struct {
	pool *par.Pool
	par.Local[[]blockSum]
}

type blockSum struct {
	firstRow int
	sum      float64
}

func newBlockSums(p *par.Pool) *blockSums {
	return &blockSums{p, par.NewLocal(p, func() *[]blockSum { return new([]blockSum) })}
}

func (b *blockSums) total() float64 {
	var all []blockSum
	for _, own := range b.Built() {
		all = append(all, *own...)
	}
	slices.SortFunc(all, func(a, b blockSum) int { return a.firstRow - b.firstRow })
	sums := make([]float64, len(all))
	for i, block := range all {
		sums[i] = block.sum
	}
	return floats.Sum(sums)
}

// addingInner returns a function that calls update, and then adds to sums the inner product of the MTTKRP's rows and the factor's
// new rows, over the first rank columns. rowsOf returns the factor's rows [lo, hi). update must leave the rows of the MTTKRP unchanged.
// If sums is nil, addingInner returns update itself.
func addingInner[T kernel.Float](sums *blockSums, kernels kernel.Rows[T], rank int, rowsOf func(worker, lo, hi int) linalg.Of[T],
	update tensor.UseRows[T]) tensor.UseRows[T] {
	if sums == nil {
		return update
	}
	rooms := par.NewLocal(sums.pool, func() *linalg.Of[T] { return new(linalg.Of[T]) })
	return func(worker, first int, mttkrp linalg.Of[T]) {
		update(worker, first, mttkrp)
		block, byColumn := blockSum{firstRow: first}, rooms.Get(worker)
		byColumn.Reshape(1, mttkrp.Cols)
		clear(byColumn.Data)
		kernels.Combine(byColumn.Data, mttkrp.Data, linalg.ConsecutiveIDs(mttkrp.Rows), rowsOf(worker, first, first+mttkrp.Rows).Data)
		for _, sum := range byColumn.Data[:rank] {
			block.sum += float64(sum)
		}
		*sums.Get(worker) = append(*sums.Get(worker), block)
	}
}
