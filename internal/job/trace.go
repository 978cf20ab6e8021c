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
func (m *Saved) Trace() (trace []algo.Check) {
	text, _ := stream.ReadText(filepath.Join(m.Folder, result.TraceFile))
	for line := range strings.Lines(text) {
		var c algo.Check
		if _, err := fmt.Sscanf(line, "%d,%g,%g,", &c.Round, &c.Seconds, &c.Fit); err == nil && math.Abs(c.Seconds)+math.Abs(c.Fit) < 1e100 {
			c.LogLikelihood = likelihoodIn(line)
			trace = append(trace, c)
		}
	}
	return trace
}

// likelihoodIn returns the log-likelihood in a row of trace.csv, or nil if the row has none.
func likelihoodIn(row string) *float64 {
	const column = 6
	if cells := strings.Split(row, ","); len(cells) > column {
		if value, err := strconv.ParseFloat(cells[column], 64); err == nil && math.Abs(value) < 1e100 {
			return &value
		}
	}
	return nil
}
