package cli

import (
	"fmt"

	"github.com/spf13/pflag"

	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/prepare"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// inputFlags say how to read a tensor. They fill in a request for package dataset, all but its paths.
type inputFlags struct {
	dataset.Request
	table tableFlags
	// labelFolder is the folder of --labels DIR, which only commands that read a model take.
	labelFolder string
}

// registerForLists adds the flags that say how a list of cells is written.
func (f *inputFlags) registerForLists(flags *pflag.FlagSet) {
	flags.Var(oneOf(&f.IndexBase, "auto", "auto", "0", "1"), "index-base", "first index of the file, `auto|0|1`; auto is 0 if any index is 0")
	flags.Var(oneOf(&f.Header, format.HeaderAuto, format.HeaderAuto, format.HeaderYes, format.HeaderNo), "header",
		"whether a first line that could be data is a header: `auto|yes|no`")
	flags.Var(oneOf(&f.Values, "last", "last", "none"), "values", "`last|none`: the last field is the value, or every entry is 1")
	flags.StringVar(&f.Variable, "variable", "", "the `NAME` of the array in a .mat or .npz file (default: the only one of the highest order)")
	f.table.register(flags)
}

// registerForCells adds the flags that apply to any list of cells, even one that is not a whole tensor.
func (f *inputFlags) registerForCells(flags *pflag.FlagSet) {
	flags.Var(oneOf(&f.Transform, tio.TransformNone, tio.TransformNone, tio.TransformLog1p, tio.TransformSqrt, tio.TransformBinary), "transform",
		"apply `none|log1p|sqrt|binary` to each value, after repeats are merged")
	flags.Var(oneOf(&f.Missing, format.MissingAuto, format.MissingAuto, format.MissingNaN, format.MissingUnlisted, format.MissingZero),
		"missing", "which cells are missing, `auto|nan|unlisted|zero`: NaN in a dense array; NaN, NA or no value in any file; unlisted cells too; zeros too")
	f.registerForLists(flags)
	flags.Var(textsValue{target: &f.Keep}, "keep", "keep only these slices, `MODE:LIST`, as 1:3,5,8..20 or day:@FILE; may be repeated")
	flags.Var(textsValue{target: &f.Drop}, "drop", "leave out these slices, `MODE:LIST`; may be repeated")
	flags.Var(textsValue{target: &f.Mask, check: prepare.CheckMask}, "mask", "make the cells missing for which this `EXPR` holds, as 'm2 < m3 + 12'; may be repeated")
}

// register adds all the flags for reading a tensor.
func (f *inputFlags) register(flags *pflag.FlagSet) {
	f.registerForCells(flags)
	flags.Var(oneOf(&f.Duplicates, coo.Sum, coo.Sum, coo.Mean, coo.Max, coo.Last, coo.Refuse), "duplicates",
		"`sum|mean|max|last|error`: what to do with several values for one cell")
	flags.Var(listValue{target: &f.Dims, high: tensor.MaxDim}, "dims",
		"the `SIZES` of the modes, if larger than the largest indices, as 100,20,30")
	flags.StringVar(&f.Stack, "stack", "", "make each file a slice of a new first mode of this `NAME`")
	flags.Var(textsValue{target: &f.Names}, "name", "name a mode, `MODE:NAME`; may be repeated")
	flags.Var(labelsValue{folder: &f.labelFolder, sources: &f.Sources}, "labels",
		"label a mode, `MODE:SOURCE`, from a file with a label on each line, or a variable of the same .mat or .npz file; may be repeated")
	flags.Var(textsValue{target: &f.Absent}, "absent", "a combination of these `MODES` without a listed cell was not measured, and is missing")
	flags.Var(textsValue{target: &f.CLR}, "clr", "take log(1 + x), less its mean along each fiber of this `MODE`")
	flags.Var(textsValue{target: &f.MinCount}, "min-count", "drop the slices with fewer than N nonzeros, `MODE:N`; may be repeated")
	flags.Var(textsValue{target: &f.Center}, "center", "subtract from each fiber of this `MODE` its mean; also --centre")
	flags.Var(textsValue{target: &f.Scale}, "scale", "divide each slice of this `MODE` by its root mean square")
}

// registerForModel adds the flags for reading a tensor that meets a saved model.
func (f *inputFlags) registerForModel(flags *pflag.FlagSet) {
	registerMatch(flags, &f.Match)
	f.register(flags)
	flags.Lookup("labels").Usage += "; a folder instead has the model's labels"
}

func registerMatch(flags *pflag.FlagSet, match *dataset.Match) {
	flags.Var(oneOf(match, dataset.ByLabel, dataset.ByLabel, dataset.ByPosition), "match", "pair a saved model's modes and rows by `label|position`")
}

// request returns the request for the tensor in some files. checkInput must have accepted the flags.
func (a *app) request(f *inputFlags, paths ...string) dataset.Request {
	r := f.Request
	r.Paths = paths
	r.Given = a.given
	r.Typed = a.typed
	return r
}

// loader returns a loader that has the resources of this process, and that reports to its console.
func (a *app) loader() *dataset.Loader {
	return &dataset.Loader{Pool: a.engine.Pool, Group: a.group, Budget: a.budget, Stdin: a.Stdin, Watcher: watcher{a.console}}
}

// checkFiles is checkInput for a command that reads no model, and so can tell whether several files make one tensor.
func (a *app) checkFiles(f *inputFlags, paths []string) error {
	switch {
	case f.labelFolder != "" && a.typed[setting.Labels]:
		return usage(fmt.Sprintf("--labels %s is not of the form MODE:SOURCE, such as 2:wavelengths.txt", f.labelFolder))
	case len(paths) > 1 && f.table.modes == "" && f.Stack == "":
		return usage(fmt.Sprintf("unexpected argument %q; several files make one tensor only with --modes or --stack", paths[1]))
	}
	return a.checkInput(f)
}
