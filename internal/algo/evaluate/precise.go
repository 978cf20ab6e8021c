package evaluate

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// This file has the two parts of withUnlistedZeros in double-double arithmetic.

// preciseAsZeros returns the sum of a function over the cells in the holdout pattern, or outside it, as if each had the value 0.
func (c *Cells) preciseAsZeros(m *model.CP, f cellFunction, inPattern bool) (total linalg.DoubleDouble) {
	// The model's value is a sum over its components, and the square of the value is a sum over the pairs of components.
	rank := len(m.Weights)
	terms := make([]linalg.DoubleDouble, int(math.Pow(float64(rank), f.power)))
	c.For(len(terms), func(_, term int) {
		columns := []int{term % rank, term / rank}[:int(f.power)]
		productOf := func(row []float64) linalg.DoubleDouble {
			product := linalg.DoubleDouble{High: 1}
			for _, column := range columns {
				product = product.Scale(row[column])
			}
			return product
		}
		for classSum, part := range c.preciseByClass(m, productOf) {
			if inPattern == (c.pattern != nil && c.pattern.HeldOut[classSum]) {
				terms[term] = terms[term].Add(part)
			}
		}
	})
	for _, term := range terms {
		total = total.Add(term)
	}
	return total
}

// preciseByClass sums a product over all cells, grouped by the sum of the cell's classes. Without a holdout pattern every class is 0.
// The product has one term for the weights, and one for the cell's row of each factor, which productOf computes.
func (c *Cells) preciseByClass(m *model.CP, productOf func(row []float64) linalg.DoubleDouble) [tensor.Classes]linalg.DoubleDouble {
	bySum := [tensor.Classes]linalg.DoubleDouble{productOf(m.Weights)}
	for mode, factor := range m.Factors {
		var byClass, next [tensor.Classes]linalg.DoubleDouble
		for row := range factor.Rows {
			class := uint8(0)
			if c.pattern != nil {
				class = c.pattern.Classes[mode][row]
			}
			byClass[class] = byClass[class].Add(productOf(factor.Row(row)))
		}
		for class, ofClass := range byClass {
			for sum := 0; ofClass.High != 0 && sum < len(bySum); sum++ {
				to := (sum + class) % tensor.Classes
				next[to] = next[to].Add(bySum[sum].Mul(ofClass))
			}
		}
		bySum = next
	}
	return bySum
}

// preciseCorrection returns what the stored cells for which corrects holds change in the sum of preciseAsZeros.
func (c *Cells) preciseCorrection(m *model.CP, f cellFunction, stored tensor.Summer, corrects func(cells *tensor.Batch, i int) bool) linalg.DoubleDouble {
	return stored.SumCells(c.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		values := m.PreciseValues(cells)
		for i, x := range cells.Value {
			if !corrects(cells, i) {
				continue
			}
			value := values[i]
			if !tensor.IsMasked(x) {
				sum = sum.Add(linalg.DoubleDouble{High: f.at(x, value.Float())})
			}
			if f.power == 2 {
				value = value.Mul(value)
			}
			sum = sum.Add(value.Scale(-1))
		}
		return sum
	})
}
