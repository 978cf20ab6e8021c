package complete

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// A non-negative row gets up to mostSweeps of coordinate descent, or until they move it by settled of its squared size.
const mostSweeps, settled = 30, 1e-16

// rowSolver solves for the rows of one factor, each from its own equations.
type rowSolver struct {
	*Solver
	mode   int
	length float64
	prior  pull
	// products is the MTTKRP, and accounts has a row for each of the factor's.
	products, accounts linalg.Matrix
	// systems have the matrix of the equations, and under it their right side and the solution.
	systems par.Local[linalg.Matrix]
}

func (s *Solver) newRowSolver(mode int, products linalg.Matrix, length float64) *rowSolver {
	return &rowSolver{
		Solver: s, mode: mode, length: length, prior: s.pullOf(mode), products: products, accounts: s.Zeros(products.Rows, accountColumns),
		systems: par.NewLocal(s.Pool, func() *linalg.Matrix { return new(linalg.New(products.Cols+2, products.Cols)) }),
	}
}

func (s *rowSolver) solve(worker, row int, sums evaluate.Sums) {
	if sums.Cells() == 0 {
		return
	}
	rank := s.products.Cols
	system := *s.systems.Get(worker)
	matrix, side, solution := system.Slice(0, rank), system.Row(rank), system.Row(rank+1)
	floats.AddTo(matrix.Data, sums.Gram().Data, s.prior.gram.Data)
	floats.AddTo(side, s.products.Row(row), s.prior.side)
	if s.Ridge == nil {
		s.addVariances(row, matrix, sums)
	}

	u := s.factors[s.mode].Row(row)
	if s.Constraints[s.mode].Nonneg {
		copy(solution, u)
		descend(matrix, side, solution)
	} else {
		copy(solution, side)
		linalg.NewCholesky(matrix).Solve(solution)
	}
	s.move(u, solution)
	s.account(row, sums)
}

// addVariances puts the expected squares on the diagonal, and finds the row's own variances.
func (s *rowSolver) addVariances(row int, matrix linalg.Matrix, sums evaluate.Sums) {
	variances := s.variances[s.mode].Row(row)
	for r, square := range sums.Plain()[:matrix.Cols] {
		diagonal := max(0, square) + s.prior.gram.At(r, r)
		matrix.Set(r, r, diagonal)
		variances[r] = s.noise / diagonal
	}
}

// move takes the plan's step from u toward, or past, the solution.
func (s *rowSolver) move(u, solution []float64) {
	length := s.length
	if s.Constraints[s.mode].Nonneg {
		// The step ends at the first bound, so that it cannot lose.
		for r, target := range solution {
			if target < u[r] {
				length = min(length, u[r]/(u[r]-target))
			}
		}
	}
	for r, target := range solution {
		u[r] = target + (length-1)*(target-u[r])
		if s.Constraints[s.mode].Nonneg {
			u[r] = max(0, u[r])
		}
	}
}

func (s *rowSolver) account(row int, sums evaluate.Sums) {
	u, gram, account := s.factors[s.mode].Row(row), sums.Gram(), s.accounts.Row(row)
	account[cellsColumn] = sums.Cells()
	explained := -2 * floats.Dot(u, s.products.Row(row))
	for r, x := range u {
		explained += x * (x*gram.At(r, r) + 2*floats.Dot(gram.Row(r)[:r], u[:r]))
	}
	account[explainedColumn] = explained
	if s.Ridge != nil {
		return
	}
	// One logarithm serves the row, with the exponents kept apart.
	product, exponent := 1.0, 0
	for r, variance := range s.variances[s.mode].Row(row) {
		square := sums.Plain()[r]
		account[spreadColumn] += u[r]*u[r]*(square-gram.At(r, r)) + variance*square
		fraction, more := math.Frexp(product * variance)
		product = fraction
		exponent += more
	}
	account[logVariancesColumn] = math.Log(product) + math.Ln2*float64(exponent)
}

// descend improves u ≥ 0 for the equations whose matrix is given by its lower triangle.
func descend(matrix linalg.Matrix, side, u []float64) {
	matrix.MirrorLower()
	for range mostSweeps {
		var moved, size float64
		for r, old := range u {
			diagonal := matrix.At(r, r)
			if diagonal <= linalg.Negligible {
				continue
			}
			u[r] = max(0, old+(side[r]-floats.Dot(matrix.Row(r), u))/diagonal)
			moved += diagonal * (u[r] - old) * (u[r] - old)
			size += diagonal * u[r] * u[r]
		}
		if moved <= settled*size {
			return
		}
	}
}
