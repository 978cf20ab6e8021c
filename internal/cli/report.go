package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/tensor"
)

type reportOptions struct {
	out, labels string
	force       bool
}

type pageReport struct {
	Out string `json:"out"`
}

func (a *app) reportCommand() *cobra.Command {
	var o reportOptions
	command := &cobra.Command{
		Use: "report [flags] MODEL", Short: "Draw a model as one HTML page that works offline",
		Long: `Writes a page with the run's summary, the fit against time, the weights, and a row of
small charts for each component. It warns of what makes the model untrustworthy.`,
		Args: arguments("MODEL"),
		RunE: func(_ *cobra.Command, args []string) error { return a.report(args[0], &o) },
	}
	command.Flags().StringVarP(&o.out, "out", "o", "", "write the page to this `FILE` (default report.html beside the model)")
	command.Flags().StringVar(&o.labels, "labels", "", labelsHelp)
	command.Flags().BoolVar(&o.force, "force", false, "replace a file that exists")
	return command
}

func (a *app) report(path string, o *reportOptions) error {
	if !a.typed["out"] {
		o.out = "" // a config file's out is the folder of decompose
	}
	if o.out == stream.Stdio && a.json {
		return usage("--json and the page cannot both go to standard output")
	}
	if err := save.CheckNew(o.out, o.force); err != nil {
		return err
	}
	m, subject, err := a.readSubject(path, o.labels)
	if err != nil {
		return err
	}
	out := cmp.Or(o.out, filepath.Join(m.Folder, "report.html"))
	if err := save.CheckNew(out, o.force); err != nil {
		return err
	}
	page, err := subject.Page(describeRun(m))
	if err != nil || out == stream.Stdio {
		a.write(page)
		return err
	}
	if err := save.WriteFiles([]string{out}, [][]byte{page}); err != nil {
		return err
	}
	show(a, pageReport{out}, "wrote "+out)
	return nil
}

func kindName(kind model.Kind) string {
	return map[model.Kind]string{model.KindCP: "CP", model.KindTucker: "Tucker"}[kind]
}

func describeRun(m *job.Saved) report.Run {
	run := report.Run{Title: filepath.Base(m.Path), Stop: m.Stop(), Facts: []report.Fact{
		{Name: "Model", Value: fmt.Sprintf("%s, rank %s", kindName(m.Kind()), tensor.JoinSizes(model.Ranks(m), ", "))},
		{Name: "Sizes", Value: tensor.JoinSizes(model.Dims(m), " × ")},
	}}
	r := m.Record
	if r == nil {
		return run
	}
	run.Title = filepath.Base(stream.Describe(r.Input))
	run.Trace = m.Trace()
	run.Facts = append(run.Facts, report.Fact{Name: "Nonzeros", Value: grouped(r.NNZ)},
		report.Fact{Name: "Transform", Value: string(r.Options.Transform)}, report.Fact{Name: "Method", Value: describeMethod(r)},
		report.Fact{Name: "Fit", Value: fmt.Sprintf("%.4f (%s)", r.Fit, r.FitKind)}, report.Fact{
			Name:  "Rounds",
			Value: fmt.Sprintf("%d, %s", r.Rounds, r.Stop),
		}, report.Fact{Name: "Seed", Value: strconv.FormatUint(r.Seed, 10)}, report.Fact{Name: "Time", Value: seconds(r.Seconds.Total)})
	if r.Known != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Known cells", Value: groupedCells(*r.Known)})
	}
	if r.LogLikelihood != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Log-likelihood", Value: fmt.Sprintf("%.7g", *r.LogLikelihood)})
	}
	if r.Holdout != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Holdout", Value: describeHeld(r.Holdout)})
	}
	if r.Agreement != nil {
		run.Facts = append(run.Facts, report.Fact{Name: "Agreement", Value: fmt.Sprintf("%.2f over %d starts", *r.Agreement, len(r.Starts))})
	}
	return run
}
