package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

type infoReport struct {
	Format        string  `json:"format"`
	Dims          []int   `json:"dims"`
	NNZ           int     `json:"nnz"`
	Norm          float64 `json:"norm"`
	Density       float64 `json:"density"`
	IndexBase     int     `json:"index_base"`
	Duplicates    int     `json:"duplicates"`
	ExplicitZeros int     `json:"explicit_zeros"`
	EmptySlices   []int   `json:"empty_slices"`
	// Observed is the number of observed cells. It is absent unless cells are missing or --missing was given.
	Observed *float64 `json:"known,omitempty"`
	// Modes has the name of each mode, and is absent if no mode has labels.
	Modes []string `json:"modes,omitempty"`
	// Transform is absent if the values have not been transformed.
	Transform tio.Transform `json:"transform,omitempty"`
	// ForecastBytes is null without --rank.
	ForecastBytes *int `json:"forecast_bytes"`
}

func (a *app) infoCommand() *cobra.Command {
	var input inputFlags
	options := algo.Defaults(algo.Auto)
	options.Rank = nil
	command := &cobra.Command{
		Use: "info [flags] TENSOR...", Short: "Describe a tensor as it is read, and forecast the memory of a run",
		Example: "  tensorcp info --rank 50 file.tns", Args: arguments("TENSOR..."),
		RunE: func(command *cobra.Command, args []string) error {
			return a.info(command.Context(), args, &input, options)
		},
	}
	input.register(command.Flags())
	command.Flags().VarP(listValue{target: &options.Rank, high: algo.MaxRank}, "rank", "r", "forecast the memory of a run at this `RANK`")
	command.Flags().VarP(oneOf(&options.Method, options.Method, methodNames()...), "method", "m", "the `METHOD` of that run")
	registerIndex(command.Flags(), &options.Index)
	return command
}

func (a *app) info(ctx context.Context, paths []string, input *inputFlags, options algo.Options) error {
	if err := cmp.Or(checkRankList(options), a.checkFiles(input, paths)); err != nil {
		return err
	}
	if options.Rank != nil {
		input.Chooser = a.host().Chooser(&job.Settings{Options: options, Starts: 1}, "", 0, a.notice)
	} else if options.Index != tensor.IndexAuto {
		input.Chooser = tio.Always(options.Index)
	}
	x, err := a.loader().Load(ctx, a.request(input, paths...))
	if err != nil {
		return err
	}
	shape := x.Shape()
	r := infoReport{
		Format:        x.Format,
		Dims:          shape.Dims,
		NNZ:           shape.Nonzeros(),
		Norm:          shape.Norm * shape.Scale,
		Density:       float64(shape.Nonzeros()) / tensor.Cells(shape.Dims),
		IndexBase:     x.IndexBase,
		Duplicates:    x.Duplicates,
		ExplicitZeros: x.DroppedZeros,
	}
	for mode := range shape.Dims {
		r.EmptySlices = append(r.EmptySlices, shape.EmptySlices(mode))
	}
	lines := []string{
		"format          " + r.Format,
		"sizes           " + tensor.JoinSizes(r.Dims, " x "),
		fmt.Sprintf("nonzeros        %s (%.3g%% of the cells)", grouped(r.NNZ), 100*r.Density),
		fmt.Sprintf("norm            %.10g", r.Norm),
		fmt.Sprintf("index base      %d", r.IndexBase),
		"repeats merged  " + grouped(r.Duplicates),
		"zeros dropped   " + grouped(r.ExplicitZeros),
		"empty slices    " + tensor.JoinSizes(r.EmptySlices, ", "),
	}
	if label.Any(x.Labels) {
		var names []string
		for _, list := range x.Labels {
			r.Modes, names = append(r.Modes, list.Mode), append(names, cmp.Or(list.Mode, "-"))
		}
		lines = append(lines, "modes           "+strings.Join(names, ", "))
	}
	if x.Transform.IsSet() {
		r.Transform = x.Transform
		lines = append(lines, "transform       "+string(x.Transform))
	}
	if shape.Incomplete() || input.Missing.Given() {
		r.Observed = new(shape.Observed())
		lines = append(lines, fmt.Sprintf("observed cells  %s (%.3g%%)", groupedCells(*r.Observed), 100**r.Observed/tensor.Cells(shape.Dims)))
	}
	if options.Rank != nil {
		forecast, err := algo.ForecastOn(a.engine.Pool, x.Tensor, options)
		if err != nil {
			return err
		}
		peak := a.budget.PeakBytes(x, forecast.Bytes)
		r.ForecastBytes = new(int(min(peak, 1<<62)))
		line := fmt.Sprintf("memory          about %s for %s at rank %s, of %s allowed", mem.Format(peak), forecast.Method,
			tensor.JoinSizes(options.Rank, ","), mem.Format(float64(a.budget.Bytes)))
		if x.MappedBytes > 0 {
			line += fmt.Sprintf("; the file's %s are cached as room allows", mem.Format(x.MappedBytes))
		}
		lines = append(lines, line)
	}
	show(a, r, lines...)
	return nil
}
