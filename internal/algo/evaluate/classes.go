package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// productsPerTask is the least work that is worth another thread.
const productsPerTask = 1 << 18

// byClass has one row for each class of the holdout pattern, which holds the Sums of that class end to end.
type byClass struct {
	linalg.Matrix
	// like has the shape of one Sums.
	like linalg.Matrix
}

func newByClass(t Summands) byClass {
	like := t.newSums().all
	return byClass{linalg.New(tensor.Classes, len(like.Data)), like}
}

func (b byClass) of(class int) Sums {
	b.like.Data = b.Padded(class)
	return Sums{b.like}
}

// eachClass calls body, in parallel, for the classes in which a mode has rows.
func (c *Cells) eachClass(mode int, body func(worker, class int)) {
	const rowsPerTask = 512
	used := c.used[mode]
	c.Ranges(len(used), par.CeilDiv(rowsPerTask*len(used), c.X.Shape().Rows[mode]), func(worker, lo, hi int) {
		for _, class := range used[lo:hi] {
			body(worker, int(class))
		}
	})
}

// overClasses returns the sums of one mode's summands over the rows of each class.
func (c *Cells) overClasses(t Summands, mode int) byClass {
	sums := newByClass(t)
	adders := par.NewLocal(c.Pool, func() *adder { return c.newAdder(t) })
	terms := t.of(mode)
	c.eachClass(mode, func(worker, class int) {
		adders.Get(worker).add(sums.of(class), terms, [][]uint32{c.members[mode][class]})
	})
	return sums
}

// overPattern returns the sums over the cells of one slice of a mode that are in the holdout pattern. They depend only on the slice's class.
func (c *Cells) overPattern(t Summands, mode int) byClass {
	if t.Tucker != nil {
		return c.overPatternOfTucker(t, mode)
	}
	others := tensor.Others(c.X.Shape().Order(), mode)
	bySum := c.overClasses(t, others[0])
	for _, other := range others[1:] {
		bySum = c.convolve(t, bySum, c.overClasses(t, other), c.used[other])
	}
	var held []uint32
	for sum, isHeld := range c.pattern.HeldOut {
		if isHeld {
			held = append(held, uint32(sum))
		}
	}
	ones := linalg.Build(len(held), bySum.Cols, func(int, int) float64 { return 1 })
	return c.combined(t, c.used[mode], ones, bySum, func(class uint32, i int) uint32 { return held[i] - class })
}

// convolve returns the cyclic convolution of a and b over the classes, with elementwise products. used lists the classes at which b is not 0.
func (c *Cells) convolve(t Summands, a, b byClass, used []uint32) byClass {
	terms := linalg.New(len(used), b.Cols).Pick(b.Matrix, used)
	return c.combined(t, everyClass(), terms, a, func(sum uint32, i int) uint32 { return sum - used[i] })
}

// combined returns, for each listed class, Σ terms[i] ∘ from[partner(class, i)] over the rows i of terms. Partners wrap around.
func (c *Cells) combined(t Summands, classes []uint32, terms linalg.Matrix, from byClass, partner func(class uint32, i int) uint32) byClass {
	result := newByClass(t)
	c.Ranges(len(classes), par.CeilDiv(productsPerTask, len(terms.Data)), func(_, lo, hi int) {
		partners := make([]uint32, terms.Rows)
		for _, class := range classes[lo:hi] {
			for i := range partners {
				partners[i] = (partner(class, i) + tensor.Classes) % tensor.Classes
			}
			c.Combine(result.Padded(int(class)), terms.Data, partners, from.Data)
		}
	})
	return result
}

func everyClass() []uint32 {
	classes := make([]uint32, tensor.Classes)
	tensor.FillDigit(classes, tensor.Classes, 1, 0)
	return classes
}

// overWholePattern returns the sums over all the pattern's cells.
func (c *Cells) overWholePattern(t Summands) Sums {
	sums := t.newSums()
	c.Combine(sums.all.Data, c.overClasses(t, 0).Data, everyClass(), c.overPattern(t, 0).Data)
	return sums
}
