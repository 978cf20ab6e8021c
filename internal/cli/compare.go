package cli

import (
	"cmp"
	"fmt"
	"path/filepath"

	"tensorcp/internal/io/save"
	"tensorcp/internal/job"
	"tensorcp/internal/mem"
	"tensorcp/internal/report"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// compare writes the page of the report command for several results.
func (a *app) compare(folders []string, o *reportOptions) error {
	if name := a.firstTyped([]setting.Name{"meta", "color-by", "tensor", setting.Labels}); name != "" {
		return usage(fmt.Sprintf("%s is for the page of one model, and means nothing when several results are compared", name))
	}
	out := cmp.Or(o.out, "comparison.html")
	if err := save.CheckNew(out, o.force); err != nil {
		return err
	}
	var results []report.Compared
	for _, folder := range folders {
		r, err := job.ReadRecord(folder)
		if err != nil {
			return err
		} else if r == nil {
			return fmt.Errorf("%s has no run.json, so it is no result folder that could be compared", folder)
		}
		results = append(results, report.Compared{
			Name: filepath.Clean(folder), Method: describeMethod(r), Rank: tensor.JoinSizes(r.Rank, ","), Fit: r.Fit, Rounds: r.Rounds, Stop: r.Stop,
			Tensor:  fmt.Sprintf("%s, %s nonzeros, norm %.7g", tensor.JoinSizes(r.Dims, " × "), grouped(r.NNZ), r.Norm),
			Solving: r.Seconds.Solve, Total: r.Seconds.Total, Memory: mem.Format(float64(r.PeakBytes)), Trace: job.Trace(folder),
		})
	}
	page, err := report.Comparison(results)
	if err != nil {
		return err
	}
	return a.writePage(page, out)
}
