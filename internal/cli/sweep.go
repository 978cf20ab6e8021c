package cli

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/tensor"
)

const (
	sweepPage = "sweep.html"
	sweepCSV  = "sweep.csv"
	sweepJSON = "sweep.json"
)

// sweepRecord is sweep.json.
type sweepRecord struct {
	Format int `json:"format"`
	report.Sweep
	// Complete is false if the sweep was stopped before its last rank was done.
	Complete bool   `json:"complete"`
	Out      string `json:"out"`
}

func (a *app) sweepCommand() *cobra.Command {
	var f runFlags
	ranks := []int{1, 2, 3, 4, 5, 6, 7, 8}
	command := &cobra.Command{
		Use: "sweep [flags] TENSOR", Short: "Try several CP ranks on one load, and suggest one",
		Long: `Decomposes TENSOR at each rank from several starts, and compares the ranks by their fit,
by how well the starts agree, and by core consistency. The folder gets sweep.html,
sweep.csv and sweep.json, and the best model of each rank in rank-<R>.

The suggestion is the rank after which the fit stops gaining, if there is one, and
otherwise the highest at which the starts find the same components.`,
		Example: "  tensorcp sweep --ranks 2,4,8,16 --nonneg counts.tns", Args: arguments("TENSOR"),
		RunE: func(_ *cobra.Command, args []string) error {
			return a.sweep(args[0], slices.Compact(slices.Sorted(slices.Values(ranks))), &f)
		},
	}
	command.Flags().Var(listValue{target: &ranks, high: algo.MaxRank, ranges: true}, "ranks", "the `RANKS` to try, as 2,4,8 or 1-6")
	command.Flags().StringVarP(&f.out, "out", "o", "", "write to this `DIR` (default <stem>.sweep, numbered if taken)")
	f.register(command.Flags(), 3)
	return command
}

func (a *app) checkSweep(ranks []int, f *runFlags) error {
	if algo.Lookup(f.Method).Kind != model.KindCP {
		return usage(fmt.Sprintf("sweep compares CP models, and --method %s makes a Tucker one", f.Method))
	}
	if !slices.Contains(initial.Names(), f.Init) {
		return usage("a saved model has one rank, so for sweep --init must be one of " + strings.Join(initial.Names(), ", "))
	}
	if err := a.settle(f); err != nil {
		return err
	}
	f.Rank = ranks[len(ranks)-1:]
	return f.checkRank()
}

func (a *app) sweep(path string, ranks []int, f *runFlags) error {
	if err := a.checkSweep(ranks, f); err != nil {
		return err
	}
	a.stop.doing.Store(doingLoad)
	folder, err := f.Claim(f.out, stream.Stem(path)+".sweep")
	if err != nil {
		return err
	}
	defer folder.Close()
	x, err := a.load(path, &f.input, nil)
	if err != nil {
		return err
	}
	// The highest rank needs the most, and is better refused now than after the others.
	if _, err := a.admit(f, x); err != nil {
		return err
	}
	r := sweepRecord{Format: result.Version, Complete: true, Out: folder.Path}
	for _, columns := range ranks {
		trial, err := a.tryRank(x, *f, columns, rankFolder(folder.Path, columns))
		if err != nil {
			return err
		}
		r.Ranks = append(r.Ranks, trial)
		r.Complete = !trial.Stop.Early()
		if !r.Complete {
			break
		}
	}
	r.SuggestedRank, r.Reason = rank.Suggest(r.Ranks)
	if err := saveSweep(folder, r, x, f); err != nil {
		return err
	}
	lines := append(aligned(r.Table()), "", fmt.Sprintf("Suggested rank: %d. %s", r.SuggestedRank, r.Reason), "",
		"page   "+folder.File(sweepPage), "model  "+rankFolder(folder.Path, r.SuggestedRank))
	if !r.Complete {
		show(
			a,
			r,
			append(lines, "next   the sweep stopped early; to go on, run the same command with --resume --out "+shellQuote(folder.Path))...)
		return errStopped
	}
	show(a, r, lines...)
	return nil
}

func rankFolder(sweep string, columns int) string {
	return filepath.Join(sweep, fmt.Sprint("rank-", columns))
}

// tryRank is an ordinary run in a folder of its own, which is what lets a sweep be resumed.
func (a *app) tryRank(x *loaded, f runFlags, columns int, path string) (rank.Trial, error) {
	f.Rank = []int{columns}
	j, err := a.openJob(&f, path, "", true)
	if err != nil {
		return rank.Trial{}, err
	}
	defer j.Close()
	r, m, err := a.runJob(j, &f, x)
	if err != nil {
		return rank.Trial{}, err
	}
	if m == nil {
		saved, err := result.ReadModel(a.engine.Pool, path)
		if err != nil {
			return rank.Trial{}, err
		}
		m = saved.Model
	}
	trial := rank.Trial{Rank: columns, Fit: r.Fit, Agreement: r.Agreement, Rounds: r.Rounds, Stop: r.Stop, Figures: r.Figures}
	local, isLocal := x.Tensor.(tensor.Local)
	// The core is that of least squares on every cell.
	hasCore := isLocal && x.Shape().Mask == nil && r.Loss == algo.Squares
	if cp, isCP := model.Restrict(m, x.Shape()).(*model.CP); isCP && hasCore && !r.Stop.Early() {
		trial.Consistency = rank.CoreConsistency(a.engine, local, cp, float64(a.limit.Bytes-x.Bytes())/2)
	}
	a.log(fmt.Sprintf("rank %d: fit %.6f", columns, r.Fit))
	return trial, nil
}

func saveSweep(folder *result.Folder, r sweepRecord, x *loaded, f *runFlags) error {
	page, err := r.Page("Choosing a rank for "+filepath.Base(stream.Describe(x.Path)), []report.Fact{
		{Name: "Sizes", Value: tensor.JoinSizes(x.Shape().Dims, " × ")}, {Name: "Nonzeros", Value: grouped(x.Shape().Nonzeros())},
		{Name: "Transform", Value: string(x.transform)}, {Name: "Method", Value: describeModel(f.Method, f.Loss, f.Nonneg, &f.Constraints)},
		{Name: "Starts per rank", Value: strconv.Itoa(f.Starts)},
	})
	if err != nil {
		return err
	}
	return save.WriteFiles([]string{folder.File(sweepPage), folder.File(sweepCSV), folder.File(sweepJSON)},
		[][]byte{page, r.CSV(), save.EncodeJSON(r)})
}
