package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/residual"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/report"
)

const byLoss = "loss"

type residualsOptions struct {
	input     inputFlags
	model, by string
	top       int
}

func (a *app) residualsCommand() *cobra.Command {
	var o residualsOptions
	command := &cobra.Command{
		Use: "residuals --model PATH [flags] TENSOR...", Short: "List the slices and cells that a model fits worst",
		Long: `Lists, by label, the slices of each mode and the cells that the model fits worst, by
the model's own loss. Zeros that the file does not list count too. A slice has these columns:
  residual  the sum of the squared residuals, or deviance for a model of another loss
  share     that sum as a share of the whole tensor's
  missed    the slice's squared residual as a share of its own sum of squares
  leverage  from 0 to 1, how strongly the slice alone influences the model

The tensor is read and matched with the model as fit-estimate does.`,
		Example: "  tensorcp residuals --model file.auto-r10 --top 20 file.tns", Args: arguments("TENSOR..."),
		RunE: func(command *cobra.Command, args []string) error { return a.residuals(command.Context(), args, &o) },
	}
	flags := command.Flags()
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.Var(between(&o.top, 10, 1, maxCount), "top", "show the `N` worst slices of each mode, and the N worst cells")
	flags.Var(oneOf(&o.by, byLoss, byLoss, "squares"), "by", "order by the model's loss or by the squared residual, `loss|squares`")
	o.input.registerForModel(flags)
	return command
}

func (a *app) residuals(ctx context.Context, paths []string, o *residualsOptions) error {
	if o.model == "" {
		return usage("--model is required: the result folder or model file to evaluate")
	}
	if err := a.checkInput(&o.input); err != nil {
		return err
	}
	saved, err := a.readLabelled(o.model, o.input.labelFolder, a.host().ReadSaved)
	if err != nil {
		return err
	}
	wanted := wantedOf(saved, o.top)
	wanted.BySquares = o.by != byLoss
	examined, err := a.examine(ctx, saved.ForAlignment(), a.request(&o.input, paths...), wanted)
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

// examine loads a tensor, aligns m with it, and finds the residual of each slice and the worst cells.
func (a *app) examine(ctx context.Context, m *dataset.Model, r dataset.Request, wanted residual.Wanted) (*report.Examined, error) {
	r.Counts, r.EverySlice = wanted.Loss.Normalised, wanted.Loss.Normalised
	x, err := a.loader().LoadForModel(ctx, r, m)
	if err != nil {
		return nil, err
	}
	return a.findResiduals(x, m, wanted)
}

// findResiduals is examine for a tensor that has been loaded and aligned with m.
func (a *app) findResiduals(x *dataset.Dataset, m *dataset.Model, wanted residual.Wanted) (*report.Examined, error) {
	const bytesPerSlice = 80
	dims := x.Shape().Dims
	if err := a.budget.Admit(x, bytesPerSlice*float64(len(dims)*slices.Max(dims)), "the residuals", "give the job more memory"); err != nil {
		return nil, err
	}
	local, err := x.Local()
	if err != nil {
		return nil, err
	}
	began := time.Now()
	wanted.Target = m.ModeFor(wanted.Target)
	if !evaluate.NewCells(a.engine, x.Tensor).AreInDomain(wanted.Loss) {
		if wanted.Loss.Odds || wanted.Loss.Normalised {
			return nil, fmt.Errorf("%s has values that the model's %s loss does not allow, so it has no residuals", x.Name(), wanted.Loss.Title)
		}
		a.notice(fmt.Sprintf("the tensor has values that have no %s deviance; going by squared residuals", wanted.Loss.Title))
		wanted.Loss = loss.Default().Loss()
	}
	found, err := residual.Find(a.engine, local, m.Model, wanted)
	if err != nil {
		return nil, err
	}
	for _, doubt := range found.Doubts {
		a.notice(doubt)
	}
	a.log("summed the residuals in " + seconds(time.Since(began).Seconds()))
	subject := report.NewSubject(a.engine, m.Model, m.Labels)
	return &report.Examined{Subject: subject, Residuals: found, Name: baseName(x.Paths)}, nil
}

// baseName names some files on a page, without their folder.
func baseName(paths []string) string {
	return stream.DescribeAll(append([]string{filepath.Base(paths[0])}, paths[1:]...))
}

func worstLines(w report.Worst, width int) (lines []string) {
	for mode, worst := range w.Slices {
		lines = append(lines, narrowed(width, func(labelWidth int) [][]string { return sliceTable(w.Modes[mode], worst, w.ByDeviance, labelWidth) })...)
		lines = append(lines, "")
	}
	return append(lines, narrowed(width, func(labelWidth int) [][]string { return cellTable(w, labelWidth) })...)
}

func sliceTable(mode string, worst []report.Slice, byDeviance bool, labelWidth int) [][]string {
	names := []string{mode}
	rows := [][]string{{"residual", "share", "missed", "leverage"}}
	for _, s := range worst {
		sum, share := s.Residual, s.Share
		if byDeviance {
			rows[0][0], sum, share = "deviance", s.Deviance, s.DevianceShare
		}
		names = append(names, s.Label)
		rows = append(rows, []string{fmt.Sprintf("%.6g", sum), report.Percent(share), s.Missed(), fmt.Sprintf("%.3f", s.Leverage)})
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
	if w.ByDeviance {
		rows[0] = append(rows[0], "deviance")
	}
	for i, cell := range w.Cells {
		for _, figure := range []float64{cell.Value, cell.Model, cell.Deviance}[:len(rows[0])-len(w.Modes)] {
			rows[i+1] = append(rows[i+1], fmt.Sprintf("%.5g", figure))
		}
	}
	return rows
}
