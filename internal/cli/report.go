package cli

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/tensor"
)

type reportOptions struct {
	out, labels, tensor string
	force               bool
	meta, colorBy       []string
}

type pageReport struct {
	Out string `json:"out"`
}

func (a *app) reportCommand() *cobra.Command {
	var o reportOptions
	command := &cobra.Command{
		Use: "report [flags] MODEL...", Short: "Draw a model, or compare several results, as one HTML page that works offline",
		Long: `Writes an HTML page about MODEL: its warnings, a chart of each component in each mode,
and then the slices that it fits worst. Each chart can be saved as SVG. The residuals need
the tensor, which is read again if it is still where the run found it.

With --meta, every row of a mode is drawn in the colour of its group, and the page says
which components separate the groups.

Several result folders give one page with their fit against time, and a table.`,
		Example: "  tensorcp report --meta subject:subjects.csv --color-by diet model\n  tensorcp report --out methods.html runs/*",
		Args:    arguments("MODEL..."),
		RunE:    func(command *cobra.Command, args []string) error { return a.report(command.Context(), args, &o) },
	}
	command.Flags().SortFlags = false
	command.Flags().StringVarP(&o.out, "out", "o", "", "write the page to this `FILE` (default report.html beside the model, or comparison.html)")
	command.Flags().Var(textsValue{target: &o.meta}, "meta", "`MODE:FILE`, a table whose first column has that mode's labels; may be repeated")
	command.Flags().Var(textsValue{target: &o.colorBy}, "color-by", "colour the rows by this `COLUMN` of the table of --meta; also --colour-by")
	command.Flags().StringVar(&o.labels, "labels", "", labelsHelp)
	command.Flags().StringVar(&o.tensor, "tensor", "", "find the residuals on this `FILE`; none leaves them out (default: the tensor that the model was fitted to)")
	command.Flags().BoolVar(&o.force, "force", false, "replace a file that exists")
	return command
}

func (a *app) report(ctx context.Context, paths []string, o *reportOptions) error {
	o.out = a.typedOut(o.out)
	if o.out == stream.Stdio && a.json {
		return usage("--json and the page cannot both go to standard output")
	}
	if err := save.CheckNew(o.out, o.force); err != nil {
		return err
	}
	if len(paths) > 1 {
		return a.compare(paths, o)
	}
	m, subject, err := a.readSubject(paths[0], o.labels)
	if err != nil {
		return err
	}
	if subject.Groups, err = a.readGroups(m, o); err != nil {
		return err
	}
	if subject.Coupled, err = a.readCoupled(m); err != nil {
		return err
	}
	out := cmp.Or(o.out, filepath.Join(m.Folder, "report.html"))
	if err := save.CheckNew(out, o.force); err != nil {
		return err
	}
	run := describeRun(m)
	examined, whyNot, err := a.examineForReport(ctx, m, o)
	if err != nil {
		return err
	}
	if examined == nil {
		run.Unshown = append(run.Unshown, "Residuals and outliers are not shown: "+whyNot+".")
	}
	page, err := subject.Page(run, examined)
	if err != nil {
		return err
	}
	return a.writePage(page, out)
}

// readCoupled returns the factors of the matrices that a model was coupled with, each under the name of its file.
func (a *app) readCoupled(m *job.Saved) (matrices []report.Coupled, err error) {
	factors, err := a.host().ReadCoupled(m)
	for _, factor := range factors {
		factor.Columns.Mode = stream.Stem(factor.Input)
		matrices = append(matrices, report.Coupled{Factor: factor.Matrix, Labels: factor.Columns})
	}
	return matrices, err
}

func (a *app) writePage(page []byte, out string) error {
	if save.IsStdout(out) {
		a.write(page)
		return nil
	}
	if err := save.WriteFiles([]string{out}, [][]byte{page}); err != nil {
		return err
	}
	show(a, pageReport{out}, "wrote "+out)
	return nil
}

// examineForReport finds the model's residuals, or returns in whyNot the reason why the page has none. A failure to read the tensor
// is an error only if the user named the tensor with --tensor.
func (a *app) examineForReport(ctx context.Context, m *job.Saved, o *reportOptions) (examined *report.Examined, whyNot string, err error) {
	request := dataset.Request{Paths: []string{o.tensor}}
	if o.labels != "" {
		request.Match = dataset.ByPosition
	}
	switch o.tensor {
	case "none":
		return nil, "the tensor was left out with --tensor none", nil
	case "":
	default:
		examined, err = a.examine(ctx, m.ForAlignment(), request, wantedOf(m, report.NamedCells))
		return examined, "", err
	}

	const remedy = "; name the tensor with --tensor"
	own, isThere := m.OwnTensor()
	if !isThere {
		return nil, "the tensor is not at hand" + remedy, nil
	}
	r := m.Record
	if r.Validation != nil && r.FitKind == evaluate.Estimated {
		return nil, "under the softmax loss they need every row of the target mode for each fiber, which would take long" + remedy, nil
	}
	request.Paths, request.Reading = own.Paths, own.Reading
	examined, err = a.examine(ctx, m.ForAlignment(), request, wantedOf(m, report.NamedCells))
	if ctx.Err() != nil {
		return nil, "", ctx.Err()
	}
	if err != nil {
		a.notice(fmt.Sprintf("the report has no residuals: %v", err))
		return nil, "the tensor could not be read as the run read it" + remedy, nil
	}
	if !r.Confirms(examined.Fit, examined.Norm) && !(examined.IsEstimated && r.HasNorm(examined.Norm)) {
		a.notice(fmt.Sprintf("the report has no residuals: the model's fit to %s is now %.6f, and was %.6f", own.Paths[0], examined.Fit, r.Fit))
		return nil, "the tensor or the model has changed since the run" + remedy, nil
	}
	return examined, "", nil
}

func kindName(kind model.Kind) string {
	return map[model.Kind]string{model.KindCP: "CP", model.KindTucker: "Tucker", model.KindParafac2: "PARAFAC2"}[kind]
}

// lossFacts returns the parameter of the loss, or the penalty that the run has chosen.
func lossFacts(f *evaluate.Figures) []report.Fact {
	switch v := f.Validation; {
	case f.Dispersion != nil:
		return []report.Fact{{Name: "Dispersion", Value: fmt.Sprintf("%.4g", *f.Dispersion)}}
	case f.Threshold != nil:
		return []report.Fact{{Name: "Threshold", Value: fmt.Sprintf("%.4g", *f.Threshold)}}
	case v != nil && v.Cells > 0:
		return []report.Fact{{Name: "Penalty", Value: fmt.Sprintf("%.2g, chosen for its MRR of %.3f on %s held-out nonzeros", v.Penalty, v.MRR, grouped(v.Cells))}}
	case v != nil:
		return []report.Fact{{Name: "Penalty", Value: fmt.Sprintf("%.2g; the nonzeros are too few to choose it by", v.Penalty)}}
	}
	return nil
}

// describeRun gathers what a report says about the run that made a model.
func describeRun(m *job.Saved) report.Run {
	run := report.Run{Title: filepath.Base(m.Path), Stop: m.Stop(), Facts: []report.Fact{
		{Name: "Model", Value: fmt.Sprintf("%s, rank %s", kindName(m.Kind()), tensor.JoinSizes(model.Ranks(m), ", "))},
		{Name: "Sizes", Value: tensor.JoinSizes(model.Dims(m), " × ")},
	}}
	r := m.Record
	if r == nil {
		run.Unshown = []string{"Stability and convergence are not shown: the model has no run.json."}
		return run
	}
	run.Agreement = r.Agreement
	run.Stability = r.Stability
	run.Fit = &r.Fit
	run.Resumable = r.CanGoFurther()
	run.Incomplete = r.Incomplete()
	run.BeyondData = r.BeyondData
	// The record of a model whose files have been edited may be of another rank.
	if r.OnObserved != nil && len(r.OnObserved.Norms) == model.Ranks(m)[0] && len(r.OnObserved.Shares) == model.Ranks(m)[0] {
		run.OnObserved = r.OnObserved
	}
	run.Counts = r.Loss.Loss().Rates
	if r.Agreement == nil {
		run.Unshown = []string{"Stability is not shown: " + r.WhyNoAgreement() + "."}
	} else if r.Stability == nil && m.Kind() != model.KindTucker {
		run.Unshown = []string{"The stability of each component is not shown: the release that made the model did not record it."}
	}
	run.Title = baseName(append([]string{r.Input}, r.MoreInputs...))
	run.Trace = job.Trace(m.Folder)
	run.Facts = append(run.Facts, report.Fact{Name: "Nonzeros", Value: grouped(r.NNZ)},
		report.Fact{Name: "Transform", Value: string(r.Options.Transform)}, report.Fact{Name: "Method", Value: describeMethod(r)},
		report.Fact{Name: "Fit", Value: fmt.Sprintf("%.4f (%s)", r.Fit, r.FitKind)}, report.Fact{
			Name:  "Rounds",
			Value: fmt.Sprintf("%d, %s", r.Rounds, r.Stop),
		}, report.Fact{Name: "Seed", Value: strconv.FormatUint(r.Seed, 10)}, report.Fact{Name: "Time", Value: seconds(r.Seconds.Total)})
	if flags := m.Preparation(); flags != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Preparation", Value: strings.Join(flags, " ")})
	}
	if r.Observed != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Observed cells", Value: groupedCells(*r.Observed)})
	}
	for _, c := range r.Coupled {
		run.Facts = append(run.Facts, report.Fact{Name: "Coupled", Value: fmt.Sprintf("%s on mode %d, fit %.4f", filepath.Base(c.Input), c.Mode, c.Fit)})
	}
	if r.LogLikelihood != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Log-likelihood", Value: fmt.Sprintf("%.7g", *r.LogLikelihood)})
	}
	run.Facts = append(run.Facts, lossFacts(&r.Figures)...)
	if r.Holdout != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Holdout", Value: describeHoldout(r.Holdout)})
	}
	if r.Agreement != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Agreement", Value: fmt.Sprintf("%.2f over %d starts", *r.Agreement, len(r.Starts))})
	}
	return run
}
