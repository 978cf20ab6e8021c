package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/residual"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/report"
)

type residualsOptions struct {
	input         inputFlags
	model, labels string
	top           int
}

func (a *app) residualsCommand() *cobra.Command {
	var o residualsOptions
	command := &cobra.Command{
		Use: "residuals --model PATH [flags] TENSOR", Short: "List the slices and cells that a model fits worst",
		Long: `Lists, by label, the slices of each mode with the greatest squared residual, and the
listed cells that lie furthest from the model. Each slice also has these columns:
  share     the slice's squared residual as a share of the whole tensor's
  missed    the slice's squared residual as a share of its own sum of squares
  leverage  from 0 to 1, how strongly the slice alone influences the model

The tensor is read and matched with the model as fit-estimate does.`,
		Example: "  tensorcp residuals --model file.auto-r10 --top 20 file.tns", Args: arguments("TENSOR"),
		RunE: func(command *cobra.Command, args []string) error { return a.residuals(command.Context(), args[0], &o) },
	}
	flags := command.Flags()
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.Var(between(&o.top, 10, 1, maxCount), "top", "show the `N` worst slices of each mode, and the N worst cells")
	flags.StringVar(&o.labels, "labels", "", labelsHelp)
	registerMatch(flags, &o.input.Match)
	o.input.register(flags)
	return command
}

func (a *app) residuals(ctx context.Context, path string, o *residualsOptions) error {
	if o.model == "" {
		return usage("--model is required: the result folder or model file to evaluate")
	}
	if err := a.checkInput(&o.input); err != nil {
		return err
	}
	m, err := a.readForAlignment(o.model, o.labels)
	if err != nil {
		return err
	}
	examined, err := a.examine(ctx, m, a.request(path, &o.input), o.top)
	if err != nil {
		return err
	}
	worst, err := examined.Worst(o.top)
	if err != nil {
		return err
	}
	show(a, worst, worstLines(worst, widthOf(a.stdout))...)
	return nil
}

// examine loads a tensor, aligns m with it, and finds the residual of each slice and the given number of worst cells.
func (a *app) examine(ctx context.Context, m *dataset.Model, r dataset.Request, cells int) (*report.Examined, error) {
	x, err := a.loader().LoadForModel(ctx, r, m)
	if err != nil {
		return nil, err
	}
	const bytesPerSlice = 48
	dims := x.Shape().Dims
	if err := a.budget.Admit(x, bytesPerSlice*float64(len(dims)*slices.Max(dims)), "the residuals", "give the job more memory"); err != nil {
		return nil, err
	}
	local, err := x.Local()
	if err != nil {
		return nil, err
	}
	began := time.Now()
	found, err := residual.Find(a.engine, local, m.Model, residual.Wanted{Cells: cells, Zeros: x.ListsZeros})
	a.log("summed the residuals in " + seconds(time.Since(began).Seconds()))
	subject := report.Subject{Engine: a.engine, Model: m.Model, Labels: m.Labels}
	return &report.Examined{Subject: subject, Residuals: found, Name: filepath.Base(stream.Describe(x.Path))}, err
}

func worstLines(w report.Worst, width int) (lines []string) {
	for mode, worst := range w.Slices {
		lines = append(lines, narrowed(width, func(labelWidth int) [][]string { return sliceTable(w.Modes[mode], worst, labelWidth) })...)
		lines = append(lines, "")
	}
	return append(lines, narrowed(width, func(labelWidth int) [][]string { return cellTable(w, labelWidth) })...)
}

func sliceTable(mode string, worst []report.Slice, labelWidth int) [][]string {
	names := []string{mode}
	rows := [][]string{{"residual", "share", "missed", "leverage"}}
	for _, s := range worst {
		names = append(names, s.Label)
		rows = append(rows, []string{fmt.Sprintf("%.6g", s.Residual), report.Percent(s.Share), s.Missed(), fmt.Sprintf("%.3f", s.Leverage)})
	}
	for i, name := range label.Shorten(names, labelWidth) {
		rows[i] = slices.Insert(rows[i], 0, name)
	}
	return rows
}

func cellTable(w report.Worst, labelWidth int) [][]string {
	rows := make([][]string, 1+len(w.Cells))
	for mode, title := range w.Modes {
		names := []string{title}
		for _, cell := range w.Cells {
			names = append(names, cell.Labels[mode])
		}
		for i, name := range label.Shorten(names, labelWidth) {
			rows[i] = append(rows[i], name)
		}
	}
	rows[0] = append(rows[0], "value", "model")
	for i, cell := range w.Cells {
		rows[i+1] = append(rows[i+1], fmt.Sprintf("%.5g", cell.Value), fmt.Sprintf("%.5g", cell.Model))
	}
	return rows
}
