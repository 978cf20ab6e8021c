package cli

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
)

const (
	labelsHelp = "read the labels from this `DIR` (default: the model's own copy)"
	// labelWidth is the most characters of a label that a table shows.
	labelWidth = 32
)

type componentsReport struct {
	Components []report.Component `json:"components"`
	Warnings   []string           `json:"warnings"`
}

func (a *app) componentsCommand() *cobra.Command {
	var top int
	var labels string
	command := &cobra.Command{
		Use: "components [flags] MODEL", Short: "List the top entries of each component, by label",
		Long: `Lists each component's weight, and in each mode the entries of greatest magnitude.
Labels come from the model's copy of the files mode-<k>-<name>.map, a line for each index.
The components of a Tucker model are the largest entries of its core.`,
		Args: arguments("MODEL"),
		RunE: func(_ *cobra.Command, args []string) error { return a.components(args[0], labels, top) },
	}
	command.Flags().Var(between(&top, 5, 1, maxCount), "top", "show `N` entries of each mode")
	command.Flags().StringVar(&labels, "labels", "", labelsHelp)
	return command
}

func (a *app) components(path, labels string, top int) error {
	m, subject, err := a.readSubject(path, labels)
	if err != nil {
		return err
	}
	r := componentsReport{subject.Components(top), append([]string{}, subject.Warnings(m.Stop())...)}
	var lines []string
	for _, c := range r.Components {
		lines = append(append(lines, "", fmt.Sprintf("component %d, weight %.6g", c.Number, c.Weight)), componentTable(c, m.Kind())...)
	}
	show(a, r, lines[1:]...)
	for _, warning := range r.Warnings {
		a.notice(warning)
	}
	return nil
}

func componentTable(c report.Component, kind model.Kind) []string {
	var rows [][]string
	for mode, part := range c.Modes {
		for len(rows) <= len(part.Top) {
			rows = append(rows, make([]string, 1+2*len(c.Modes)))
		}
		rows[0][1+2*mode] = shortened(part.Name)
		if kind == model.KindTucker {
			rows[0][2+2*mode] = fmt.Sprint("col. ", part.Column)
		}
		for i, entry := range part.Top {
			rows[i+1][1+2*mode] = shortened(entry.Label)
			rows[i+1][2+2*mode] = fmt.Sprintf("%6.3f  ", entry.Value)
		}
	}
	return aligned(rows)
}

// shortened cuts the middle out of a long label, since paths differ at their ends.
func shortened(name string) string {
	if runes := []rune(label.Printable(name)); len(runes) > labelWidth {
		return string(runes[:labelWidth/3]) + "..." + string(runes[len(runes)-labelWidth*2/3+2:])
	}
	return label.Printable(name)
}

// aligned lays out cells, which are printable, in columns.
func aligned(rows [][]string) (lines []string) {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(table, strings.Join(row, "\t")+"\t") // a strings.Builder cannot fail
	}
	_ = table.Flush()
	for line := range strings.Lines(text.String()) {
		lines = append(lines, strings.TrimRight(line, " \n"))
	}
	return lines
}

// readSubject reads a model and its labels, which are those of the named folder if there is one.
func (a *app) readSubject(path, named string) (*job.Saved, report.Subject, error) {
	m, err := job.ReadSaved(a.engine, path)
	if err != nil {
		return nil, report.Subject{}, err
	}
	err = m.FindLabels(named, a.notice)
	return m, report.Subject{Engine: a.engine, Model: m.Model, Labels: m.Labels}, err
}

// wrapped breaks a sentence at blanks into lines of at most width columns.
func wrapped(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
