package cli

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/fit"
	"tensorcp/internal/job"
	"tensorcp/internal/rng"
)

type fitEstimateOptions struct {
	input            inputFlags
	model, estimator string
	samples          int
	alpha            float64
	exact            bool
}

type fitReport struct {
	Fit       float64    `json:"fit"`
	Kind      fit.Kind   `json:"fit_kind"`
	StdError  float64    `json:"std_error"`
	Interval  [2]float64 `json:"interval"`
	Estimator string     `json:"estimator"`
	Samples   int        `json:"samples"`
}

func (a *app) fitEstimateCommand() *cobra.Command {
	var o fitEstimateOptions
	command := &cobra.Command{
		Use: "fit-estimate --model PATH [flags] TENSOR", Short: "Estimate the fit of a saved model, with its uncertainty, or compute it",
		Long: `Estimates the fit, 1 - |X - M|/|X|, of a CP or Tucker model from a sample of cells.
The transform that the model was made with applies unless --transform is given.

Estimators:
  inner       samples nonzeros only, and knows both norms exactly; best for sparse tensors
  stratified  samples the residual at nonzeros and at zeros
  uniform     samples the residual at any cell; for dense tensors`,
		Example: "  tensorcp fit-estimate --model file.sts-cp-r25 file.tns", Args: arguments("TENSOR"),
		RunE: func(_ *cobra.Command, args []string) error { return a.fitEstimate(args[0], &o) },
	}
	flags := command.Flags()
	flags.StringVar(&o.model, "model", "", "the model: a result folder, or a file of one, at this `PATH`")
	flags.Var(oneOf(&o.estimator, fit.EstimatorInner, fit.Estimators()...), "estimator", "`inner|stratified|uniform`")
	flags.Var(between(&o.samples, 1<<18, 4, maxSamples), "samples", "draw `N` cells")
	flags.Var(between(&o.alpha, 0.5, 1e-9, 1-1e-9), "alpha", "the `SHARE` of nonzeros in a stratified sample")
	flags.BoolVar(&o.exact, "exact", false, "compute the fit from the whole tensor")
	o.input.register(flags)
	return command
}

func (a *app) checkFitEstimate(o *fitEstimateOptions) error {
	if o.model == "" {
		return usage("--model is required: the result folder or model file to judge")
	}
	for _, name := range []string{"estimator", "samples", "alpha"} {
		if o.exact && a.typed[name] {
			return usage(fmt.Sprintf("--%s means nothing with --exact", name))
		}
	}
	if a.typed["alpha"] && o.estimator != fit.EstimatorStratified {
		return usage("--alpha is only for --estimator stratified")
	}
	return nil
}

func (a *app) fitEstimate(path string, o *fitEstimateOptions) error {
	if err := a.checkFitEstimate(o); err != nil {
		return err
	}
	m, err := job.ReadSaved(a.engine, o.model)
	if err != nil {
		return err
	}
	if m.Record != nil && !a.given["transform"] {
		o.input.Transform = m.Record.Options.Transform
	}
	if m.Record != nil && !a.given["dims"] {
		o.input.Dims = m.Record.Options.Dims
	}
	x, err := a.load(path, &o.input)
	if err == nil {
		err = m.CheckSizes(x, nil)
	}
	if err == nil {
		err = a.checkMemory(x, float64(o.samples)*float64(48+8*x.Shape().Order()), "the estimate", "use fewer --samples")
	}
	if err != nil {
		return err
	}
	stored, outside := fit.Stored(a.engine, m.Model, x.Shape())
	r := fitReport{Kind: fit.Exact, Estimator: "exact"}
	line := ""
	if o.exact {
		r.Fit = fit.NewMeter(a.engine, x.Tensor).Accurate(&fit.Candidate{Model: stored}, outside)
		r.Interval = [2]float64{r.Fit, r.Fit}
		line = fmt.Sprintf("fit %.8g (exact)", r.Fit)
	} else {
		estimator := fit.NewEstimator(a.engine, x.Tensor, o.estimator, o.samples, o.alpha, rng.Seed(a.seed))
		estimate := estimator.Estimate(&fit.Candidate{Model: stored}, outside)
		r = fitReport{estimate.Fit, fit.Estimated, estimate.StdError, [2]float64{estimate.Low, estimate.High}, o.estimator, o.samples}
		line = fmt.Sprintf("fit %.6g, standard error %.2g, 95%% interval %.6g to %.6g (%s estimate from %s samples)", r.Fit, r.StdError,
			estimate.Low, estimate.High, o.estimator, grouped(o.samples))
		if estimate.Doubtful {
			a.notice(
				"the sample missed much of the tensor or of the model, so the estimate and its interval cannot be trusted; " +
					"use --estimator inner or --exact")
		}
	}
	if sum := r.Fit + r.Interval[0] + r.StdError; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return errors.New("the model is too much larger than the tensor for float64 to hold the residual; is it a model of this tensor?")
	}
	show(a, r, line)
	return nil
}
