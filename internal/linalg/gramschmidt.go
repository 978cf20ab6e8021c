package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// QR factors a, which has at least as many rows as columns, into q·r. The columns of q are orthonormal even if a is rank-deficient.
// q may be a itself. The method is Gram-Schmidt, repeated for a column that has lost much of its norm.
func (p *Procrustes) QR(q, r, a Matrix) {
	// What is left of a column is rounding error if it is under lostShare of the column.
	const lostShare = 1e-14
	p.columns.Reshape(a.Cols, a.Rows)
	Pack(p.columns, a.Operand().T())
	clear(r.Data)
	for j := range a.Cols {
		column := p.columns.Row(j)
		before := math.Sqrt(floats.Dot(column, column))
		norm := p.removeEarlier(j, r)
		if norm < before/2 {
			norm = p.removeEarlier(j, r)
		}
		if r.Set(j, j, norm); norm <= lostShare*before+math.Sqrt(Negligible) {
			norm = p.replaceColumn(j)
		}
		floats.Scale(1/norm, column)
	}
	Pack(q, p.columns.Operand().T())
}

// removeEarlier makes column j orthogonal to the columns before it, adds the coefficients to column j of r, and returns the norm that is left.
func (p *Procrustes) removeEarlier(j int, r Matrix) float64 {
	column := p.columns.Row(j)
	for i := range j {
		product := floats.Dot(p.columns.Row(i), column)
		floats.AddScaled(column, -product, p.columns.Row(i))
		r.Row(i)[j] += product
	}
	return math.Sqrt(floats.Dot(column, column))
}

// replaceColumn makes column j what the columns before it leave of the unit vector that they cover least, and returns its norm.
func (p *Procrustes) replaceColumn(j int) float64 {
	column := p.columns.Row(j)
	clear(column)
	for i := range j {
		for row, x := range p.columns.Row(i) {
			column[row] += x * x
		}
	}
	least := floats.MinIdx(column)
	clear(column)
	column[least] = 1
	return p.removeEarlier(j, p.other)
}
