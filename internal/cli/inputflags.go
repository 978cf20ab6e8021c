package cli

import (
	"github.com/spf13/pflag"

	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// inputFlags say how to read a tensor. They fill in a request for package dataset, all but its path.
type inputFlags struct {
	dataset.Request
	table tableFlags
}

// registerForCells adds the flags that apply to any list of cells, even one that is not a whole tensor.
func (f *inputFlags) registerForCells(flags *pflag.FlagSet) {
	flags.Var(oneOf(&f.Transform, tio.TransformNone, tio.TransformNone, tio.TransformLog1p, tio.TransformBinary), "transform",
		"apply `none|log1p|binary` to each value, after repeats are merged")
	flags.Var(oneOf(&f.Missing, format.MissingAuto, format.MissingAuto, format.MissingNaN, format.MissingUnlisted, format.MissingZero),
		"missing", "which cells are missing, `auto|nan|unlisted|zero`: NaN in a dense array; NaN, NA or no value in any file; unlisted cells too; zeros too")
	flags.Var(oneOf(&f.IndexBase, "auto", "auto", "0", "1"), "index-base", "first index of the file, `auto|0|1`; auto is 0 if any index is 0")
	flags.Var(oneOf(&f.Header, format.HeaderAuto, format.HeaderAuto, format.HeaderYes, format.HeaderNo), "header",
		"whether a first line that could be data is a header: `auto|yes|no`")
	flags.Var(oneOf(&f.Values, "last", "last", "none"), "values", "`last|none`: the last field is the value, or every entry is 1")
	flags.StringVar(&f.Variable, "variable", "", "the `NAME` of the array in a .mat or .npz file (default: the only one of the highest order)")
	f.table.register(flags)
}

// register adds all the flags for reading a tensor.
func (f *inputFlags) register(flags *pflag.FlagSet) {
	f.registerForCells(flags)
	flags.Var(oneOf(&f.Duplicates, coo.Sum, coo.Sum, coo.Mean, coo.Max, coo.Last, coo.Refuse), "duplicates",
		"`sum|mean|max|last|error`: what to do with several values for one cell")
	flags.Var(listValue{target: &f.Dims, high: tensor.MaxDim}, "dims",
		"the `SIZES` of the modes, if larger than the largest indices, as 100,20,30")
}

func registerMatch(flags *pflag.FlagSet, match *dataset.Match) {
	flags.Var(oneOf(match, dataset.ByLabel, dataset.ByLabel, dataset.ByPosition), "match", "pair a saved model's modes and rows by `label|position`")
}

// request returns the request for the tensor at path. checkInput must have accepted the flags.
func (a *app) request(path string, f *inputFlags) dataset.Request {
	r := f.Request
	r.Path = path
	r.Given = a.given
	r.Typed = a.typed
	return r
}

// loader returns a loader that has the resources of this process, and that reports to its console.
func (a *app) loader() *dataset.Loader {
	return &dataset.Loader{Pool: a.engine.Pool, Group: a.group, Budget: a.budget, Stdin: a.Stdin, Watcher: watcher{a.console}}
}
