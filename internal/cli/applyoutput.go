package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/report"
)

// showApplied prints the scores, and what is unusual. Without a folder the scores are the result, and the rest goes to stderr.
// misfits has those of the model's own slices, in rising order.
func (a *app) showApplied(r applyReport, worst report.Worst, applied job.Applied, misfits []float64) {
	lines := []string{fmt.Sprintf("placed %s slice(s), with the fit %.6f", grouped(len(r.Slices)), r.Fit)}
	unusual := slices.DeleteFunc(slices.Clone(r.Slices), func(s report.Placed) bool { return s.Unusual == nil || *s.Unusual < 1 })
	if len(unusual) > 0 {
		first := slices.MaxFunc(unusual, func(a, b report.Placed) int { return cmp.Compare(a.Misfit, b.Misfit) })
		lines = append(lines, fmt.Sprintf("%d slice(s) fit worse than all of the model's own, whose misfits go up to %.4g; the worst is %s, with %.4g",
			len(unusual), slices.Max(misfits), label.FirstFew([]string{first.Label}), first.Misfit))
	}
	width := widthOf(a.stderr)
	worst.ByDeviance = true
	findings := [][]string{append([]string{"", "the most surprising cells"}, narrowed(width, func(labelWidth int) [][]string { return cellTable(worst, labelWidth) })...)}
	if len(r.Totals) > 0 {
		totals := narrowed(width, func(labelWidth int) [][]string { return totalTable(r, applied.Mode, labelWidth) })
		findings = append(findings, append([]string{"", "the most surprising totals"}, totals...))
		if len(r.Cells) == 0 || r.Totals[0].Deviance > r.Cells[0].Deviance {
			slices.Reverse(findings)
		}
	}
	lines = append(lines, slices.Concat(findings...)...)
	switch {
	case a.json || r.Out != "":
		show(a, r, append(lines, "", "files   "+r.Out)...)
	default:
		a.write(applied.Scores)
		for _, line := range lines {
			a.log(strings.TrimRight(line, " "))
		}
	}
}

func totalTable(r applyReport, mode, labelWidth int) [][]string {
	short := func(text string) string { return label.Shorten([]string{text}, labelWidth)[0] }
	rows := [][]string{{short(r.Modes[mode]), "mode", "slice", "total", "model", "deviance"}}
	for _, t := range r.Totals {
		rows = append(rows, []string{
			short(t.Labels[0]), short(r.Modes[t.Mode-1]), short(t.Labels[1]), fmt.Sprintf("%.5g", t.Value), fmt.Sprintf("%.5g", t.Model), fmt.Sprintf("%.5g", t.Deviance),
		})
	}
	return rows
}
