// Package loss describes the losses that a CP model can minimise, in a file for each. A loss is a sum over the cells of a
// tensor, of a function of the cell's value x and the model's value m.
//
// The rest of the program asks a Loss what it can do, and not for its name. To add a loss, write its file and name
// it in the table below. A new parameter also needs a flag in cli/lossflags.go.
package loss

import (
	"cmp"
	"slices"

	"tensorcp/internal/setting"
)

// table lists the constructor of each loss. The first is the default. A constructor takes the scale by which the stored values have been
// divided, and the loss's parameter in the units of the data, which is positive.
var table = []func(scale, parameter float64) Loss{
	squares,
	poisson,
	bernoulli,
	negativeBinomial,
	gamma,
	huber,
	softmax,
}

// Name is what the user calls a loss. The empty name stands for the default.
type Name string

// flag spells the flag that chooses a loss.
func flag(name Name) string { return setting.Loss.With(string(name)) }

// Parameter names the number that some losses have beside the model. The name is also that of its flag, and of its key in run.json.
type Parameter string

// The parameters.
const (
	Dispersion Parameter = "dispersion"
	Threshold  Parameter = "threshold"
)

// Loss is one loss. Its functions take the values as they are stored, which are the data's values divided by a scale.
type Loss struct {
	Name Name
	// Title names the loss in a sentence, and Suits names the data that it is for.
	Title, Suits string
	// Refuses is nil if the loss takes any value. Otherwise it returns why a value of the data is outside the loss's domain,
	// and which loss would suit, or "".
	Refuses func(x float64) string
	// ParameterName is "" if the loss has no parameter. Parameter is in the units of the data. It is 0 until With has set it,
	// and the functions then take it to be 1.
	ParameterName Parameter
	Parameter     float64

	// Value is the loss at one cell.
	Value func(x, m float64) float64
	// Deviance is the loss at one cell less its least value, which it has where the mean of the data is x.
	Deviance func(x, m float64) float64
	// DevianceUnit is the number by which Deviance is multiplied to give the unit deviance of statistics, which is what users are shown.
	DevianceUnit float64
	// Degree is the power by which the deviance grows when x, m and the parameter are scaled together.
	Degree float64
	// LogLikelihood, if it is not nil, turns the sums of Value and of x over some cells, and their number, into the
	// log-likelihood of their true values.
	LogLikelihood func(value, total, cells float64) float64

	// The zeros of a sparse tensor are not visited. If Saturation is 0, the loss of such a zero counts as m to the power of Degree,
	// whose sum over all cells follows from the factors. Otherwise Value(0, m) is Saturation·log(1 + m/Saturation).
	Saturation float64
	// Odds says that m is the odds of a 1, so that the mean of the data is m/(1 + m).
	Odds bool

	// The remaining fields say how the loss is minimised. A loss with none of them is solved as least squares.
	//
	// Weight makes the loss an iteratively reweighted least squares. The parabola Weight(x, m)·(x − m′)² in m′,
	// plus a constant, must touch Value(x, m′) at m′ = m and lie nowhere under it.
	Weight func(x, m float64) float64
	// Rates says that neither the data nor the factors may be negative, and that the factors are found by multiplicative updates.
	Rates bool
	// Slopes splits the derivative of Value in m into up − down, of which neither is negative. With Rates, nil stands for 1 and x/m.
	Slopes func(x, m float64) (up, down float64)
	// ParameterSlopes returns the first and the second derivative of Value in the logarithm of Saturation, less those of Value(0, m).
	ParameterSlopes func(x, m float64) (first, second float64)
	// Normalised says that the model gives probabilities ∝ exp(m) within each fiber of one mode. The m of Value and of
	// Deviance is then the probability times the fiber's sum. Package softmax minimises such a loss.
	Normalised bool

	scale float64
}

// names has the name of each loss in the table.
var names = func() (list []Name) {
	for _, newLoss := range table {
		list = append(list, newLoss(1, 1).Name)
	}
	return list
}()

// Names lists the losses, the default first.
func Names() []Name { return slices.Clone(names) }

// Default is the loss of a run that names none.
func Default() Name { return names[0] }

// IsDefault reports whether the name stands for the default loss.
func (n Name) IsDefault() bool { return n == "" || n == Default() }

// Loss returns the named loss for values that are stored as they are. For a name that the table lacks, it returns the default.
func (n Name) Loss() *Loss { return n.build(1, 0) }

// With returns the same loss with another parameter. The parameter 0 changes nothing.
func (l *Loss) With(parameter float64) *Loss {
	if parameter == 0 {
		return new(*l)
	}
	return l.Name.build(l.scale, parameter)
}

// AtScale returns the same loss for values that are stored divided by scale.
func (l *Loss) AtScale(scale float64) *Loss { return l.Name.build(scale, l.Parameter) }

func (n Name) build(scale, parameter float64) *Loss {
	l := table[max(0, slices.Index(names, n))](scale, cmp.Or(parameter, 1))
	l.scale = scale
	if l.ParameterName != "" {
		l.Parameter = parameter
	}
	return &l
}

// IsQuadratic reports whether the loss is quadratic in the model, so that one linear solve minimises it over a factor.
func (l *Loss) IsQuadratic() bool { return l.Weight == nil && !l.Rates && !l.Normalised }

// IsPoisson reports whether the sum of the loss over a factor's slice is that of the Poisson loss, for which the tensors have a pass of their own.
func (l *Loss) IsPoisson() bool { return l.Rates && l.Slopes == nil }

// Mean returns the mean of the data at a cell where the model's value is m.
func (l *Loss) Mean(m float64) float64 {
	if l.Odds {
		return m / (1 + m)
	}
	return m
}

// ForMean is the inverse of Mean. It returns large odds for the probability 1.
func (l *Loss) ForMean(mean float64) float64 {
	const leastComplement = 1e-15
	if l.Odds {
		return mean / max(leastComplement, 1-mean)
	}
	return mean
}
