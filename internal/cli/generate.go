package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/algo"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/synth"
	"tensorcp/internal/tensor"
)

type generateOptions struct {
	synth.Spec
	truth string
	force bool
}

func (a *app) generateCommand() *cobra.Command {
	o := generateOptions{Spec: synth.Spec{Dims: []int{100, 100, 100}, Rank: []int{5}}}
	var kinds []string
	var help strings.Builder
	for _, kind := range synth.Kinds() {
		kinds = append(kinds, kind.Name)
		fmt.Fprintf(&help, "\n  %-10s %s", kind.Name, kind.Summary)
	}
	command := &cobra.Command{
		Use: "generate [flags] KIND OUT", Short: "Make a synthetic tensor, and the model behind it",
		Long: "Writes a synthetic tensor to OUT, in any format of convert, or to - as FROSTT text.\n\nKinds:" + help.String() +
			"\n\nShapes of the kind frostt:\n  " + strings.Join(synth.ShapeNames(), ", "),
		Example: `  tensorcp generate collinear --dims 400,400,400 --rank 5 --noise 0.01 --truth truth x.npy
  tensorcp generate skewed --dims 1e6,1e5,1e5 --nnz 1e9 - | tensorcp convert - x.tcx
  tensorcp generate frostt --shape nell-2 --scale 0.25 x.tns`,
		Args: arguments("KIND", "OUT"), ValidArgs: kinds,
		RunE: func(_ *cobra.Command, args []string) error {
			kind := synth.Lookup(args[0])
			if kind == nil {
				return usage(fmt.Sprintf("unknown kind %q; the kinds are %s", args[0], strings.Join(kinds, ", ")))
			}
			return a.generate(*kind, args[1], &o)
		},
	}
	flags := command.Flags()
	flags.Var(listValue{target: &o.Dims, high: tensor.MaxDim}, "dims", "the `SIZES` of the modes")
	flags.VarP(listValue{target: &o.Rank, high: algo.MaxRank}, "rank", "r", "the `RANK`; tucker also takes one per mode")
	flags.Var(between(&o.Noise, 0, 0, 1e6), "noise", "add Gaussian noise with this `RATIO` to the norm of the model")
	flags.Var(between(&o.Collinearity, 0.5, 0, 1), "collinearity", "collinear: the `COSINE` between columns")
	flags.Var(between(&o.Density, 0.1, 0, 1), "density", "sparse: the `SHARE` of factor entries that are not zero")
	flags.Var(between(&o.Spikes, 0, 0, 1<<20), "spikes", "dense kinds: add `N` huge cells, together as large as the model")
	flags.Var(between(&o.NNZ, 100_000, 1, 1<<50), "nnz", "skewed: make `N` nonzeros")
	flags.Var(oneOf(&o.Shape, "", synth.ShapeNames()...), "shape", "frostt: the `NAME` of the tensor to imitate")
	flags.Var(between(&o.Scale, 1, 0, 1e6), "scale", "frostt: multiply the nonzeros, and the sizes above 100,000, by this `FACTOR`")
	flags.StringVar(&o.truth, "truth", "", "write the model behind the tensor to this `DIR`")
	flags.BoolVar(&o.force, "force", false, "replace files that exist")
	return command
}

func (a *app) checkGenerate(kind synth.Kind, o *generateOptions) error {
	for _, other := range synth.Kinds() {
		for _, name := range other.Flags {
			if a.typed[name] && !slices.Contains(kind.Flags, name) {
				return usage(fmt.Sprintf("%s means nothing for the kind %s", name, kind.Name))
			}
		}
	}
	if slices.Contains(kind.Flags, setting.Dims) && (len(o.Dims) < tensor.MinOrder || len(o.Dims) > tensor.MaxOrder) {
		return usage(fmt.Sprintf("--dims must list %d to %d sizes", tensor.MinOrder, tensor.MaxOrder))
	}
	if !slices.Contains(kind.Flags, setting.Rank) {
		if o.truth != "" {
			return usage(fmt.Sprintf("the kind %s has no model for --truth", kind.Name))
		}
		return nil
	}
	need := linalg.Bytes(float64((len(o.Dims)+3)*slices.Max(o.Dims)), float64(slices.Max(o.Rank)))
	return a.budget.Check(need, "the model", "lower --dims or --rank")
}

func (a *app) generate(kind synth.Kind, path string, o *generateOptions) error {
	if err := a.checkGenerate(kind, o); err != nil {
		return err
	}
	fileFormat, err := a.outputFormat(path, o.force)
	if err != nil {
		return err
	}
	o.Key = rng.Seed(a.seed).For("generate")
	made, err := kind.Make(a.engine, o.Spec)
	if err != nil {
		return usageError{err}
	}
	var truth *result.Folder
	if o.truth != "" {
		truth, err = result.ClaimFolder(o.truth, o.force)
		if err != nil {
			return err
		}
		defer truth.Close()
	}
	r := writtenReport{Out: path, Format: fileFormat, Dims: made.Dims}
	r.NNZ, err = a.writeGenerated(path, fileFormat, made)
	if err == nil && truth != nil {
		made.Truth.Arrange(a.engine)
		err = truth.Save(a.engine.Pool, result.Contents{Model: made.Truth, Format: result.Text}, a.advance)
	}
	if err == nil {
		a.showWritten(r)
	}
	return err
}

// writeGenerated writes a synthetic tensor, and returns its number of nonzeros.
func (a *app) writeGenerated(path, fileFormat string, made *synth.Tensor) (int, error) {
	out, err := save.CreateCompressed(path, a.Stdout)
	if err != nil {
		return 0, err
	}
	defer out.Discard()
	a.beginPhase("generating")
	defer a.endPhase()
	nnz, err := a.writeParts(out, path, fileFormat, format.Entries{Dims: made.Dims, Parts: made.Parts, Read: made.Read}, made.Dense)
	if err != nil {
		return 0, err
	}
	return nnz, save.CommitAll(out)
}
