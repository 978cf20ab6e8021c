package cli

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/job"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

func (a *app) decomposeCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use: "decompose [flags] TENSOR...", Short: "Decompose a tensor into factor matrices",
		Long: `Decomposes TENSOR, a file or - for standard input, and writes a folder with the factor
matrices, a trace of the fit and run.json. The fit is 1 - |X - M|/|X|.

A cell that the file does not list is a zero, unless --missing says otherwise.
With --modes or --stack, TENSOR may be several files, or a folder of them.

CP methods:
` + methodsHelp(model.KindCP) + "\nTucker methods:\n" + methodsHelp(model.KindTucker) + "\nPARAFAC2:\n" +
			strings.TrimSuffix(methodsHelp(model.KindParafac2), "\n"),
		Example: `  tensorcp decompose --method sts-cp --rank 25 file.tns
  tensorcp decompose --nonneg --transform log1p --starts 3 counts.tns.gz
  tensorcp decompose --missing unlisted --holdout 0.1 ratings.tns
  tensorcp decompose --loss poisson --rank 25 counts.tns
  tensorcp decompose --method hooi --rank 5,3,4 array.npy
  tensorcp decompose --method hosvd --max-error 1e-4 array.npy
  tensorcp decompose --rank 100 --out run --resume --max-time 11h big.tcx`,
		Args: arguments("TENSOR..."),
		RunE: func(command *cobra.Command, args []string) error { return a.decompose(command.Context(), args, &f) },
	}
	f.Rank = algo.Defaults(algo.Auto).Rank
	command.Flags().VarP(
		listValue{target: &f.Rank, high: algo.MaxRank}, "rank", "r", "the `RANK`; Tucker methods also take one per mode, as 5,3,4")
	command.Flags().Var(between(&f.MaxError, 0, math.SmallestNonzeroFloat64, 1), "max-error",
		"hosvd and hooi, in place of --rank: choose small ranks at which |X - M|/|X| is at most `E`")
	command.Flags().StringVarP(&f.out, "out", "o", "", "write the result to this `DIR` (default <stem>.<method>-r<rank>, numbered if taken)")
	f.register(command.Flags(), 1)
	registerMatch(command.Flags(), &f.input.Match)
	return command
}

func (a *app) decompose(ctx context.Context, paths []string, f *runFlags) error {
	if err := cmp.Or(a.checkFiles(&f.input, paths), a.checkRun(f)); err != nil {
		return err
	}
	saved, err := a.readStart(f)
	if err == nil {
		err = f.checkRank()
	}
	if err := cluster.Agree(a.group, err); err != nil {
		return err
	}
	if err := a.resolveModes(ctx, f, paths, saved); err != nil {
		return err
	}
	inheritances := a.inheritances(f, saved)
	if err := a.inherit(f, inheritances); err != nil {
		return err
	}
	a.stop.doing.Store(doingLoad)
	w := jobWatcher{watcher: watcher{a.console}, stop: &a.stop, settings: &f.Settings, timetable: new(timetable)}
	j, err := job.Open(a.host(), f.Settings, w, f.out, defaultFolder(paths, f))
	if err != nil {
		return err
	}
	defer j.Close()
	f.input.Chooser, f.input.Slicing = j.Chooser(), f.slicing()
	x, start, err := a.loadWithStart(ctx, paths, f, saved, inheritances)
	if err != nil {
		return err
	}
	r, _, err := j.Run(a.stop.graceful, x, start)
	if err != nil {
		return err
	}
	show(a, r, summary(r)...)
	if r.Stop.Early() {
		return errStopped
	}
	return nil
}

// defaultFolder names the result folder of a run without --out.
func defaultFolder(paths []string, f *runFlags) string {
	if f.MaxError > 0 {
		return fmt.Sprintf("%s.%s-e%g", stemOf(paths), f.Method, f.MaxError)
	}
	return fmt.Sprintf("%s.%s-r%s", stemOf(paths), f.Method, tensor.JoinSizes(f.Rank, "x"))
}

// stemOf returns the stem of a file or a folder. Several files go by the name of the first file's folder.
func stemOf(paths []string) string {
	if folder, err := filepath.Abs(filepath.Dir(paths[0])); err == nil && len(paths) > 1 && folder != filepath.Dir(folder) {
		return filepath.Base(folder)
	}
	if absolute, err := filepath.Abs(paths[0]); err == nil && paths[0] != stream.Stdio {
		return stream.Stem(absolute)
	}
	return stream.Stem(paths[0])
}

// loadForRun loads the tensor of runs that begin from no saved model.
func (a *app) loadForRun(ctx context.Context, paths []string, f *runFlags) (*dataset.Dataset, error) {
	x, err := a.loader().Load(ctx, a.request(&f.input, paths...))
	if err == nil {
		a.noticeAlphabetical(f, x)
	}
	return x, err
}

// loadWithStart loads the tensor of a run. If a saved model is given, loadWithStart also returns that model aligned with the tensor.
func (a *app) loadWithStart(ctx context.Context, paths []string, f *runFlags, saved *job.Saved, inheritances []inheritance) (*dataset.Dataset, model.Model, error) {
	if saved == nil {
		x, err := a.loadForRun(ctx, paths, f)
		return x, nil, err
	}
	if saved.Record != nil && saved.Record.Coupled != nil && f.Couplings == nil {
		a.notice("the model of --init was made with a coupled matrix, but this run has none; --couple never carries over")
	}
	start := saved.ForAlignment()
	x, err := a.loader().LoadForStart(ctx, a.request(&f.input, paths...), start, f.fixed)
	if err != nil {
		return nil, nil, err
	}
	a.noticeAlphabetical(f, x)
	return x, start.Model, a.reviewInheritances(f, inheritances, x, start)
}

// readStart reads the saved model that --init names, and sets f.Rank to the model's rank. It returns nil if --init names a built-in start.
func (a *app) readStart(f *runFlags) (*job.Saved, error) {
	if slices.Contains(initial.Names(), f.Init) {
		return nil, nil
	}
	if _, err := os.Stat(f.Init); err != nil && !strings.ContainsAny(f.Init, "/.") {
		return nil, usage(fmt.Sprintf("--init %s is neither one of %s nor the path of a model", f.Init, strings.Join(initial.Names(), ", ")))
	}
	read := a.host().ReadSaved
	if f.fixed != nil {
		read = a.host().ReadAsWritten
	}
	start, err := read(f.Init)
	if err != nil {
		return nil, err
	}
	if kind := algo.Lookup(f.Method).Kind; start.Kind() != kind && (start.Kind() != model.KindCP || kind != model.KindParafac2) {
		return nil, usage(fmt.Sprintf("--init %s is a %s model, but --method %s makes a %s one", f.Init, start.Kind(), f.Method, kind))
	}
	ranks := model.Ranks(start)
	if a.given["rank"] && !slices.Equal(ranks, slices.Repeat(f.Rank, len(ranks)/len(f.Rank))) {
		return nil, usage(fmt.Sprintf("--rank is %s, but the model of --init has rank %s; leave --rank out", tensor.JoinSizes(f.Rank, ","),
			tensor.JoinSizes(ranks, ",")))
	}
	f.Rank = ranks
	return start, nil
}

// summary returns the lines that decompose prints about a run.
func summary(r *job.Record) []string {
	ending := map[algo.Stop]string{
		algo.StopConverged: "converged", algo.StopMaxIters: "stopped at --iters, not yet converged", algo.StopTargetFit: "reached --target-fit",
		algo.StopMaxTime: "stopped for --max-time", algo.StopInterrupted: "interrupted",
	}[r.Stop]
	if target := r.Options.TargetFit; target != nil && r.Fit < *target && r.Stop != algo.StopTargetFit && !r.Stop.Early() {
		ending += fmt.Sprintf(", and missed --target-fit %v", *target)
	}
	lines := []string{
		fmt.Sprintf("model   %s, rank %s, by %s", kindName(r.Model), tensor.JoinSizes(r.Rank, ","), describeMethod(r)),
		fmt.Sprintf("fit     %.6f (%s) after %s; %s", r.Fit, r.FitKind, counted(r.Rounds, "round", "rounds"), ending),
	}
	if bound := r.Options.MaxError; bound != nil {
		lines = append(lines, fmt.Sprintf("error   %.3g, within --max-error %g; %s", 1-r.Fit, *bound, describeCompression(*r.Compression)))
	}
	if r.Observed != nil {
		lines = append(lines, "cells   the fit is over the "+groupedCells(*r.Observed)+" observed cells")
	}
	for _, c := range r.Coupled {
		lines = append(lines, fmt.Sprintf("coupled %s has the fit %.6f, and its factor is %s", c.Input, c.Fit, c.File))
	}
	var ofLoss []string
	if r.LogLikelihood != nil {
		ofLoss = append(ofLoss, describeLikelihood(*r.LogLikelihood, r.FitKind))
	}
	for _, fact := range lossFacts(&r.Figures) {
		ofLoss = append(ofLoss, strings.ToLower(fact.Name)+" "+fact.Value)
	}
	if ofLoss != nil {
		lines = append(lines, "loss    "+strings.Join(ofLoss, "; "))
	}
	if r.Holdout != nil {
		lines = append(lines, "holdout "+describeHoldout(r.Holdout))
	}
	if r.Starts != nil {
		lines = append(lines, "starts  "+describeStarts(r))
	}
	t := r.Seconds
	lines = append(lines,
		fmt.Sprintf("time    %s (load %.2f, index %.2f, solve %.2f, write %.2f), peak memory %s", seconds(t.Total), t.Load, t.Index, t.Solve,
			t.Write, mem.Format(float64(r.PeakBytes))),
		"files   "+r.Out)
	if r.Stop.Early() {
		return append(lines, "next    to go on, run the same command with --resume --out "+setting.Quote(r.Out))
	}
	if r.Validation != nil {
		return append(lines, "next    tensorcp top --model "+setting.Quote(r.Out)+" QUERIES")
	}
	if r.Options.MaxError != nil {
		return append(lines, "next    tensorcp reconstruct --model "+setting.Quote(r.Out)+" array.npy")
	}
	return append(lines, "next    tensorcp components "+setting.Quote(r.Out))
}

func describeLikelihood(value float64, kind evaluate.FitKind) string {
	if kind == evaluate.Estimated {
		return fmt.Sprintf("log-likelihood %.6g (estimate)", value)
	}
	return fmt.Sprintf("log-likelihood %.9g", value)
}

func describeCompression(ratio float64) string {
	if ratio <= 1 {
		return fmt.Sprintf("no compression: the model has %.0f%% as many numbers as the array", 100/ratio)
	}
	return fmt.Sprintf("compression %.4g to 1", ratio)
}

func describeStarts(r *job.Record) string {
	worst := slices.MinFunc(r.Starts, func(a, b job.StartRecord) int { return cmp.Compare(a.Fit, b.Fit) })
	text := fmt.Sprintf("seed %d was the best of %d, the worst fit %.6f; ", r.Seed, len(r.Starts), worst.Fit)
	if r.Agreement == nil {
		return text + "their agreement was not measured, as " + r.WhyNoAgreement()
	}
	return text + fmt.Sprintf("the others match it with a mean score of %.3f", *r.Agreement)
}

func describeMethod(r *job.Record) string {
	return describeModel(r.Method, r.Loss, r.Options.Nonneg != nil && *r.Options.Nonneg, new(r.Constraints()))
}

// describeModel names the method, followed by the loss and the constraints if the model is not an unconstrained least-squares one.
func describeModel(method string, name loss.Name, nonneg bool, constraints *constraint.Set) string {
	words := []string{method}
	if !name.IsDefault() {
		words = append(words, name.Loss().Title+" loss")
	}
	if nonneg {
		words = append(words, "non-negative")
	}
	words = append(words, constraints.Words()...)
	for _, modes := range constraints.TiedModes() {
		words = append(words, "modes "+tensor.JoinSizes(modes, ",")+" tied")
	}
	if fixed := constraints.Where(constraint.OnFactor.IsFixed); fixed != nil {
		words = append(words, "modes "+tensor.JoinSizes(fixed, ",")+" fixed")
	}
	return strings.Join(words, ", ")
}

func describeHoldout(held *evaluate.HoldoutScore) string {
	name, figure := held.Figure()
	return fmt.Sprintf("%s %.7g on %s cells", name, figure, groupedCells(held.Cells))
}
