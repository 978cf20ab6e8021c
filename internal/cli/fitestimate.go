package cli

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/residual"
	"tensorcp/internal/algo/softmax"
	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

type fitEstimateOptions struct {
	input            inputFlags
	model, estimator string
	samples          int
	alpha            float64
	exact            bool
}

type fitReport struct {
	Fit       float64          `json:"fit"`
	Kind      evaluate.FitKind `json:"fit_kind"`
	StdError  float64          `json:"std_error"`
	Interval  [2]float64       `json:"interval"`
	Estimator string           `json:"estimator"`
	Samples   int              `json:"samples"`
	// Observed is the number of observed cells. It is absent unless cells are missing.
	Observed *float64 `json:"known,omitempty"`
	// Figures has the log-likelihood, if the model's loss has one.
	evaluate.Figures
}

func (a *app) fitEstimateCommand() *cobra.Command {
	var o fitEstimateOptions
	command := &cobra.Command{
		Use: "fit-estimate --model PATH [flags] TENSOR...", Short: "Estimate the fit of a saved model, with its uncertainty, or compute it",
		Long: `Estimates the fit, 1 - |X - M|/|X|, of a model from a sample of cells.
The preparation, --missing, --duplicates and named columns that the model was made
with apply unless they are given.
Where both have labels, modes are matched by name and rows by label.
With missing cells, and for a loss that has a likelihood, the figures are found as the run found them.

Estimators:
  inner       samples nonzeros to estimate <X, M>, and computes both norms; best for sparse tensors
  stratified  samples the residual at nonzeros and at zeros
  uniform     samples the residual at any cell; for dense tensors`,
		Example: "  tensorcp fit-estimate --model file.sts-cp-r25 file.tns", Args: arguments("TENSOR..."),
		RunE: func(command *cobra.Command, args []string) error {
			return a.fitEstimate(command.Context(), args, &o)
		},
	}
	flags := command.Flags()
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.Var(oneOf(&o.estimator, evaluate.EstimatorInner, evaluate.Estimators()...), "estimator", "`inner|stratified|uniform`")
	flags.Var(between(&o.samples, 1<<18, 4, maxSamples), "samples", "draw `N` cells")
	flags.Var(between(&o.alpha, 0.5, 1e-9, 1-1e-9), "alpha", "the `SHARE` of nonzeros in a stratified sample")
	flags.BoolVar(&o.exact, "exact", false, "compute the fit from the whole tensor")
	o.input.registerForModel(flags)
	return command
}

func (a *app) checkFitEstimate(o *fitEstimateOptions) error {
	if o.model == "" {
		return usage("--model is required: the result folder or model file to evaluate")
	}
	for _, name := range []setting.Name{"estimator", "samples", "alpha"} {
		if o.exact && a.typed[name] {
			return usage(fmt.Sprintf("%s means nothing with --exact", name))
		}
	}
	if a.typed["alpha"] && o.estimator != evaluate.EstimatorStratified {
		return usage("--alpha is only for --estimator stratified")
	}
	return a.checkInput(&o.input)
}

func (a *app) fitEstimate(ctx context.Context, paths []string, o *fitEstimateOptions) error {
	if err := a.checkFitEstimate(o); err != nil {
		return err
	}
	saved, err := a.readLabelled(o.model, o.input.labelFolder, a.host().ReadSaved)
	if err != nil {
		return err
	}
	wanted := wantedOf(saved, 0)
	if a.asksForSamples() && (wanted.Loss.Odds || wanted.Loss.Normalised) {
		return usage(fmt.Sprintf("the estimators are not built for a model of the %s loss; leave out --estimator and --samples", wanted.Loss.Title))
	}
	// The model's rates in empty slices count in the log-likelihood, so those slices need rows too.
	o.input.EverySlice = wanted.Loss.LogLikelihood != nil && !a.asksForSamples()
	if saved.Kind() == model.KindTucker {
		o.input.Chooser = tio.Always(tensor.IndexAll) // for the TTMc
	}
	m := saved.ForAlignment()
	x, err := a.loader().LoadForModel(ctx, a.request(&o.input, paths...), m)
	if err == nil {
		err = a.budget.Admit(x, float64(o.samples)*float64(48+8*x.Shape().Order()), "the estimate", "use fewer --samples")
	}
	if err != nil {
		return err
	}

	m.Model = x.OfTensor(a.engine, m.Model)
	var r fitReport
	switch {
	case x.Shape().Incomplete() || o.input.EverySlice:
		r, err = a.observedFit(m, x, wanted, o.exact)
	case o.exact:
		stored, outside := evaluate.Stored(a.engine, m.Model, x.Shape())
		r = exactReport(evaluate.NewMeter(a.engine, x.Tensor).Accurate(&evaluate.Measured{Model: stored}, outside))
	default:
		r = a.estimatedFit(m, x, o)
	}
	if err != nil {
		return err
	}
	if observed, isIncomplete := x.Observed(); isIncomplete {
		r.Observed = &observed
	}
	if sum := r.Fit + r.Interval[0] + r.StdError; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return errors.New("the model is too much larger than the tensor for float64 to hold the residual; is it a model of this tensor?")
	}
	show(a, r, r.lines()...)
	return nil
}

// asksForSamples reports whether the user has typed an estimator or a number of samples, and so wants an estimate.
func (a *app) asksForSamples() bool { return a.typed["estimator"] || a.typed["samples"] }

func exactReport(value float64) fitReport {
	return fitReport{Fit: value, Kind: evaluate.Exact, Interval: [2]float64{value, value}, Estimator: "exact"}
}

func (a *app) estimatedFit(m *dataset.Model, x *dataset.Dataset, o *fitEstimateOptions) fitReport {
	stored, outside := evaluate.Stored(a.engine, m.Model, x.Shape())
	estimator := evaluate.NewEstimator(a.engine, x.Tensor, o.estimator, o.samples, o.alpha, rng.Seed(a.seed))
	estimate := estimator.Estimate(&evaluate.Measured{Model: stored}, outside)
	if estimate.Doubtful {
		a.notice("the sample missed much of the tensor or of the model, so the estimate and its interval cannot be trusted; " +
			"use --estimator inner or --exact")
	} else if estimate.High >= 1 && o.estimator == evaluate.EstimatorInner {
		a.notice("the fit is too near 1 for this estimator to tell the difference; use --exact, or on a dense tensor --estimator uniform")
	}
	return fitReport{
		Fit: estimate.Fit, Kind: evaluate.Estimated, StdError: estimate.StdError, Interval: [2]float64{estimate.Low, estimate.High},
		Estimator: o.estimator, Samples: o.samples,
	}
}

// observedFit returns the fit over the observed cells, and the log-likelihood if the loss has one. Unless exact is set, a loss whose
// exact figures cost too much has them estimated.
func (a *app) observedFit(m *dataset.Model, x *dataset.Dataset, wanted residual.Wanted, exact bool) (fitReport, error) {
	shape := x.Shape()
	stored, outside := evaluate.Stored(a.engine, m.Model, shape)
	if a.asksForSamples() {
		return fitReport{}, usage("the estimators are not built for missing cells; use --exact")
	}
	cells, l := evaluate.NewCells(a.engine, x.Tensor), wanted.Loss.AtScale(shape.Scale)
	suits := cells.AreInDomain(l)
	var reading evaluate.Reading
	switch {
	case !suits && (l.Odds || l.Normalised):
		return fitReport{}, fmt.Errorf("%s has values that the model's %s loss does not allow", x.Name(), l.Title)
	case l.Normalised:
		effort := map[bool]softmax.Effort{false: softmax.ForResults, true: softmax.Unlimited}[exact]
		reading = softmax.NewData(a.engine, tensor.As[tensor.Whole](x.Tensor), m.ModeFor(wanted.Target)).Figures(m.Model, effort)
	case l.LogLikelihood != nil && suits:
		effort := map[bool]zeros.Effort{false: zeros.ForResults, true: zeros.Unlimited}[exact]
		reading = (&evaluate.Observed{Cells: cells, Loss: l}).Figures(stored, effort)
	default:
		reading = evaluate.Reading{Kind: evaluate.Exact, Fit: evaluate.FitOf(shape, cells.Squares(stored)+outside)}
	}
	r := exactReport(reading.Fit)
	r.Kind, r.Figures = reading.Kind, reading.Figures
	if r.Kind == evaluate.Estimated {
		r.Estimator = byFibers
	}
	if l.LogLikelihood != nil && (!suits || math.IsInf(*r.LogLikelihood, 0) || math.IsNaN(*r.LogLikelihood)) {
		a.notice("there is no log-likelihood: a value is outside the loss's domain, or a count lies in a slice where the model's tensor had none")
		r.LogLikelihood = nil
	}
	return r, nil
}

// byFibers is the estimator of the losses that estimate their figures from a sample of fibers. It gives no standard error.
const byFibers = "fibers"

func (r fitReport) lines() []string {
	if r.Kind == evaluate.Estimated && r.Estimator != byFibers {
		return []string{fmt.Sprintf("fit %.6g, standard error %.2g, 95%% interval %.6g to %.6g (%s estimate from %s samples)",
			r.Fit, r.StdError, r.Interval[0], r.Interval[1], r.Estimator, grouped(r.Samples))}
	}
	lines := []string{fmt.Sprintf("fit %.8g (%s)", r.Fit, r.Kind)}
	if r.Observed != nil {
		lines[0] += " over the " + groupedCells(*r.Observed) + " observed cells"
	}
	if r.LogLikelihood != nil {
		lines = append(lines, describeLikelihood(*r.LogLikelihood, r.Kind))
	}
	return lines
}
