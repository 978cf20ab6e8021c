package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/setting"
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
	// Warnings are those of the report, on the model of the suggested rank.
	Warnings []string `json:"warnings"`
}

func (a *app) sweepCommand() *cobra.Command {
	var f runFlags
	var split string
	ranks := []int{1, 2, 3, 4, 5, 6, 7, 8}
	command := &cobra.Command{
		Use: "sweep [flags] TENSOR...", Short: "Fit CP or PARAFAC2 models of several ranks, and suggest a rank",
		Long: `Decomposes TENSOR at each rank from several starts, and compares the ranks by their
error on held-out cells and by how well the starts agree. The folder gets sweep.html,
sweep.csv and sweep.json, and the best model of each rank in rank-<R>.

Those models are fitted to all cells. Further runs cross-validate each rank, holding out
a tenth of the cells at a time. With --holdout the saved models themselves leave that share
of the cells out, which is quicker and takes less memory. --holdout 0 compares the ranks
by their fit alone.

The verdict is found, try-lower, try-higher or no-structure.`,
		Example: "  tensorcp sweep --ranks 2,4,8,16 --nonneg counts.tns", Args: arguments("TENSOR..."),
		RunE: func(command *cobra.Command, args []string) error {
			return a.sweep(command.Context(), args, slices.Compact(slices.Sorted(slices.Values(ranks))), split, &f)
		},
	}
	command.Flags().Var(listValue{target: &ranks, high: algo.MaxRank, ranges: true}, "ranks", "the `RANKS` to try, as 2,4,8 or 1-6")
	command.Flags().StringVarP(&f.out, "out", "o", "", "write to this `DIR` (default <stem>.sweep, numbered if taken)")
	command.Flags().StringVar(&split, "split", "", "also fit two halves of this `MODE` apart, and suggest a rank at which they agree")
	f.register(command.Flags(), 3)
	return command
}

func (a *app) checkSweep(ranks []int, f *runFlags) error {
	if algo.Lookup(f.Method).Kind == model.KindTucker {
		return usage(fmt.Sprintf("sweep compares models that have one rank, and --method %s makes a Tucker one", f.Method))
	}
	if !slices.Contains(initial.Names(), f.Init) {
		return usage("a saved model has one rank, so for sweep --init must be one of " + strings.Join(initial.Names(), ", "))
	}
	if err := cmp.Or(a.checkRun(f), checkLossOfSweep(f)); err != nil {
		return err
	}
	f.Rank = ranks[len(ranks)-1:]
	return f.checkRank()
}

func (a *app) sweep(ctx context.Context, paths []string, ranks []int, split string, f *runFlags) error {
	if err := cmp.Or(a.checkFiles(&f.input, paths), a.checkSweep(ranks, f)); err != nil {
		return err
	}
	if err := a.resolveModes(ctx, f, paths, nil); err != nil {
		return err
	}
	a.stop.doing.Store(doingLoad)
	folder, err := f.Claim(f.out, stemOf(paths)+".sweep")
	if err != nil {
		return err
	}
	defer folder.Close()
	s := sweep.Sweep{
		Host: a.host(), Loader: a.loader(), Watcher: &sweepWatcher{watcher: watcher{a.console}, stop: &a.stop},
		Settings: f.Settings, Ranks: ranks, Folder: folder.Path, SkipCrossValidation: a.given["holdout"],
	}
	f.input.Chooser, f.input.Slicing = s.IndexChooser(), f.slicing()
	if s.X, err = a.loadForRun(ctx, paths, f); err != nil {
		return err
	}
	if split != "" {
		mode, err := label.FindMode(split, s.X.Labels)
		if err != nil {
			return asUsage(setting.Split, err)
		}
		s.Split = mode + 1
	}
	outcome, err := s.Run(a.stop.graceful)
	if err != nil {
		return err
	}
	r := sweepRecord{Format: result.Version, Outcome: outcome, Out: folder.Path}
	suggested, err := a.host().ReadSaved(sweep.RankFolder(folder.Path, r.SuggestedRank))
	if err != nil {
		return err
	}
	subject := report.NewSubject(a.engine, suggested.Model, make([]label.List, len(s.X.Dims())))
	copy(subject.Labels, s.X.Labels)
	r.Warnings = append([]string{}, subject.Warnings(describeRun(suggested))...)
	for _, warning := range r.Warnings {
		a.notice(fmt.Sprintf("rank %d: %s", r.SuggestedRank, warning))
	}
	if err := saveSweep(folder, r, s.X, f); err != nil {
		return err
	}

	lines := slices.Concat(aligned(r.findings().Table()), []string{""},
		wrapped(r.findings().Headline()+". "+r.Reason, widthOf(a.stdout)),
		[]string{"", "page   " + folder.File(sweepPage), "model  " + sweep.RankFolder(folder.Path, r.SuggestedRank)})
	if r.Complete {
		show(a, r, lines...)
		return nil
	}
	lines = append(lines, "next   the sweep stopped early; to go on, run the same command with --resume --out "+setting.Quote(folder.Path))
	show(a, r, lines...)
	return errStopped
}

func (r sweepRecord) findings() report.Sweep {
	return report.Sweep{Ranks: r.Ranks, Advice: r.Advice, Mean: r.Mean, OnSuggested: r.Warnings}
}

// saveSweep writes the page, the table and the record of a sweep.
func saveSweep(folder *result.Folder, r sweepRecord, x *dataset.Dataset, f *runFlags) error {
	page, err := r.findings().Page("Choosing a rank for "+baseName(x.Paths), []report.Fact{
		{Name: "Sizes", Value: tensor.JoinSizes(x.Dims(), " × ")}, {Name: "Nonzeros", Value: grouped(x.Shape().Nonzeros())},
		{Name: "Transform", Value: string(x.Transform)}, {Name: "Method", Value: describeModel(f.Method, f.Loss, f.Nonneg, &f.Constraints)},
		{Name: "Starts per rank", Value: strconv.Itoa(f.Starts)},
	})
	if err != nil {
		return err
	}
	return save.WriteFiles([]string{folder.File(sweepPage), folder.File(sweepCSV), folder.File(sweepJSON)},
		[][]byte{page, r.findings().CSV(), save.EncodeJSON(r)})
}
