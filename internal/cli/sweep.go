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
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/sweep"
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
	*sweep.Outcome
	Out string `json:"out"`
}

func (a *app) sweepCommand() *cobra.Command {
	var f runFlags
	ranks := []int{1, 2, 3, 4, 5, 6, 7, 8}
	command := &cobra.Command{
		Use: "sweep [flags] TENSOR", Short: "Try several CP ranks on one load, and suggest one",
		Long: `Decomposes TENSOR at each rank from several starts, and compares the ranks by their
error on held-out cells and by how well the starts agree. The folder gets sweep.html,
sweep.csv and sweep.json, and the best model of each rank in rank-<R>.

Those models are fitted to all cells, and further runs judge each rank on a tenth that
they have not seen. With --holdout the models themselves leave that share out, which
is quicker and takes less memory; --holdout 0 goes by the fit alone.

The verdict is found, try-lower, try-higher or no-structure.`,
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
	if _, err := a.admit(&f.Settings, x); err != nil {
		return err
	}
	s := sweep.Sweep{
		Engine: a.engine, Runner: &sweepRunner{app: a, input: &f.input, x: x}, Settings: f.Settings, X: &x.Input, Ranks: ranks,
		Folder: folder.Path, OnlyFits: a.given["holdout"], Memory: float64(a.limit.Bytes-x.Bytes()) / 2,
	}
	outcome, err := s.Run()
	if err != nil {
		return err
	}
	r := sweepRecord{Format: result.Version, Outcome: outcome, Out: folder.Path}
	if err := saveSweep(folder, r, x, f); err != nil {
		return err
	}

	lines := slices.Concat(aligned(r.findings().Table()), []string{""},
		wrapped(r.findings().Headline()+". "+r.Reason, widthOf(a.stdout)),
		[]string{"", "page   " + folder.File(sweepPage), "model  " + sweep.RankFolder(folder.Path, r.SuggestedRank)})
	if r.Complete {
		show(a, r, lines...)
		return nil
	}
	lines = append(lines, "next   the sweep stopped early; to go on, run the same command with --resume --out "+shellQuote(folder.Path))
	show(a, r, lines...)
	return errStopped
}

func (r sweepRecord) findings() report.Sweep {
	return report.Sweep{Ranks: r.Ranks, Advice: r.Advice, Mean: r.Mean}
}

// sweepRunner runs the jobs of a sweep.
type sweepRunner struct {
	*app
	input     *inputFlags
	x         *loaded
	timetable timetable
}

func (r *sweepRunner) Notice(message string) { r.notice(message) }
func (r *sweepRunner) Log(message string)    { r.log(message) }

func (r *sweepRunner) Run(stage sweep.Stage) (*job.Record, model.Model, error) {
	watcher := jobWatcher{
		console: r.console, settings: &stage.Settings, timetable: &r.timetable,
		part: fmt.Sprint("rank ", stage.Rank[0]), later: stage.Later, unseen: stage.Judging,
	}
	if stage.Judging {
		watcher.part += " on held-out cells"
	}
	j, err := r.openJob(watcher, stage.Path, "")
	if err != nil {
		return nil, nil, err
	}
	defer j.Close()
	return r.runJob(j, &stage.Settings, &loaded{Input: *stage.X, format: r.x.format})
}

func (r *sweepRunner) HoldOut(fold int, settings job.Settings) (tensor.Tensor, error) {
	options, form := r.readOptions(r.input), r.input.Form
	if options.Limit > 0 {
		options.Limit = max(1, options.Limit-r.x.Bytes())
	}
	form.Holdout = sweep.Share
	form.Fold = fold
	whole, _ := r.x.Tensor.(tensor.Local) // a sweep has one process
	r.beginPhase("holding cells out")
	defer r.endPhase()
	x, err := tio.HoldOut(r.engine.Pool, whole, r.x.Path, options, form)
	if err != nil {
		return nil, err
	}
	_, err = r.admit(&settings, &loaded{Input: job.Input{Tensor: x, Path: r.x.Path}, format: r.x.format, besideBytes: r.x.Bytes()})
	return x, err
}

func saveSweep(folder *result.Folder, r sweepRecord, x *loaded, f *runFlags) error {
	page, err := r.findings().Page("Choosing a rank for "+filepath.Base(stream.Describe(x.Path)), []report.Fact{
		{Name: "Sizes", Value: tensor.JoinSizes(x.Shape().Dims, " × ")}, {Name: "Nonzeros", Value: grouped(x.Shape().Nonzeros())},
		{Name: "Transform", Value: string(x.transform)}, {Name: "Method", Value: describeModel(f.Method, f.Loss, f.Nonneg, &f.Constraints)},
		{Name: "Starts per rank", Value: strconv.Itoa(f.Starts)},
	})
	if err != nil {
		return err
	}
	return save.WriteFiles([]string{folder.File(sweepPage), folder.File(sweepCSV), folder.File(sweepJSON)},
		[][]byte{page, r.findings().CSV(), save.EncodeJSON(r)})
}
