package tensor

import (
	"math"

	"tensorcp/internal/rng"
)

// Classes is the number of classes of a Pattern, so its share is in whole percent.
const Classes = 100

// Pattern picks a share of all cells at random, zeros too, without listing them. Each slice has a random class, and
// a cell is in the pattern if the classes of its slices add up to one that is held. Any two cells are picked
// independently, and a sum of products over the pattern is a cyclic convolution of sums by class.
type Pattern struct {
	Held [Classes]bool
	keys [MaxOrder]rng.Key
}

// RoundShare returns the share nearest to the given one that a pattern can have.
func RoundShare(share float64) float64 {
	return max(1, min(Classes-1, math.Round(share*Classes))) / Classes
}

// NewPattern returns a pattern of a key. Its folds, which count from 0, share no cell; there are as many as the share goes into 1.
func NewPattern(share float64, fold int, key rng.Key) *Pattern {
	p := new(Pattern)
	perFold := int(math.Round(RoundShare(share) * Classes))
	for _, class := range key.For("held").Stream().Perm(Classes)[fold*perFold:][:perFold] {
		p.Held[class] = true
	}
	for mode := range p.keys {
		p.keys[mode] = key.At(mode)
	}
	return p
}

// Class returns that of a slice.
func (p *Pattern) Class(mode int, slice uint32) uint8 {
	return uint8(p.keys[mode].At(int(slice)) % Classes)
}

// Picks reports whether item i of cells, whose indices are slices, is in the pattern.
func (p *Pattern) Picks(cells *Batch, i int) bool {
	sum := 0
	for mode, column := range cells.Index {
		sum += int(p.Class(mode, column[i]))
	}
	return p.Held[sum%Classes]
}

// Count returns how many cells of a tensor of these sizes are in the pattern.
func (p *Pattern) Count(dims []int) (count float64) {
	bySum := [Classes]float64{1}
	for mode, dim := range dims {
		var byClass, next [Classes]float64
		for slice := range dim {
			byClass[p.Class(mode, uint32(slice))]++
		}
		for sum, cells := range bySum {
			for class, slices := range byClass {
				next[(sum+class)%Classes] += cells * slices
			}
		}
		bySum = next
	}
	for sum, cells := range bySum {
		if p.Held[sum] {
			count += cells
		}
	}
	return count
}

// RowClasses returns the class of each row of each mode.
func (p *Pattern) RowClasses(shape *Shape) [][]uint8 {
	classes := make([][]uint8, shape.Order())
	for mode, rows := range shape.Rows {
		classes[mode] = make([]uint8, rows)
		for row := range rows {
			classes[mode][row] = p.Class(mode, shape.Slice(mode, uint32(row)))
		}
	}
	return classes
}
