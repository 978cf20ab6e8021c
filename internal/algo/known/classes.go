package known

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// byClass has the Sums of each class in a row.
type byClass struct {
	linalg.Matrix
	// like has their shape.
	like linalg.Matrix
}

func newByClass(t Terms) byClass {
	like := t.newSums().all
	return byClass{linalg.New(tensor.Classes, len(like.Data)), like}
}

func (b byClass) of(class int) Sums {
	b.like.Data = b.Padded(class)
	return Sums{b.like}
}

// overClasses returns the sums of one mode's terms over the rows of each class.
func (c *Cells) overClasses(t Terms, mode int) byClass {
	sums := newByClass(t)
	adders := par.NewLocal(c.Pool, func() *adder { return c.newAdder(t) })
	c.For(tensor.Classes, func(worker, class int) {
		adders.Get(worker).add(sums.of(class), t.of(mode), [][]uint32{c.members[mode][class]})
	})
	return sums
}

// overPattern returns the sums over the pattern's cells in a slice of each class of a mode.
func (c *Cells) overPattern(t Terms, mode int) byClass {
	others := tensor.Others(c.x.Shape().Order(), mode)
	bySum := c.overClasses(t, others[0])
	for _, other := range others[1:] {
		bySum = c.convolve(t, bySum, c.overClasses(t, other))
	}
	isHeld := linalg.Build(tensor.Classes, tensor.Classes, func(class, sum int) float64 {
		if c.pattern.Held[(class+sum)%tensor.Classes] {
			return 1
		}
		return 0
	})
	bySum.Matrix = c.Mul(isHeld.View(), bySum.Matrix)
	return bySum
}

// convolve returns, for each sum of a class of a and one of b, the sum of the products of their terms.
func (c *Cells) convolve(t Terms, a, b byClass) byClass {
	product := newByClass(t)
	c.For(tensor.Classes, func(_, sum int) {
		var rest [tensor.Classes]uint32
		for class := range rest {
			rest[class] = uint32((sum + tensor.Classes - class) % tensor.Classes)
		}
		c.Combine(product.Padded(sum), a.Data, rest[:], b.Data)
	})
	return product
}

// overWholePattern returns the sums over all the pattern's cells.
func (c *Cells) overWholePattern(t Terms) Sums {
	sums := t.newSums()
	classes := make([]uint32, tensor.Classes)
	tensor.FillDigit(classes, tensor.Classes, 1, 0)
	c.Combine(sums.all.Data, c.overClasses(t, 0).Data, classes, c.overPattern(t, 0).Data)
	return sums
}
