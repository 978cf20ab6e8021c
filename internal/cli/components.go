package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"tensorcp/internal/io/label"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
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
	run := describeRun(m)
	r := componentsReport{subject.Components(top, run), append([]string{}, subject.Warnings(run)...)}
	var lines []string
	for _, c := range r.Components {
		lines = append(append(lines, ""), componentLines(c, m.Kind(), widthOf(a.stdout))...)
	}
	show(a, r, lines[1:]...)
	for _, warning := range r.Warnings {
		a.notice(warning)
	}
	return nil
}

func componentLines(c report.Component, kind model.Kind, width int) []string {
	title := fmt.Sprintf("component %d, weight %.6g, share %s", c.Number, c.Weight, report.Percent(c.Share))
	if c.Stability != nil {
		title += fmt.Sprintf(", stability %.2f", *c.Stability)
	}
	var blocks [][]string
	for _, part := range c.Modes {
		blocks = append(blocks, narrowed(width, func(labelWidth int) [][]string { return partTable(part, kind, labelWidth) }))
	}
	return append(wrapped(title, width), sideBySide(blocks, width)...)
}

// partTable lists the top entries of one mode, under its name.
func partTable(part report.Mode, kind model.Kind, labelWidth int) [][]string {
	rows := [][]string{{"", label.Shorten([]string{part.Title}, labelWidth)[0], ""}}
	if kind == model.KindTucker {
		rows[0][2] = fmt.Sprint("col. ", part.Column)
	}
	entries := part.Visible()
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Label
	}
	for i, name := range label.Shorten(names, labelWidth) {
		rows = append(rows, []string{"", name, fmt.Sprintf("%6s", entries[i].Figure())})
	}
	return rows
}
