package cli

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/tensor"
)

type gatherReport struct {
	Runs []*job.Record `json:"runs"`
}

func (a *app) gatherCommand() *cobra.Command {
	var traces bool
	command := &cobra.Command{
		Use: "gather [flags] DIR...", Short: "Print one CSV row for each result in or under some folders",
		Example: "  tensorcp gather runs > runs.csv", Args: cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return a.gather(args, traces) },
	}
	command.Flags().BoolVar(&traces, "traces", false, "print a row for each row of each result's trace")
	return command
}

func (a *app) gather(roots []string, traces bool) error {
	var runs []*job.Record
	for _, root := range roots {
		// The final slash makes the walk follow a root that is a link.
		if err := filepath.WalkDir(root+"/", func(path string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.IsDir() {
				return err
			}
			r, err := job.ReadRecord(path)
			if r != nil && r.Format > 0 {
				r.Out = filepath.Clean(path)
				runs = append(runs, r)
			}
			return err
		}); err != nil {
			return err
		}
	}
	if runs == nil {
		return errors.New("found no result: no folder there has a run.json")
	}
	if traces {
		return a.gatherTraces(runs)
	}
	if a.json {
		show(a, gatherReport{runs})
		return nil
	}
	rows := [][]string{
		strings.Split("folder,input,transform,model,method,rank,seed,fit,fit_kind,rounds,stop,threads,processes,seconds,peak_bytes", ","),
	}
	for _, r := range runs {
		rows = append(rows, []string{
			label.Cell(r.Out),
			label.Cell(r.Input),
			label.Cell(r.Options.Transform),
			label.Cell(r.Model),
			label.Cell(r.Method),
			tensor.JoinSizes(r.Rank, "x"),
			fmt.Sprint(r.Seed),
			fmt.Sprint(r.Fit),
			label.Cell(r.FitKind),
			fmt.Sprint(r.Rounds),
			label.Cell(r.Stop),
			fmt.Sprint(r.Threads),
			fmt.Sprint(r.Processes),
			fmt.Sprint(r.Seconds.Total),
			fmt.Sprint(r.PeakBytes),
		})
	}
	a.write(csvText(rows))
	return nil
}

type tracesReport struct {
	Columns []string   `json:"columns"`
	Rows    [][]string `json:"rows"`
}

func (a *app) gatherTraces(runs []*job.Record) error {
	table := tracesReport{Columns: append([]string{"folder", "method", "rank", "seed"}, job.TraceColumns()...)}
	for _, r := range runs {
		rows, err := job.ReadTrace(r.Out)
		if err != nil {
			a.notice(fmt.Sprintf("leaving a result out: %v", err))
		}
		for _, row := range rows {
			row = append([]string{r.Out, r.Method, tensor.JoinSizes(r.Rank, "x"), fmt.Sprint(r.Seed)}, row...)
			for i := 0; !a.json && i < len(row); i++ {
				row[i] = label.Cell(row[i])
			}
			table.Rows = append(table.Rows, row)
		}
	}
	if a.json {
		show(a, table)
	} else {
		a.write(csvText(append([][]string{table.Columns}, table.Rows...)))
	}
	return nil
}

// csvText returns the rows as CSV. Their cells must have been escaped for a spreadsheet.
func csvText(rows [][]string) []byte {
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(rows) // a bytes.Buffer cannot fail
	return text.Bytes()
}
