package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/io/label"
	"tensorcp/internal/model"
)

type similarOptions struct {
	model, labels string
	top           int
}

type similarReport struct {
	Rows []similarRow `json:"rows"`
}

type similarRow struct {
	Index  int     `json:"index"`
	Label  string  `json:"label"`
	Cosine float64 `json:"cosine"`
}

func (a *app) similarCommand() *cobra.Command {
	var o similarOptions
	command := &cobra.Command{
		Use: "similar --model PATH [flags] MODE:LABEL", Short: "List the rows of a factor that are most like one row",
		Long: `Lists the rows of MODE that have the greatest cosines with the row LABEL, after each
column has been multiplied by its weight. In a mode without labels, LABEL is an index from 1.`,
		Example: "  tensorcp similar --model flights.auto-r10 origin:BOS", Args: arguments("MODE:LABEL"),
		RunE: func(_ *cobra.Command, args []string) error { return a.similar(args[0], &o) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.Var(between(&o.top, 10, 1, maxCount), "top", "list the `N` nearest rows")
	flags.StringVar(&o.labels, "labels", "", labelsHelp)
	return command
}

func (a *app) similar(text string, o *similarOptions) error {
	if o.model == "" {
		return usage("--model is required: the result folder or model file whose rows are compared")
	}
	saved, subject, err := a.readSubject(o.model, o.labels)
	if err != nil {
		return err
	}
	lists := saved.ForAlignment().ModeNames(a.notice)
	mode, name, err := label.CutMode(text, "MODE:LABEL, such as 1:ORD", lists)
	if err != nil {
		return usage(err.Error())
	}
	row, err := label.FindSlice(name, lists[mode].Names, model.Dims(saved)[mode])
	if err != nil {
		return usage(fmt.Sprintf("in %s, %v", lists[mode].Title(mode), err))
	}
	if lists[mode].Names == nil && saved.ForAlignment().IndexBase() == 0 {
		a.notice("these indices count from 1, although the tensor's file counts from 0")
	}
	rows := ranking.Similar(a.engine, subject.Model, mode, row, o.top)
	if rows == nil {
		return fmt.Errorf("the row of %q is 0, so no row is like it", name)
	}
	r, names := similarReport{Rows: []similarRow{}}, []string{lists[mode].Name(mode)}
	for _, near := range rows {
		r.Rows = append(r.Rows, similarRow{Index: int(near.Index) + 1, Label: lists[mode].At(int(near.Index)), Cosine: near.Value})
		names = append(names, lists[mode].At(int(near.Index)))
	}
	show(a, r, narrowed(widthOf(a.stdout), func(labelWidth int) [][]string {
		short := label.Shorten(names, labelWidth)
		table := [][]string{{short[0], "cosine"}}
		for i, near := range r.Rows {
			table = append(table, []string{short[i+1], strconv.FormatFloat(near.Cosine, 'f', 4, 64)})
		}
		return table
	})...)
	return nil
}
