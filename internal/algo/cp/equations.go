package cp

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// Equations are the normal equations of one factor: each row u solves u·Gram = m, for its row m of the MTTKRP.
type Equations struct {
	// Gram is symmetric among the first Coupled columns. The others are scouts, and are zero under the diagonal.
	Gram    linalg.Matrix
	Coupled int
	// Rows is the number of rows of the factor.
	Rows int
}

// newEquations makes scouts of the columns of gram from coupled on, in place.
func newEquations(gram linalg.Matrix, coupled, rows int) Equations {
	for r := coupled; r < gram.Rows; r++ {
		clear(gram.Row(r)[:r])
	}
	return Equations{Gram: gram, Coupled: coupled, Rows: rows}
}

// inverse returns a pseudo-inverse of the Gram matrix, on the calling thread.
func (q Equations) inverse(e linalg.Engine) (inverse linalg.Matrix, illConditioned bool) {
	spectrum := linalg.Factorize(q.Gram.Slice(0, q.Coupled))
	inverse = e.Outer(spectrum.InverseRoot).Bordered(q.Gram.Rows)

	// The scouts' columns follow by substitution.
	columns := q.Gram.Columns(q.Coupled, q.Gram.Cols).Transposed()
	for j := q.Coupled; j < q.Gram.Cols; j++ {
		diagonal := q.Gram.At(j, j)
		if diagonal <= linalg.Negligible {
			continue
		}
		for i := range j {
			inverse.Set(i, j, -floats.Dot(inverse.Row(i)[:j], columns.Row(j - q.Coupled)[:j])/diagonal)
		}
		inverse.Set(j, j, 1/diagonal)
	}
	return inverse, spectrum.IllConditioned()
}
