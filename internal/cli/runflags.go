package cli

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/loss"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

const (
	maxSamples = 1 << 30
	maxCount   = 1 << 30
)

// runFlags are the settings that decompose and sweep share.
type runFlags struct {
	job.Settings
	input                  inputFlags
	out                    string
	targetFit              float64
	spare                  int
	fixed, target, varying []int
	// parameters has the value of the flag of each parameter of a loss.
	parameters struct{ dispersion, threshold float64 }
	reciprocal string
	named      namedModes
}

func methodNames() (names []string) {
	for _, method := range algo.Methods() {
		names = append(names, method.Name)
	}
	return names
}

func methodsHelp(kind model.Kind) string {
	var text strings.Builder
	for _, method := range algo.Methods() {
		if method.Kind == kind {
			fmt.Fprintf(&text, "  %-15s %s\n", method.Name, method.Summary)
		}
	}
	return text.String()
}

// register adds the flags of a run. starts is the default of --starts.
func (f *runFlags) register(flags *pflag.FlagSet, starts int) {
	f.Options = algo.Defaults(algo.Auto)
	f.CheckpointEvery = 10 * time.Minute
	flags.SortFlags = false
	flags.VarP(oneOf(&f.Method, f.Method, methodNames()...), "method", "m", "the `METHOD`")
	flags.Var(oneOf(&f.Format, result.Text, result.Text, result.CSV, result.Npy, result.Ktensor, result.Splatt), "format",
		"write the model as `text|csv|npy|ktensor|splatt`")
	flags.BoolVar(&f.Force, "force", false, "replace the result in --out; other files there stay")
	flags.Var(between(&f.Iters, 0, 1, maxCount), "iters",
		"make at most `N` rounds, each updating every mode once (default 100, and up to 1000 if rounds cost next to nothing)")
	flags.Var(between(&f.Tol, 0, 0, 1), "tol",
		"stop when the fit gains less than `X`; 0 never stops early (default 1e-5, and 1e-4 for sampled methods)")
	flags.Var(between(&f.targetFit, 0, 0, 1), "target-fit", "stop at this `FIT`")
	flags.StringVar(&f.Init, "init", f.Init, "the initial model, `START`: auto, random, uniform, rrf, hosvd, or the path of a model")
	flags.Var(between(&f.Starts, starts, 1, 10000), "starts", "run from `N` seeds, reading the tensor once, and keep the best model")
	flags.Var(oneOf(&f.Loss, f.Loss, loss.Names()...), "loss", lossUsage())
	f.registerForLosses(flags)
	flags.Var(constraintValue{&f.Constraints, &f.named}, "constrain",
		"CP and PARAFAC2: constrain modes by `MODES:KIND`, as 2,3:nonneg or 1:l1=0.5; may be repeated. The kinds are "+strings.Join(constraint.Kinds(), ", "))
	flags.Var(tieValue{&f.Constraints, &f.named}, "tie", "CP: give these `MODES` one factor, as 1,3 or from,to; may be repeated")
	f.registerCoupling(flags)
	flags.Var(modesValue{setting.Varying, &f.varying, &f.named}, "varying", "parafac2: the `MODE` in which each slice has its own factor (default 2)")
	flags.Var(modesValue{setting.Fix, &f.fixed, &f.named}, "fix", "CP and PARAFAC2: keep these `MODES` of the model of --init as they are")
	flags.Var(between(&f.Holdout, 0, 0, 0.99), "holdout",
		"CP, PARAFAC2 and hooi: keep this `SHARE` of the observed cells out of the fit, and report the error on them")
	flags.BoolVar(&f.Nonneg, "nonneg", false, "CP, PARAFAC2 and hooi: keep every factor, and a Tucker core, non-negative")
	flags.Var(between(&f.Ridge, 0, 0, math.MaxFloat64), "ridge", "CP: add `X` times the squared norms of the factors to the loss")
	flags.Var(between(&f.spare, 0, 0, algo.MaxRank), "spare",
		"try `N` new components or columns at a time, to escape local optima; 0 turns that search off (default: chosen from the rank)")
	flags.Var(oneOf(&f.Precision, f.Precision, linalg.Auto, linalg.Single, linalg.Double), "precision",
		"precision of the rounds on a sparse tensor, `auto|single|double`; the files and the fit are always in double")
	registerIndex(flags, &f.Index)
	flags.BoolVar(&f.Plain, "plain", false, "run the method exactly as published, without tensorcp's additions")
	flags.Var(between(&f.Samples, 0, 1, maxSamples), "samples", "draw `N` rows per solve (default: the method chooses)")
	flags.Var(between(&f.Epoch, f.Epoch, 1, maxCount), "epoch", "check the fit every `N` rounds")
	flags.Var(between(&f.Patience, f.Patience, 1, maxCount), "patience", "stop after `N` checks without gain")
	flags.Var(oneOf(&f.Fit, f.Fit, evaluate.Auto, evaluate.Exact, evaluate.Estimated), "fit",
		"how the fit is checked, `auto|exact|estimate`; only with estimate is the final fit an estimate")
	flags.Var(between(&f.Tau, 0, 1e-300, 1), "tau",
		"arls-lev: always take rows with a probability above `X`; 1 is purely random (default 1/samples)")
	flags.Var(between(&f.Beta, f.Beta, 0, 1), "beta", "spals: the `SHARE` of samples that are drawn by the norm of the fiber")
	flags.Var(durationValue{&f.MaxTime}, "max-time", "stop in time to have written the result within this `TIME`, such as 90m")
	flags.Var(durationValue{&f.CheckpointEvery}, "checkpoint-every", "save a checkpoint at this `INTERVAL`; 0 only when stopped")
	flags.BoolVar(&f.Resume, "resume", false, "continue from the checkpoint in --out, or start if there is none")
	f.input.register(flags)
}

func registerIndex(flags *pflag.FlagSet, index *tensor.Index) {
	flags.Var(oneOf(index, tensor.IndexAuto, tensor.IndexAuto, tensor.IndexAll, tensor.IndexCompact), "index",
		"how a sparse tensor is held, `auto|all|compact`: an index for every mode, which sampled methods need, or one copy for exact rounds")
}

func checkRankList(o algo.Options) error {
	if len(o.Rank) > 1 && algo.Lookup(o.Method).Kind != model.KindTucker {
		return usage(fmt.Sprintf("--method %s takes one rank; a rank per mode is for the Tucker methods", o.Method))
	}
	return nil
}

// checkRun checks the flags against each other, and completes f.Settings from them. A setting that the method does not take
// is an error if it was typed, and is dropped if it came from the environment or a config file.
func (a *app) checkRun(f *runFlags) error {
	method := algo.Lookup(f.Method)
	defaults := algo.Defaults(f.Method)
	resets := map[setting.Name]func(){
		setting.Samples: func() { f.Samples = 0 }, setting.Epoch: func() { f.Epoch = defaults.Epoch },
		setting.Patience: func() { f.Patience = defaults.Patience }, setting.Fit: func() { f.Fit = defaults.Fit },
		setting.Tau: func() { f.Tau = 0 }, setting.Beta: func() { f.Beta = defaults.Beta },
		setting.Nonneg: func() { f.Nonneg = false }, setting.Ridge: func() { f.Ridge = 0 },
		setting.Spare: func() { f.Spare = nil }, setting.MaxError: func() { f.MaxError = 0 },
		setting.Varying: func() { f.varying = nil },
	}
	if a.given["spare"] {
		f.Spare = &f.spare
	}
	for _, name := range algo.Settings() {
		if method.Takes(name) {
			continue
		}
		if a.typed[name] {
			reasons := map[setting.Name]string{
				setting.Ridge:    ", since the columns of a Tucker model's factors always have the norm 1",
				setting.Nonneg:   ", whose factors are singular vectors; use --method hooi",
				setting.Varying:  "; use --method parafac2",
				setting.MaxError: "; use --method hosvd or hooi",
			}
			return usage(fmt.Sprintf("%s means nothing for --method %s%s", name, f.Method, reasons[name]))
		}
		resets[name]()
	}
	if err := a.settleMaxError(f); err != nil {
		return err
	}
	switch {
	case len(f.varying) > 1:
		return usage("--varying takes one mode")
	case len(f.varying) == 1:
		f.Varying = f.varying[0]
	case f.varying != nil:
		f.Varying = algo.VaryingNotYetKnown
	}
	if !a.given["iters"] {
		f.Iters, f.MayRaiseIters = defaults.Iters, true
	}
	if f.TolGiven, f.EpochGiven = a.given["tol"], a.given["epoch"]; !f.TolGiven {
		f.Tol = defaults.Tol
	}
	if err := f.resolveReciprocal(); err != nil {
		return err
	}
	f.Seed = a.seed
	if a.given["target-fit"] {
		f.TargetFit = &f.targetFit
	}
	f.Kernel = a.kernelName
	f.Transform = f.input.Transform
	f.input.Reciprocal = f.Reciprocal
	f.Reading, f.Steps = f.input.Reading, f.input.Steps
	if err := a.checkModel(f); err != nil {
		return err
	}
	if !f.Format.Holds(method.Kind) {
		return usage(fmt.Sprintf("--format %s holds only CP models; use text, csv or npy with --method %s", f.Format, f.Method))
	}
	if a.group.Size() > 1 && !method.SupportsMPI {
		distributed := slices.DeleteFunc(methodNames(), func(name string) bool { return !algo.Lookup(name).SupportsMPI })
		return usage(fmt.Sprintf("--method %s does not support MPI; these methods do: %s", f.Method, strings.Join(distributed, ", ")))
	}
	return nil
}

// settleMaxError chooses between --max-error and --rank. A flag that was typed wins over a setting from the environment or a config file.
func (a *app) settleMaxError(f *runFlags) error {
	switch {
	case f.MaxError == 0 || !a.given[setting.Rank] || a.typed[setting.MaxError] && !a.typed[setting.Rank]:
	case a.typed[setting.Rank] && !a.typed[setting.MaxError]:
		f.MaxError = 0
	default:
		return usage("--max-error chooses the ranks, so it does not go with --rank; give one of them")
	}
	return nil
}

// checkModel checks the flags for the loss, the constraints and the holdout, and sets the form in which the tensor must be loaded for them.
func (a *app) checkModel(f *runFlags) error {
	if f.fixed != nil && slices.Contains(initial.Names(), f.Init) {
		return usage("--fix keeps factors of a saved model; name that with decompose --init MODEL")
	}
	f.Constraints.Fix(f.fixed)
	f.RidgeGiven = a.given["ridge"]
	if rounded := tensor.RoundShare(f.Holdout); f.Holdout > 0 && rounded != f.Holdout {
		a.notice(fmt.Sprintf("--holdout is in whole percent; holding out %v", rounded))
		f.Holdout = rounded
	}
	if err := cmp.Or(a.checkLoss(f), a.checkCoupling(f)); err != nil {
		return err
	}
	f.input.Holdout = f.Holdout
	f.input.Key = rng.Seed(a.seed).For("holdout")
	return f.Check(algo.Masking{Incomplete: f.input.Missing.Unlisted(), Holdout: f.Holdout > 0})
}

// slicing says how the tensor of a PARAFAC2 run is to be unfolded, and is nil for any other run. Call it after the rank has been set.
func (f *runFlags) slicing() *tio.Slicing {
	if algo.Lookup(f.Method).Kind != model.KindParafac2 {
		return nil
	}
	return &tio.Slicing{Varying: f.VaryingMode(), LeastRows: f.Rank[0]}
}

// checkRank checks the flags that depend on the rank. Call it after --init or --ranks has set the rank.
func (f *runFlags) checkRank() error {
	if f.Samples > 0 && f.Samples < slices.Max(f.Rank) {
		return usage(fmt.Sprintf("--samples %d is fewer than the rank, %s", f.Samples, tensor.JoinSizes(f.Rank, ",")))
	}
	return checkRankList(f.Options)
}
