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

const traceHeader = "round,seconds,fit,fit_kind,samples,precision\n"

func traceRow(c algo.Check) string {
	fit := strconv.FormatFloat(c.Fit, 'g', -1, 64)
	return fmt.Sprintf("%d,%.4f,%s,%s,%d,%s\n", c.Round, c.Seconds, fit, c.Kind, c.Samples, cmp.Or(c.Precision, linalg.Double))
}

func traceText(checks []algo.Check) string {
	var text strings.Builder
	text.WriteString(traceHeader)
	for _, check := range checks {
		text.WriteString(traceRow(check))
	}
	return text.String()
}

// Trace returns the times and fits of a result. A page is of use without them, so rows that cannot be read are left out.
func (m *Saved) Trace() (trace []algo.Check) {
	text, _ := stream.ReadText(filepath.Join(m.Folder, result.TraceFile))
	for line := range strings.Lines(text) {
		var c algo.Check
		if _, err := fmt.Sscanf(line, "%d,%g,%g,", &c.Round, &c.Seconds, &c.Fit); err == nil && math.Abs(c.Seconds)+math.Abs(c.Fit) < 1e100 {
			trace = append(trace, c)
		}
	}
	return trace
}
