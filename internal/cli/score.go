package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

type scoreReport struct {
	Score float64 `json:"score"`
	// Each of Pairs is a component of the first model and its match in the second, counted from 1. PairScores has the score of each pair.
	Pairs      [][2]int  `json:"pairs"`
	PairScores []float64 `json:"pair_scores"`
}

func (a *app) scoreCommand() *cobra.Command {
	var match dataset.Match
	var skip []string
	command := &cobra.Command{
		Use: "score [flags] MODEL MODEL", Short: "Say how well the components of two models match",
		Long: `Prints the factor match score: over the best pairing of components, the mean of the
product of the cosines between their columns. 1 is a perfect match. Weights do not count,
and components are numbered by weight. If the ranks differ, the smaller is the number of pairs.
Where both have labels, modes are matched by name and rows by label.
In a PARAFAC2 model, a column of the varying mode has the columns of all slices.`,
		Args: arguments("MODEL", "MODEL"),
		RunE: func(_ *cobra.Command, args []string) error { return a.score(args, match, skip) },
	}
	command.Flags().Var(textsValue{target: &skip}, "skip", "leave this `MODE` out of the match, so that its sizes may differ; may be repeated")
	registerMatch(command.Flags(), &match)
	return command
}

func (a *app) score(paths []string, match dataset.Match, skip []string) error {
	var saved []*dataset.Model
	for _, path := range paths {
		m, err := a.readForAlignment(path, "")
		if err != nil {
			return err
		}
		if m.Kind() == model.KindTucker {
			return fmt.Errorf("%s is a Tucker model, which has no components to pair; score compares CP and PARAFAC2 models", path)
		}
		saved = append(saved, m)
	}
	var skipped []int
	if skip != nil {
		var err error
		if skipped, err = label.FindModes(strings.Join(skip, ","), saved[1].ModeNames(a.notice)); err != nil {
			return asUsage("skip", err)
		} else if len(skipped) == len(model.Dims(saved[1])) {
			return usage("--skip names every mode, which leaves nothing to compare")
		}
	}
	dataset.AlignModels(saved[0], saved[1], match, skipped, a.notice)
	for _, m := range saved {
		// If the slices are skipped, their own factors cannot be paired, so their mean stands for them.
		if stacked, isParafac2 := m.Model.(*model.Parafac2); isParafac2 && slices.Contains(skipped, stacked.Sliced) {
			m.Model = stacked.Mean(a.engine)
		}
	}
	models := model.Comparable(saved[0].Model, saved[1].Model)
	first, second := model.Dims(models[0]), model.Dims(models[1])
	compared := slices.Clone(second)
	for _, mode := range skipped {
		compared[mode] = first[min(mode, len(first)-1)]
	}
	if !slices.Equal(first, compared) {
		return fmt.Errorf("the models differ in size: %s is %s and %s is %s; --skip leaves a mode out", paths[0], tensor.JoinSizes(first, " x "), paths[1],
			tensor.JoinSizes(second, " x "))
	}
	score, pairs := model.Score(a.engine, models[0], models[1], skipped...)
	r := scoreReport{Score: score}
	lines := []string{fmt.Sprintf("score %.6f", score), "", "first  second  score"}
	for _, pair := range pairs {
		r.Pairs = append(r.Pairs, [2]int{pair.First + 1, pair.Second + 1})
		r.PairScores = append(r.PairScores, pair.Score)
		lines = append(lines, fmt.Sprintf("%5d  %6d  %.4f", pair.First+1, pair.Second+1, pair.Score))
	}
	show(a, r, lines...)
	return nil
}
