package job

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
)

const traceHeader = "round,seconds,fit,fit_kind,samples,precision,log_likelihood,holdout\n"

func traceRow(c algo.Check) string {
	fit := strconv.FormatFloat(c.Fit, 'g', -1, 64)
	likelihood, heldOut := "", ""
	if c.LogLikelihood != nil {
		likelihood = strconv.FormatFloat(*c.LogLikelihood, 'g', -1, 64)
	}
	if c.Holdout != nil {
		_, figure := c.Holdout.Figure()
		heldOut = strconv.FormatFloat(figure, 'g', -1, 64)
	}
	precision := cmp.Or(c.Precision, linalg.Double)
	return fmt.Sprintf("%d,%.4f,%s,%s,%d,%s,%s,%s\n", c.Round, c.Seconds, fit, c.Kind, c.Samples, precision, likelihood, heldOut)
}

func traceText(checks []algo.Check) string {
	var text strings.Builder
	text.WriteString(traceHeader)
	for _, check := range checks {
		text.WriteString(traceRow(check))
	}
	return text.String()
}

// Trace returns the rounds, times, fits and log-likelihoods in the trace.csv of a result.
// It skips rows that cannot be read, since a report is useful without them.
func Trace(folder string) (trace []algo.Check) {
	const likelihoodColumn = 6
	number := func(cell string) (float64, bool) {
		x, err := strconv.ParseFloat(cell, 64)
		return x, err == nil && math.Abs(x) < 1e100
	}
	rows, _ := ReadTrace(folder)
	for _, row := range rows {
		round, isRound := number(row[0])
		seconds, isTime := number(row[1])
		fit, isFit := number(row[2])
		if likelihood, isLikelihood := number(row[likelihoodColumn]); isRound && isTime && isFit {
			c := algo.Check{Round: int(round), Seconds: seconds, Fit: fit}
			c.LogLikelihood = valueIf(isLikelihood, likelihood)
			trace = append(trace, c)
		}
	}
	return trace
}

// TraceColumns returns the names of the columns of trace.csv.
func TraceColumns() []string { return strings.Split(strings.TrimSpace(traceHeader), ",") }

// ReadTrace returns the cells of the trace in a folder, in the order of TraceColumns. Earlier releases wrote fewer columns, and the
// cells of the others are then empty.
func ReadTrace(folder string) (rows [][]string, err error) {
	text, err := stream.ReadText(filepath.Join(folder, result.TraceFile))
	_, text, _ = strings.Cut(text, "\n")
	for line := range strings.Lines(text) {
		row := make([]string, len(TraceColumns()))
		copy(row, strings.Split(strings.TrimSpace(line), ","))
		rows = append(rows, row)
	}
	return rows, err
}
