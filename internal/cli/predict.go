package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/par"
	"tensorcp/internal/report"
	"tensorcp/internal/tensor"
)

type predictReport struct {
	Cells int `json:"cells"`
	// RMSE and MAE are over the cells that have a value, and are absent if none has.
	RMSE *float64 `json:"rmse,omitempty"`
	MAE  *float64 `json:"mae,omitempty"`
	Out  string   `json:"out,omitempty"`
}

func (a *app) predictCommand() *cobra.Command {
	var o listingFlags
	command := &cobra.Command{
		Use: "predict --model PATH [flags] CELLS", Short: "List a model's value at some cells, and its error if they have values",
		Long: `Writes a line for each cell of CELLS, in the order of the file: its indices, then the
model's value. CELLS is a tensor in any format, or only coordinates. With --modes it is a
table, whose labels are matched with the model's, and the lines are CSV.

Where cells have values, their RMSE and MAE are reported. The transform and the index
base of the model's tensor apply, unless they are given. Centring and scaling are undone.
A model of --loss bernoulli or softmax gives probabilities.`,
		Example: `  tensorcp predict --model ratings.auto-r10 --json test.tns
  tensorcp predict --model model --modes user,film,month --out guesses.csv wanted.csv`,
		Args: arguments("CELLS"),
		RunE: func(command *cobra.Command, args []string) error { return a.predict(command.Context(), args[0], &o) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.model, "model", "", modelHelp)
	o.registerShared(flags, "the predictions")
	o.input.registerForCells(flags)
	return command
}

func (a *app) checkPredict(o *listingFlags) error {
	if err := a.checkListing(o, "the predictions", "predict from"); err != nil {
		return err
	}
	if name, err := tio.OutputFormat(o.out); err == nil && name != format.FROSTT {
		return usage(fmt.Sprintf("predict writes lines of text, which the name %s would misdescribe; end the name in .tns or .csv, "+
			"or write the model's whole array with tensorcp reconstruct", o.out))
	}
	return save.CheckNew(o.out, o.force)
}

func (a *app) predict(ctx context.Context, path string, o *listingFlags) error {
	if err := a.checkPredict(o); err != nil {
		return err
	}
	saved, err := a.readLabelled(o.model, o.labels, a.host().ReadSaved)
	if err != nil {
		return err
	}
	m := saved.ForAlignment()
	cells, err := a.loader().ReadCells(ctx, a.request(&o.input, path), m)
	if err != nil {
		return err
	}
	a.noticeLackingRows(saved, m.Model, cells.Coordinates)
	subject := report.Subject{Engine: a.engine, Model: m.Model, Labels: cells.Labels}
	errors, err := a.writePredictions(subject, a.toMean(saved, m), cells, o)
	if err != nil {
		return err
	}

	r := predictReport{Cells: cells.Coordinates.Len(), Out: o.out}
	line := "predicted " + counted(r.Cells, "cell", "cells")
	if errors.Cells > 0 {
		r.RMSE = new(errors.RMSE())
		r.MAE = new(errors.MAE())
		line += fmt.Sprintf("; RMSE %.7g and MAE %.7g on the %s that have a value", *r.RMSE, *r.MAE, grouped(errors.Cells))
	}
	showListed(a, r, line, o.out)
	return nil
}

// writePredictions predicts the cells, writes a line for each to o.out unless o.out is "", and returns the errors of the predictions.
func (a *app) writePredictions(subject report.Subject, toMean func([]float64, *tensor.Batch), cells *dataset.Cells, o *listingFlags) (report.Errors, error) {
	c, pool := cells.Coordinates, a.engine.Pool
	parts, failures := make([]report.Errors, len(c.Blocks)), make([]error, len(c.Blocks))
	batches := par.NewLocal(pool, func() *tensor.Batch { return tensor.NewBatch(len(c.Dims), 0) })
	predict := func(worker, block int) *tensor.Batch {
		c.ReadBlock(batches.Get(worker), block)
		parts[block], failures[block] = subject.Predict(batches.Get(worker), toMean)
		return batches.Get(worker)
	}
	if o.out == "" {
		pool.For(len(c.Blocks), func(worker, block int) { predict(worker, block) })
		return report.Total(parts), cmp.Or(failures...)
	}

	out, err := save.CreateCompressed(o.out, a.Stdout)
	if err != nil {
		return report.Errors{}, err
	}
	defer out.Discard()
	names := csvCells(subject.Labels)
	err = out.WritePieces(pool, len(c.Blocks), func(worker, block int, dst []byte) []byte {
		if predictions := predict(worker, block); failures[block] == nil {
			return appendPredictions(dst, predictions, names, cells.IndexBase)
		}
		return dst
	})
	if err := cmp.Or(err, cmp.Or(failures...)); err != nil {
		return report.Errors{}, err
	}
	return report.Total(parts), save.CommitAll(out)
}

// csvCells returns the labels of each mode, escaped and quoted as fields of a CSV file.
func csvCells(labels []label.List) (cells [][]string) {
	for _, l := range labels {
		names := slices.Clone(l.Names)
		for i, name := range names {
			names[i] = label.Cell(name)
			if strings.ContainsAny(names[i], `,"`) {
				names[i] = label.InQuotes(names[i])
			}
		}
		cells = append(cells, names)
	}
	return cells
}

// appendPredictions appends a line for each cell: CSV with the cell's labels from names or, if names is nil, FROSTT text with indices counted from base.
func appendPredictions(dst []byte, cells *tensor.Batch, names [][]string, base int) []byte {
	for i, value := range cells.Value {
		for mode, column := range cells.Index {
			if names != nil {
				dst = append(append(dst, names[mode][column[i]]...), ',')
			} else {
				dst = append(strconv.AppendInt(dst, int64(column[i])+int64(base), 10), ' ')
			}
		}
		dst = append(format.AppendNumber(dst, value), '\n')
	}
	return dst
}
