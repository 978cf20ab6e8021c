// Package loss describes the losses that a CP model can minimise, in a file for each. A loss is a sum over the cells of a
// tensor, of a function of the cell's value x and the model's value m.
//
// The rest of the program asks a Loss what it can do, and never which loss it is. To add a loss, write its file and name
// it in the table below.
package loss

// table lists the constructor of each loss. The first is the default.
var table = []func(scale float64) Loss{
	squares,
	poisson,
}

// Name is what the user calls a loss. The empty name stands for the default.
type Name string

// Loss is one loss. Its functions take the values as they are stored, which are the data's values divided by a scale.
type Loss struct {
	Name Name
	// Title names the loss in a sentence, and Suits names the data that it is for.
	Title, Suits string

	// Value is the loss at one cell.
	Value func(x, m float64) float64
	// Deviance is the loss at one cell less its least value, which it has at m = x.
	Deviance func(x, m float64) float64
	// DevianceUnit is the number by which Deviance is multiplied to give the unit deviance of statistics, which is what users are shown.
	DevianceUnit float64
	// Degree is the power by which the deviance grows when x and m are scaled together.
	Degree float64
	// PowerAtZero says that Value(0, m) is m to the power of Degree, which is 1 or 2. The sum of that over all cells follows from
	// the factors alone, so the zeros of a sparse tensor cost nothing. Without PowerAtZero, a run visits every observed cell.
	PowerAtZero bool

	// Weight, if it is not nil, makes the loss an iteratively reweighted least squares. The parabola Weight(x, m)·(x − m′)² in m′,
	// plus a constant, must touch Value(x, m′) at m′ = m and lie nowhere under it.
	Weight func(x, m float64) float64
	// Rates says that the model's values are the rates of counts. Neither the data nor the factors may then be negative,
	// and the factors are found by multiplicative updates. A loss with neither Weight nor Rates is solved as least squares.
	Rates bool
	// LogLikelihood, if it is not nil, turns the sums of Value and of x over some cells into the log-likelihood of their true values.
	LogLikelihood func(value, total float64) float64
}

// Names lists the losses, the default first.
func Names() (names []Name) {
	for _, newLoss := range table {
		names = append(names, newLoss(1).Name)
	}
	return names
}

// Default is the loss of a run that names none.
func Default() Name { return Names()[0] }

// IsDefault reports whether the name stands for the default loss.
func (n Name) IsDefault() bool { return n == "" || n == Default() }

// Loss returns the named loss for values that are stored as they are.
func (n Name) Loss() *Loss { return n.AtScale(1) }

// AtScale returns the named loss for values that are stored divided by scale. For a name that the table lacks, it returns the default.
func (n Name) AtScale(scale float64) *Loss {
	for _, newLoss := range table {
		if l := newLoss(scale); l.Name == n {
			return &l
		}
	}
	return new(table[0](scale))
}

// IsQuadratic reports whether the loss is quadratic in the model, so that one linear solve minimises it over a factor.
func (l *Loss) IsQuadratic() bool { return l.Weight == nil && !l.Rates }
