package algo

import (
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// MaxRank is the greatest rank.
const MaxRank = 4096

// Options is everything that decides the model of a run.
type Options struct {
	Method string
	// Rank has one number, or for a Tucker method one per mode.
	Rank []int
	// MaxError, unless it is 0, is the relative error for which a Tucker method chooses its ranks. Rank is then not used.
	MaxError float64
	Seed     uint64
	// Samples is the number of rows per solve; 0 lets the method choose.
	Samples, Iters, Epoch, Patience int
	// MayRaiseIters says that the user has not chosen Iters, so that a run whose rounds cost little may make more.
	MayRaiseIters bool
	Tol           float64
	// TolGiven and EpochGiven say that Tol and Epoch are the user's choice.
	TolGiven, EpochGiven bool
	Fit                  evaluate.FitKind
	// TargetFit is nil if there is none.
	TargetFit *float64
	// Init names the start, unless Start holds a model of the stored tensor.
	Init  string
	Start model.Model
	// Plain runs the method as it was published, without our additions to its start, its schedule and its solves.
	Plain     bool
	Precision linalg.Precision
	// Index is the kind of index that the user has asked for. The tensor that a run is given may have another kind.
	Index tensor.Index
	// Spare is the number of spare columns, or nil to have it chosen from the rank.
	Spare *int
	// BriefSearch leaves out reseeding if the run makes Gauss-Newton steps. The caller must then detect a poor optimum itself, and start again.
	BriefSearch bool
	// Tau is the probability above which arls-lev always takes a row, or 0 for 1/samples. Beta is the share of its draws that spals
	// makes by the norms of the fibers. Ridge is the weight of the factors' squared norms.
	Tau, Beta, Ridge float64
	// RidgeGiven says that Ridge is the user's choice, even if it is 0.
	RidgeGiven bool
	// Nonneg makes every factor non-negative.
	Nonneg      bool
	Constraints constraint.Set
	Loss        loss.Name
	// Parameter is the parameter of the loss, or 0 if it is to be learned.
	Parameter float64
	// Target is the mode, counted from 1, within whose fibers a softmax is taken, or 0 for the last mode.
	Target int
	// Reciprocal is nil, or has the two modes, counted from 1, that are exchanged in the second half of the remaining mode.
	Reciprocal []int
	// Couplings names the coupled matrices, and Matrices has them once they have been read. The relative squared error of each counts
	// CoupleWeight times as much as the tensor's.
	Couplings    []Coupling
	Matrices     []tensor.Coupled
	CoupleWeight float64
	// Varying is the mode, counted from 1, in which the slices of a PARAFAC2 model have their own factors, or 0 for mode 2.
	// Unfolding describes the tensor of such a run, once that has been read.
	Varying   int
	Unfolding *tensor.Unfolding
}

// TheLoss returns the loss with its parameter, for values that are stored as they are.
func (o *Options) TheLoss() *loss.Loss { return o.Loss.Loss().With(o.Parameter) }

// Defaults returns the options of a run that names a method and sets nothing else.
func Defaults(method string) Options {
	tol := 1e-5
	if Lookup(method).Sampled() && method != Auto {
		tol = 1e-4 // a check comes after several rounds, and is noisy
	}
	return Options{
		Method:       method,
		Rank:         []int{10},
		Seed:         1,
		Iters:        cp.UsualRounds,
		Epoch:        5,
		Patience:     3,
		Tol:          tol,
		Fit:          evaluate.Auto,
		Init:         initial.Auto,
		Precision:    linalg.Auto,
		Index:        tensor.IndexAuto,
		Beta:         0.5,
		CoupleWeight: 1,
		Loss:         loss.Default(),
	}
}

// TuckerRanks returns a rank for each mode. A mode's rank cannot exceed its number of non-empty slices, or the product of the
// other ranks. If the user has given one rank for all modes, it is lowered to those limits. A list that breaks them is an error.
func TuckerRanks(asked []int, shape *tensor.Shape) ([]int, error) {
	order := shape.Order()
	if len(asked) != 1 && len(asked) != order {
		return nil, setting.Errorf("%s lists %d ranks, but the tensor has %d modes; give one rank, or one for each mode", setting.Rank, len(asked), order)
	}
	ranks := slices.Repeat(asked, order/len(asked))
	for mode := 0; len(asked) > 1 && mode < order; mode++ {
		if most := tucker.MostRank(ranks, mode, shape.Rows[mode]); ranks[mode] > most {
			reason := "the product of the other ranks"
			if most == shape.Rows[mode] {
				reason = "its number of slices that are not empty"
			}
			return nil, setting.Errorf("rank %d is too large for mode %d, which can have at most %d, %s", ranks[mode], mode+1, most, reason)
		}
	}
	return tucker.Feasible(ranks, shape.Rows), nil
}

// widest returns the greatest number of unknowns per row in the least-squares problems of a Tucker model.
func widest(ranks []int) float64 { return tensor.Cells(ranks) / float64(slices.Min(ranks)) }

// IsPenalised reports whether the user has added a penalty to the loss.
func (o *Options) IsPenalised() bool {
	return o.Ridge > 0 || o.Constraints.Any(constraint.OnFactor.HasPenalty)
}
