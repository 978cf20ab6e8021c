package sample

import (
	"math"
	"slices"
	"sort"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// massRows is how many rows of a factor lie between two running sums of its squares.
const massRows = 16

// Norm draws a row z of a Khatri-Rao product with probability ‖z‖²/R, once the factors' columns are scaled to unit
// norm. That is a mixture: draw a column evenly, and then each mode's row by its square in that column. Leverage is
// z·G⁺·zᵀ, so this is as good as Exact while G is near the identity, and poor when components are nearly parallel.
type Norm struct{}

// Draw implements Sampler.
func (Norm) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	units := unitColumnsOf(linalg.HadamardOf(f.Grams, mode))
	if units.live == nil {
		return Uniform{}.Draw(f, mode, count, key)
	}
	rows := f.merge(f.drawByNorm(mode, units.live, count, key))
	return weighByNorm(f, mode, rows, units.scales, float64(count)/float64(len(units.live)))
}

// unitColumns lists the columns of a Khatri-Rao product that are not zero, and has the one row that scales them to unit norm.
type unitColumns struct {
	live   []int
	scales linalg.Matrix
}

func unitColumnsOf(gram linalg.Matrix) unitColumns {
	units := unitColumns{scales: linalg.New(1, gram.Cols)}
	for column := range gram.Cols {
		if square := gram.At(column, column); square > linalg.Negligible {
			units.live = append(units.live, column)
			units.scales.Data[column] = 1 / math.Sqrt(square)
		}
	}
	return units
}

// drawByNorm returns draws that are independent but for their order.
func (f *Factors) drawByNorm(mode int, columns []int, count int, key rng.Key) *tensor.Batch {
	others := tensor.Others(len(f.Matrices), mode)
	masses := make([]linalg.Matrix, len(others))
	for k, other := range others {
		masses[k] = f.runningMasses(other)
	}
	starts := shareEvenly(count, len(columns), key.For("columns"))
	draws := tensor.NewBatch(len(others), count)
	// Neighbouring columns of a factor share their cache lines, and so go one after the other.
	f.For(len(columns)*len(others), func(_, task int) {
		k := task / len(columns)
		part := task % len(columns)
		rows := draws.Index[k][starts[part]:starts[part+1]]
		drawBySquare(rows, f.Matrices[others[k]], masses[k], columns[part], key.At(task))
		// Sorted draws of two modes would not be independent.
		if k > 0 {
			shuffle(rows, key.At(task).Fast())
		}
	})
	return draws
}

// shareEvenly gives each of count draws to a random one of so many parts, and returns the bounds of the parts.
func shareEvenly(count, parts int, key rng.Key) []int {
	bounds := make([]int, parts+1)
	source := key.Fast()
	for range count {
		bounds[1+source.Below(parts)]++
	}
	for part := range parts {
		bounds[part+1] += bounds[part]
	}
	return bounds
}

func shuffle(rows []uint32, source rng.Fast) {
	for i := len(rows) - 1; i > 0; i-- {
		j := source.Below(i + 1)
		rows[i], rows[j] = rows[j], rows[i]
	}
}

// runningMasses returns, in row b, the sums of the squares of a factor's first b·massRows rows. They are kept until it changes.
func (f *Factors) runningMasses(mode int) linalg.Matrix {
	if f.masses[mode].Rows > 0 {
		return f.masses[mode]
	}
	factor := f.Matrices[mode]
	masses := linalg.New(par.CeilDiv(factor.Rows, massRows)+1, factor.Cols)
	f.EachBlock(masses.Rows-1, func(_, lo, hi int) {
		for b := lo; b < hi; b++ {
			first, end := b*massRows, min(factor.Rows, (b+1)*massRows)
			if live := f.live[mode]; live == nil || slices.Contains(live[first:end], true) {
				f.AddSquares(masses.Padded(b+1), factor.Slice(first, end))
			}
		}
	})
	for b := 1; b < masses.Rows; b++ {
		f.Blend(masses.Padded(b), masses.Padded(b-1), 1, 1)
	}
	f.masses[mode] = masses
	return masses
}

// drawBySquare fills dst with rows that are drawn by their squares in one column, in rising order.
func drawBySquare(dst []uint32, factor, masses linalg.Matrix, column int, key rng.Key) {
	blocks := masses.Rows - 1
	total := masses.At(blocks, column)
	// reached is the mass before row next, and chosen the last row before that with any.
	var block, next, chosen int
	reached := 0.0
	fractions, giveBack := mem.Borrow[float64](len(dst))
	defer giveBack()
	for i, fraction := range key.FillSorted(fractions) {
		target := min(fraction*total, math.Nextafter(total, 0))
		if target >= masses.At(block+1, column) {
			first := block
			block += sort.Search(blocks-1-first, func(b int) bool { return masses.At(first+b+1, column) > target })
			next = block * massRows
			reached = masses.At(block, column)
		}
		for end := min(factor.Rows, (block+1)*massRows); next < end && reached <= target; next++ {
			if x := factor.At(next, column); x != 0 {
				reached += x * x
				chosen = next
			}
		}
		dst[i] = uint32(chosen)
	}
}

// weighByNorm divides each row's count by its expected count, which is scale times its squared norm in unit columns.
func weighByNorm(f *Factors, mode int, rows *tensor.Batch, inverseNorms linalg.Matrix, scale float64) *tensor.Batch {
	return weighByScore(f, mode, rows, scale, func(_ int, scores []float64, z linalg.Matrix) {
		f.ScaleBlock(z, inverseNorms)
		f.RowDots(scores, z.Data, z.Data, z.Stride)
	})
}
