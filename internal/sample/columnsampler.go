package sample

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

const (
	// Alias tables are worth building for a factor only if it has at most aliasRowsPerDraw rows for each draw from one of its columns.
	aliasRowsPerDraw = 2
	// rowsPerSum is the number of rows between two cumulative sums of a cumulativeColumns.
	rowsPerSum = 8
)

// columnSampler draws rows of a factor in proportion to their squares in a given column.
type columnSampler interface {
	// draw fills dst with independent draws. Unless shuffled is true, the draws may be in sorted order. It may resize and
	// overwrite buffer.
	draw(dst []uint32, column int, shuffled bool, key rng.Key, buffer *[]float64)
}

// columnSamplerCache holds the samplers that have been built for a factor since it last changed. Either may be nil.
type columnSamplerCache struct{ byAlias, bySums columnSampler }

// columnSamplerOf returns the sampler of a mode's factor that is cheaper for count draws: alias tables if the factor is short,
// and cumulative sums if it is long.
func (f *Factors) columnSamplerOf(mode, count int) columnSampler {
	cache := &f.columnSamplers[mode]
	if factor := f.Matrices[mode]; factor.Rows*factor.Cols > aliasRowsPerDraw*count {
		if cache.bySums == nil {
			cache.bySums = f.newCumulativeColumns(mode)
		}
		return cache.bySums
	}
	if cache.byAlias == nil {
		cache.byAlias = f.newAliasColumns(mode)
	}
	return cache.byAlias
}

// aliasColumns is a columnSampler with one alias table for each column. It is slow to build, and quick to draw from.
type aliasColumns []alias

func (f *Factors) newAliasColumns(mode int) aliasColumns {
	factor := f.Matrices[mode]
	tables := make(aliasColumns, factor.Cols)
	f.For(len(tables), func(worker, column int) {
		buffer := f.numbers.Get(worker)
		*buffer = mem.ResizeToFill(*buffer, factor.Rows)
		weights := *buffer
		for row := range weights {
			weights[row] = factor.At(row, column) * factor.At(row, column)
		}
		tables[column] = newAlias(weights)
	})
	return tables
}

func (tables aliasColumns) draw(dst []uint32, column int, _ bool, key rng.Key, _ *[]float64) {
	table := tables[column]
	source := key.Fast()
	for i := range dst {
		dst[i] = table.draw(source.Uint64())
	}
}

// cumulativeColumns is a columnSampler that inverts the cumulative distribution of a column. Element (r, b) of cumulative is the
// sum of the squares of the first b·rowsPerSum elements in column r of the factor.
type cumulativeColumns struct{ factor, cumulative linalg.Matrix }

func (f *Factors) newCumulativeColumns(mode int) cumulativeColumns {
	factor := f.Matrices[mode]
	nonzeroRows := f.nonzeroRows[mode]
	blocks := par.CeilDiv(factor.Rows, rowsPerSum)
	cumulative := &f.cumulative[mode]
	cumulative.ReshapeToFill(factor.Cols, blocks+1)
	scratch := f.blocks.Scratch(f.Engine, factor.Cols)
	f.EachBlock(blocks, func(worker, lo, hi int) {
		sums := scratch.Get(worker).Slice(0, hi-lo)
		clear(sums.Data)
		for b := lo; b < hi; b++ {
			first, end := b*rowsPerSum, min(factor.Rows, (b+1)*rowsPerSum)
			if nonzeroRows == nil || slices.Contains(nonzeroRows[first:end], true) {
				f.AddSquares(sums.Padded(b-lo), factor.Slice(first, end))
			}
		}
		for column := range factor.Cols {
			row := cumulative.Row(column)[lo+1 : hi+1]
			for b := range row {
				row[b] = sums.At(b, column)
			}
		}
	})
	f.For(factor.Cols, func(_, column int) {
		row := cumulative.Row(column)
		row[0] = 0
		total := 0.0
		for b, mass := range row {
			total += mass
			row[b] = total
		}
	})
	return cumulativeColumns{factor: factor, cumulative: *cumulative}
}

func (s cumulativeColumns) draw(dst []uint32, column int, shuffled bool, key rng.Key, buffer *[]float64) {
	cumulative := s.cumulative.Row(column)
	total := cumulative[len(cumulative)-1]
	highest := math.Nextafter(total, 0)
	*buffer = mem.ResizeToFill(*buffer, len(dst))
	targets := *buffer
	block := 0
	for i, fraction := range key.FillSorted(targets) {
		target := min(fraction*total, highest)
		for block+2 < len(cumulative) && cumulative[block+1] <= target {
			block++
		}
		dst[i] = uint32(block * rowsPerSum)
		targets[i] = target - cumulative[block]
	}

	// These reads of the factor miss the cache. In a separate loop that does not branch on them, the misses overlap.
	for i, first := range dst {
		dst[i] = uint32(s.rowAt(column, int(first), targets[i]))
	}
	if shuffled {
		shuffle(dst, key.Fast())
	}
}

// rowAt searches the block of rowsPerSum rows that starts at the row first. It returns the row at which the cumulative sum of the
// squares in the column, counted from the start of the block, exceeds target.
func (s *cumulativeColumns) rowAt(column, first int, target float64) int {
	end := min(s.factor.Rows, first+rowsPerSum)
	data := s.factor.Data
	stride := s.factor.Stride
	row := end
	for at := first*stride + column; at < end*stride; at += stride {
		target -= data[at] * data[at]
		row -= int(math.Float64bits(target) >> 63)
	}
	// Rounding can leave the target beyond the sum of the whole block. The block's last nonzero row is then taken.
	if row == end {
		for row--; row > first && s.factor.At(row, column) == 0; {
			row--
		}
	}
	return row
}

func shuffle(rows []uint32, source rng.Fast) {
	for i := len(rows) - 1; i > 0; i-- {
		j := source.Below(i + 1)
		rows[i], rows[j] = rows[j], rows[i]
	}
}
