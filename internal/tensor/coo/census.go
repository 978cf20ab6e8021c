package coo

import (
	"math"
	"slices"

	"tensorcp/internal/par"
)

// Census counts the entries of a tensor by their value: nonzero, zero, or missing (NaN), which Gaps counts.
type Census struct{ Nonzeros, Zeros, Missing int }

// Add adds the counts of another part of the tensor to c.
func (c *Census) Add(other Census) {
	c.Nonzeros += other.Nonzeros
	c.Zeros += other.Zeros
	c.Missing += other.Missing
}

// Census counts the entries that are nonzero, zero and missing. It is quick for blocks that hold only nonzeros.
func (c *Coordinates) Census(p *par.Pool) (total Census) {
	parts := make([]Census, len(c.Blocks))
	p.For(len(c.Blocks), func(_, i int) { parts[i] = c.Blocks[i].census() })
	for _, part := range parts {
		total.Add(part)
	}
	return total
}

func (b *Block) census() (c Census) {
	if !slices.ContainsFunc(b.values, func(value float64) bool { return value == 0 || math.IsNaN(value) }) {
		return Census{Nonzeros: b.count}
	}
	values := make([]float64, b.count)
	b.ReadValues(values, 0)
	for _, value := range values {
		switch {
		case math.IsNaN(value):
			c.Missing++
		case value == 0:
			c.Zeros++
		default:
			c.Nonzeros++
		}
	}
	return c
}
