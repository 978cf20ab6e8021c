package tensor

import (
	"math"

	"tensorcp/internal/rng"
)

// Classes is the number of classes into which a Pattern divides the slices. The fraction of the cells in a pattern is therefore a
// whole number of percent.
const Classes = 100

// Pattern is a random subset of all the cells of a tensor, zeros included, which is used to hold cells out. The cells are too
// many to list, so the subset is implicit. Each slice i of each mode n is hashed to a class cₙ(i) between 0 and Classes−1, and
// the cell (i₁, …, i_N) is in the pattern if
//
//	HeldOut[(c₁(i₁) + … + c_N(i_N)) mod Classes]
//
// is true. Any two cells are picked independently, unless MakeSymmetric has made them mirror images. A sum of products of one term for each mode, taken over the cells of the
// pattern, is a cyclic convolution of the modes' sums by class, and so needs no pass over the cells.
type Pattern struct {
	HeldOut [Classes]bool
	// Blocks says which cells go together. Its zero value has single cells.
	Blocks Blocks
	keys   [MaxOrder]rng.Key
}

// Blocks divides a tensor into blocks of neighbouring cells. It has, for each mode, the number of consecutive slices in a block.
// The number 0 stands for 1.
type Blocks [MaxOrder]int

// Of returns the number of the block along a mode in which a slice lies.
func (b *Blocks) Of(mode int, slice uint32) int { return int(slice) / max(1, b[mode]) }

// RoundShare rounds a fraction of the cells to the nearest that a Pattern can have: a whole number of percent from 1 to 99.
func RoundShare(share float64) float64 {
	return max(1, min(Classes-1, math.Round(share*Classes))) / Classes
}

// NewPattern returns a random pattern that holds about the given share of all cells. Patterns with the same share and key but
// different folds have no cell in common, as cross-validation needs. Folds count from 0, and there are ⌊1/share⌋ of them.
func NewPattern(share float64, fold int, key rng.Key) *Pattern {
	p := new(Pattern)
	perFold := int(math.Round(RoundShare(share) * Classes))
	for _, class := range key.For("held").Stream().Perm(Classes)[fold*perFold:][:perFold] {
		p.HeldOut[class] = true
	}
	for mode := range p.keys {
		p.keys[mode] = key.At(mode)
	}
	return p
}

// MakeSymmetric gives the slices of some modes, counted from 1, the same classes. A cell and its mirror images are then held out together.
// In a symmetric tensor, one of them would give the others away.
func (p *Pattern) MakeSymmetric(modes []int) {
	longest := 0
	for _, mode := range modes {
		longest = max(longest, p.Blocks[mode-1])
	}
	for _, mode := range modes {
		p.keys[mode-1], p.Blocks[mode-1] = p.keys[modes[0]-1], longest
	}
}

// Class returns the class of one slice of a mode.
func (p *Pattern) Class(mode int, slice uint32) uint8 {
	return uint8(p.keys[mode].At(p.Blocks.Of(mode, slice)) % Classes)
}

// Contains reports whether item i of cells is in the pattern. The indices in cells must be those of slices, not of rows.
func (p *Pattern) Contains(cells *Batch, i int) bool {
	sum := 0
	for mode, column := range cells.Index {
		sum += int(p.Class(mode, column[i]))
	}
	return p.HeldOut[sum%Classes]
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
		if p.HeldOut[sum] {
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
