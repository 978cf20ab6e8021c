package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/residual"
	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

type applyOptions struct {
	input            inputFlags
	model, mode, out string
	top              int
	force            bool
}

type applyReport struct {
	Modes  []string        `json:"modes"`
	Slices []report.Placed `json:"slices"`
	Cells  []report.Cell   `json:"cells"`
	Totals []report.Margin `json:"totals"`
	// NewLabels has, for each mode, the labels that the model lacks. It is empty for the mode of the new slices.
	NewLabels [][]string `json:"new_labels"`
	Fit       float64    `json:"fit"`
	Out       string     `json:"out,omitempty"`
}

func (a *app) applyCommand() *cobra.Command {
	var o applyOptions
	command := &cobra.Command{
		Use: "apply --model PATH --new MODE [flags] TENSOR...", Short: "Place new samples or days in a model, and say what is unusual about them",
		Long: `Finds the scores of the slices of MODE in TENSOR, with the model's other factors as they are.
TENSOR is read, prepared and fitted as the model's own tensor was, so no further flag is needed.

It writes CSV with a row for each slice:
  score_1 ...     the slice's row of the factor, in the units of the model's own rows
  misfit          the mean deviance of its observed cells; under least squares, the mean squared residual
  unusual         the share of the model's own slices that have a lower misfit
  unusual_scores  the share of the model's own slices whose scores are nearer to their mean
  cells           the number of its observed cells

The most surprising cells are listed too, zeros that the file does not list included.
So are the most surprising totals over one slice of another mode, in which an outage shows.
Labels that the model lacks in the other modes are listed, and their cells are left out.`,
		Example: "  tensorcp apply --model last-month --new day today.csv\n  tensorcp apply --model spectra --new sample --out scored new/*.csv",
		Args:    arguments("TENSOR..."),
		RunE:    func(command *cobra.Command, args []string) error { return a.apply(command.Context(), args, &o) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.StringVar(&o.mode, "new", "", "the `MODE` whose slices are new")
	flags.Var(between(&o.top, 10, 1, maxCount), "top", "list the `N` most surprising cells")
	flags.StringVarP(&o.out, "out", "o", "", "write a result folder, with scores.csv, to this `DIR` (default: only the CSV, to standard output)")
	flags.BoolVar(&o.force, "force", false, "replace the result in --out")
	o.input.registerForModel(flags)
	return command
}

func (a *app) checkApply(o *applyOptions) error {
	if o.out = a.typedOut(o.out); o.out == "-" {
		o.out = ""
	}
	switch {
	case o.model == "":
		return usage("--model is required: the result folder or model file to place the slices in")
	case o.mode == "":
		return usage("--new is required: the mode whose slices are new, by its number or its name")
	}
	return a.checkInput(&o.input)
}

func (a *app) apply(ctx context.Context, paths []string, o *applyOptions) error {
	if err := a.checkApply(o); err != nil {
		return err
	}
	saved, err := a.readLabelled(o.model, o.input.labelFolder, a.host().ReadAsWritten)
	if err != nil {
		return err
	}
	if options := saved.Record.AlgoOptions(); options.Loss.Loss().Normalised || options.Reciprocal != nil {
		return errors.New("apply does not take a model of --loss softmax or --reciprocal, in which a new row would change the meaning of the others; " +
			"fit the old and the new data together, with decompose --init")
	}
	if stacked, isParafac2 := saved.Model.(*model.Parafac2); isParafac2 {
		return fmt.Errorf("apply does not take a PARAFAC2 model, in which a new slice needs a factor of its own and not only a row; "+
			"fit the new slices with decompose --method parafac2 --varying %d --init %s --fix %d, and any flags that a table needs", stacked.Varying+1, setting.Quote(o.model), stacked.Shared()+1)
	}
	m := saved.ForAlignment()
	mode, err := label.FindMode(o.mode, m.ModeNames(a.notice))
	if err != nil {
		return asUsage("new", err)
	}
	if constraints := saved.Record.AlgoOptions().Constraints; constraints[mode].IsTied() {
		return fmt.Errorf("apply does not place new slices of mode %d, since that mode is tied, and a new row would be new in the other modes too; "+
			"fit the old and the new data together, with decompose --init", mode+1)
	}
	if saved.Record != nil && saved.Record.Coupled != nil {
		a.notice("the new rows are found from the tensor alone, and the matrices that the model was coupled with take no part")
	}
	var folder *result.Folder
	if o.out != "" {
		if folder, err = claimBeside(saved, o.out, o.force); err != nil {
			return err
		}
		defer folder.Close()
	}
	reference, err := a.referenceOf(ctx, saved, mode)
	if err != nil {
		return err
	}
	applied, err := a.place(ctx, paths, &o.input, saved, m, mode, reference)
	if err != nil {
		return err
	}

	if folder != nil && applied.Preparation != nil && !slices.IsSorted(applied.Modes) {
		return usage(permutedPreparation)
	}

	_, factors := m.Parts()
	own := factors[applied.Mode]
	m.Model = applied.Model
	examined, err := a.findResiduals(applied.Dataset, m, wantedOf(saved, o.top))
	if err != nil {
		return err
	}
	worst, err := examined.Worst(1)
	if err != nil {
		return err
	}
	r := applyReport{Modes: worst.Modes, Slices: examined.Placed(applied.Mode, own, reference.Misfits), Cells: worst.Cells, Fit: worst.Fit, Out: o.out}
	r.Totals = examined.Margins(applied.Mode, residual.WorstMargins(a.engine, tensor.As[tensor.Whole](applied.Tensor), m.Model, applied.Mode, examined.Loss, o.top))
	for _, names := range applied.NewLabels {
		r.NewLabels = append(r.NewLabels, append([]string{}, names...))
	}
	applied.Fit, applied.Scores = r.Fit, csvText(report.PlacedTable(r.Modes[applied.Mode], r.Slices))
	if folder != nil {
		if err := a.host().SaveApplied(folder, applied); err != nil {
			return err
		}
	}
	a.showApplied(r, worst, applied, reference.Misfits)
	return nil
}

// claimBeside claims the folder of a result that is made from a saved model, and refuses the model's own folder.
func claimBeside(saved *job.Saved, path string, force bool) (*result.Folder, error) {
	own, err := os.Stat(saved.Folder)
	if other, otherErr := os.Stat(path); err == nil && otherErr == nil && os.SameFile(own, other) {
		return nil, usage(fmt.Sprintf("--out %s is the folder of the model; choose another", path))
	}
	return result.ClaimFolder(path, force)
}

// place loads the new slices of the model's mode, and finds their rows. m is the saved model, and is aligned with the tensor.
func (a *app) place(ctx context.Context, paths []string, input *inputFlags, saved *job.Saved, m *dataset.Model, mode int,
	reference job.ModeReference) (applied job.Applied, err error) {
	options := saved.Record.AlgoOptions()
	setForm(&input.Request, &options)
	input.EverySlice, input.Ties, input.Chooser = true, nil, tio.Always(tensor.IndexAll)
	x, err := a.loader().LoadNew(ctx, a.request(input, paths...), m, mode)
	if err != nil {
		return applied, err
	}
	const copies = 4
	if err := a.budget.Admit(x.Dataset, copies*linalg.Bytes(float64(x.Shape().TotalRows()), float64(slices.Max(model.Ranks(m)))), "the scores", "give the job more memory"); err != nil {
		return applied, err
	}
	held := options.Constraints[mode].Relaxed()
	if options.Constraints[mode].ConstrainsColumns() {
		a.notice(fmt.Sprintf("the constraint on the whole columns of mode %d is about the model's own rows, and does not hold for the new rows", mode+1))
	}
	held.Fixed = false
	options.Constraints = constraint.Set{}
	options.Constraints[x.Mode] = held
	applied = job.Applied{NewSlices: x, From: saved, Options: options}
	placement := algo.Placement{Model: m.Model, Mode: x.Mode, Options: options, Prior: reference.Prior}
	applied.Placed, err = placement.Place(ctx, a.engine, x.Tensor)
	return applied, err
}

// referenceOf returns what is known of the model's own slices of a mode. If the result has not stored that, it reads the model's tensor again.
func (a *app) referenceOf(ctx context.Context, saved *job.Saved, mode int) (job.ModeReference, error) {
	reference, err := saved.Reference()
	if err != nil {
		return job.ModeReference{}, err
	}
	if reference == nil {
		if reference, err = a.rebuildReference(ctx, saved); ctx.Err() != nil {
			return job.ModeReference{}, ctx.Err()
		} else if err != nil {
			a.notice(fmt.Sprintf("unusual is left empty, and any penalty of the model's run is left out, since %v", err))
			return job.ModeReference{}, nil
		}
	}
	return reference.Modes[mode], nil
}

func (a *app) rebuildReference(ctx context.Context, saved *job.Saved) (*job.Reference, error) {
	request, isThere := saved.OwnTensor()
	if !isThere {
		return nil, errors.New("the model has not stored the misfits of its own slices, and its tensor is not at hand")
	}
	a.log("reading the model's own tensor, for the misfits of its slices")
	options, m := saved.Record.AlgoOptions(), saved.ForAlignment()
	setForm(&request, &options)
	x, err := a.loader().LoadForModel(ctx, request, m)
	if err != nil {
		return nil, fmt.Errorf("the model's own tensor cannot be read as the run read it: %w", err)
	}
	if !saved.Record.HasNorm(x.Shape().Norm*x.Shape().Scale) || !slices.Equal(x.Shape().Dims, saved.Record.Dims) && saved.Record.AddedRows == nil {
		return nil, fmt.Errorf("%s has changed since the model's run", x.Name())
	}
	return a.host().FindReference(x, m.Model, options)
}
