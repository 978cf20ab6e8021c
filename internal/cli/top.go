package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/save"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

type topOptions struct {
	listingFlags
	target  string
	exclude []string
	top     int
}

type topReport struct {
	Queries int `json:"queries"`
	// The figures are absent unless the queries have answers.
	MRR      *float64 `json:"mrr,omitempty"`
	HitsAt1  *float64 `json:"hits_at_1,omitempty"`
	HitsAt10 *float64 `json:"hits_at_10,omitempty"`
	Unknown  int      `json:"unknown"`
	Out      string   `json:"out,omitempty"`
}

func (a *app) topCommand() *cobra.Command {
	var o topOptions
	command := &cobra.Command{
		Use: "top --model PATH [flags] QUERIES", Short: "List the rows that a model ranks highest for some queries, and test the ranking",
		Long: `A query names a row of every mode but the target. For each query, top writes CSV with the
rows of the target mode at which the model is greatest. QUERIES is a table with the model's
own columns, or a list of indices.

If QUERIES has the target's column too, that column has the right answers, and top reports
their mean reciprocal rank (MRR) and the shares that come first and in the first ten.
An answer is never excluded, rows that tie share their mean rank, and a query with
an unknown label is a miss. A model made with --reciprocal is asked both ways.`,
		Example: `  tensorcp top --model films --target film --exclude seen.csv users.csv
  tensorcp top --model graph --exclude train.tsv --exclude test.tsv --json test.tsv`,
		Args: arguments("QUERIES"),
		RunE: func(command *cobra.Command, args []string) error { return a.top(command.Context(), args[0], &o) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.Var(between(&o.top, 10, 1, maxCount), "top", "list `N` rows for each query")
	flags.StringVar(&o.target, "target", "", "the `MODE` whose rows are ranked (default: the target of the model's run, or else the last mode)")
	flags.Var(textsValue{target: &o.exclude}, "exclude", "leave out the cells that this `FILE` lists; may be repeated")
	o.registerShared(flags, "the CSV")
	o.input.registerForLists(flags)
	return command
}

func (a *app) checkTop(o *topOptions) error {
	o.input.table.mayHaveOneMode = true
	if err := a.checkListing(&o.listingFlags, "the CSV", "rank by"); err != nil {
		return err
	}
	return save.CheckNew(o.out, o.force)
}

func (a *app) top(ctx context.Context, path string, o *topOptions) error {
	if err := a.checkTop(o); err != nil {
		return err
	}
	saved, err := a.readLabelled(o.model, o.labels, a.host().ReadSaved)
	if err != nil {
		return err
	}
	if saved.Kind() == model.KindParafac2 {
		return errors.New("top does not take a PARAFAC2 model, in which no one factor has the rows of the varying mode; use predict")
	}
	m := saved.ForAlignment()
	t, err := a.newTopTask(saved, m, o)
	if err != nil {
		return err
	}
	queries, err := a.loader().ReadQueries(ctx, a.request(&o.input, path), m, t.target)
	if err != nil {
		return err
	}
	if !queries.HasTarget && o.out == "" {
		a.notice(fmt.Sprintf("the queries have no column for %s, so there is no MRR; --out writes their best rows", t.labels[t.target].Title(t.target)))
	}
	if t.excluded, err = a.readExcluded(ctx, m, t, o); err != nil {
		return err
	}
	r, err := a.answer(ctx, t, queries, o.out)
	if err != nil {
		return err
	}
	if r.Unknown > 0 {
		a.notice("the model lacks a label or an index of " + counted(r.Unknown, "query", "queries"))
	}
	line := "answered " + counted(r.Queries, "query", "queries")
	if r.MRR != nil {
		line += fmt.Sprintf("; MRR %.4f, hits at 1 %.4f, hits at 10 %.4f", *r.MRR, *r.HitsAt1, *r.HitsAt10)
	}
	showListed(a, r, line, o.out)
	return nil
}

// readExcluded reads the cells of --exclude, with their reciprocals if the model has those.
func (a *app) readExcluded(ctx context.Context, m *dataset.Model, t *topTask, o *topOptions) (*ranking.ByFiber, error) {
	all := tensor.NewBatch(len(t.labels), 0)
	for _, path := range o.exclude {
		request := a.request(&o.input, path)
		if request.Spec != nil && len(request.Modes) < len(t.labels) { // those are the columns of the queries
			request.Spec, request.Given = nil, nil
		}
		request.TableOptional = true // the queries may be a table, and this file a tensor
		listed, err := a.loader().ReadQueries(ctx, request, m, -1)
		if err != nil {
			return nil, err
		}
		for block := range listed.Blocks() {
			cells := listed.Block(block)
			cells.Keep(func(i int) bool { return isKnown(cells, i, -1) })
			all.Extend(cells)
			if t.reciprocal != nil {
				all.Extend(t.mirrored(cells))
			}
		}
	}
	return ranking.SortByFiber(all, t.asked), nil
}

// answer ranks the rows for all the queries, and writes the CSV to path unless path is "".
func (a *app) answer(ctx context.Context, t *topTask, queries *dataset.Queries, path string) (r topReport, err error) {
	// So many rows are ranked at a time, which bounds the memory.
	const rowsAtOnce = 1 << 20
	var out *save.Output
	if r.Out = path; path != "" {
		if out, err = save.CreateCompressed(path, a.Stdout); err != nil {
			return r, err
		}
		defer out.Discard()
	}
	write := func(text []byte) error {
		if out == nil {
			return nil
		}
		return out.WritePieces(a.engine.Pool, 1, func(_, _ int, dst []byte) []byte { return append(dst, text...) })
	}
	err = write(t.header())
	var figures ranking.Figures
	for block := 0; block < queries.Blocks() && err == nil; block++ {
		cells := queries.Block(block)
		for lo, size := 0, max(1, rowsAtOnce/t.top); lo < cells.Len() && err == nil; lo += size {
			part := cells.Slice(lo, min(cells.Len(), lo+size))
			text, unknown := t.answer(part, queries.HasTarget, out != nil, &figures)
			r.Unknown += unknown
			err = cmp.Or(ctx.Err(), write(text))
		}
	}
	if r.Queries = figures.Queries; queries.HasTarget {
		count := math.Max(1, float64(r.Queries))
		r.MRR, r.HitsAt1, r.HitsAt10 = new(figures.MRR()), new(figures.HitsAt1/count), new(figures.HitsAt10/count)
	}
	if err != nil || out == nil {
		return r, err
	}
	return r, save.CommitAll(out)
}
