package cli

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/job"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// inputFlags say how to read a tensor.
type inputFlags struct {
	job.Reading
	// Form has the transform. A command may ask for more.
	tio.Form
	table tableFlags
}

// registerForCells has the flags of a file that need not be a whole tensor.
func (f *inputFlags) registerForCells(flags *pflag.FlagSet) {
	flags.Var(oneOf(&f.Transform, tio.TransformNone, tio.TransformNone, tio.TransformLog1p, tio.TransformBinary), "transform",
		"apply `none|log1p|binary` to each value, after repeats are merged")
	flags.Var(oneOf(&f.Missing, format.MissingAuto, format.MissingAuto, format.MissingNaN, format.MissingUnlisted, format.MissingZero),
		"missing", "unknown cells, `auto|nan|unlisted|zero`: NaN in a dense array; NaN, NA or no value anywhere; unlisted cells too; zeros too")
	flags.Var(oneOf(&f.IndexBase, "auto", "auto", "0", "1"), "index-base", "first index of the file, `auto|0|1`; auto is 0 if any index is 0")
	flags.Var(oneOf(&f.Header, format.HeaderAuto, format.HeaderAuto, format.HeaderYes, format.HeaderNo), "header",
		"whether a first line that could be data is a header: `auto|yes|no`")
	flags.Var(oneOf(&f.Values, "last", "last", "none"), "values", "`last|none`: the last field is the value, or every entry is 1")
	flags.StringVar(&f.Variable, "variable", "", "the `NAME` of the array in a .mat or .npz file (default: the only one of the highest order)")
	f.table.register(flags)
}

func (f *inputFlags) register(flags *pflag.FlagSet) {
	f.registerForCells(flags)
	flags.Var(oneOf(&f.Duplicates, coo.Sum, coo.Sum, coo.Mean, coo.Max, coo.Last, coo.Refuse), "duplicates",
		"`sum|mean|max|last|error`: what to do with several values for one cell")
	flags.Var(listValue{target: &f.Dims, high: tensor.MaxDim}, "dims",
		"the `SIZES` of the modes, if larger than the largest indices, as 100,20,30")
}

func (a *app) readOptions(f *inputFlags) format.Options {
	options := format.Options{
		Header: f.Header, NoValues: f.Values == "none", Dims: f.Dims, Missing: f.Missing, Variable: f.Variable, Duplicates: f.Duplicates,
		Limit: a.limit.Bytes, Group: a.group, Stdin: a.Stdin, Notice: a.notice, Progress: a.advance,
	}
	if base := slices.Index([]string{"0", "1"}, f.IndexBase); base >= 0 {
		options.IndexBase = &base
	}
	return options
}

// loaded is a tensor that is ready for the methods, with the account of its loading.
type loaded struct {
	job.Input
	format         string
	repeats, zeros int
	// transform is all that the values have been through.
	transform tio.Transform
	// loadBytes is the most memory that loading held at once, and mappedBytes the size of a mapped file.
	loadBytes, mappedBytes float64
	// besideBytes is the memory of another tensor that is held at the same time.
	besideBytes int
}

func (a *app) open(path string, f *inputFlags, options format.Options) (*tio.Source, error) {
	source, err := tio.OpenAny(a.engine.Pool, path, f.table.columns, options)
	if err == nil && a.typed["variable"] && source.Format != format.Mat && source.Format != format.Npz {
		return nil, usage(fmt.Sprintf("--variable is for .mat and .npz files, but the format of %s is %s", stream.Describe(path), source.Format))
	}
	return source, err
}

// transformAfter returns what is left of a transform for a source, and what its values will then have been through.
func (a *app) transformAfter(wanted tio.Transform, source *tio.Source, path string) (left, whole tio.Transform, err error) {
	done := tio.Transform(source.Transform)
	left, whole, err = wanted.After(done)
	if err != nil {
		return left, whole, fmt.Errorf("%s: %w", stream.Describe(path), err)
	}
	if done.Is() && a.given["transform"] && !left.Is() {
		a.notice(fmt.Sprintf("%s: convert has applied --transform %s to it; that is neither undone nor applied again", stream.Describe(path), done))
	}
	return left, whole, nil
}

// load reads a tensor. meet, if not nil, may change it once it is sorted and has its labels.
func (a *app) load(path string, f *inputFlags, meet func(*tio.Source) error) (*loaded, error) {
	if path == stream.Stdio && a.group.Size() > 1 {
		return nil, usage("several processes cannot share standard input; give the tensor as a file")
	}
	options := a.readOptions(f)
	a.beginPhase("reading")
	source, err := a.open(path, f, options)
	if err != nil {
		return nil, a.withWayOut(err, path)
	}
	x := &loaded{Input: job.Input{Path: path, IndexBase: source.IndexBase, Converted: tio.Transform(source.Transform)}, format: source.Format}
	if source.Format == format.Table {
		x.Table = &f.table.columns.Spec
	}
	form := f.Form
	form.Transform, x.transform, err = a.transformAfter(f.Transform, source, path)
	if err != nil {
		return nil, err
	}
	x.ReadSeconds = a.endPhase().Seconds()
	if source.Coordinates != nil {
		x.loadBytes = source.Coordinates.LoadBytes()
	} else if source.Indexed != nil {
		x.mappedBytes = float64(source.Indexed.IndexBytes())
	}
	a.tuneCollector(x.loadBytes)
	a.beginPhase("indexing")
	err = source.Sort(a.engine.Pool)
	if err == nil {
		x.zeros = source.DroppedZeros
		source.FindLabels(a.engine.Pool, a.notice)
	}
	if err == nil && meet != nil {
		err = meet(source)
	}
	if err == nil {
		x.Labels = source.Labels
		x.Tensor, err = source.Index(a.engine.Pool, form, a.advance)
	}
	if err != nil && source.Format == format.Tcx {
		return nil, err
	} else if err != nil {
		return nil, a.withWayOut(err, path)
	}
	x.repeats = source.Duplicates
	x.IndexSeconds = a.endPhase().Seconds()
	x.loadBytes += float64(x.Bytes() / x.Shape().Order())
	a.log(fmt.Sprintf("read %s: %s, %s, in %s", stream.Describe(path), tensor.JoinSizes(x.Shape().Dims, " x "), describeCells(x.Shape()),
		seconds(x.ReadSeconds+x.IndexSeconds)))
	if first := slices.IndexFunc(x.Labels, func(l label.List) bool { return l.Path != "" }); first >= 0 {
		a.log("took the labels of " + x.Labels[first].Path + " and its like")
	}
	return x, nil
}

func describeCells(shape *tensor.Shape) string {
	if shape.Incomplete() {
		return groupedCells(shape.Observed()) + " known cells"
	}
	return grouped(shape.Nonzeros()) + " nonzeros"
}

// groupedCells writes a number of cells, which may be beyond any integer.
func groupedCells(cells float64) string {
	if cells > 1<<53 {
		return fmt.Sprintf("%.4g", cells)
	}
	return grouped(int(cells))
}

// withWayOut adds to a refusal for lack of memory what sets the limit, and the command that gets round it.
func (a *app) withWayOut(err error, path string) error {
	if _, tooLarge := errors.AsType[*mem.TooLargeError](err); !tooLarge {
		return err
	}
	return fmt.Errorf("%w (%s); %s", err, a.limit.Source, a.convertAdvice(path))
}

func (a *app) convertAdvice(path string) string {
	how := ""
	if a.firstTyped([]string{"modes", "variable"}) != "" {
		how = " with the same flags for reading"
	}
	return fmt.Sprintf(
		"index it on disk%s, and use that file, which is mapped and may be larger than memory: tensorcp convert --memory %dM %s %s",
		how, max(64, a.limit.Bytes/2>>20), shellQuote(path), shellQuote(filepath.Join(filepath.Dir(path), stream.Stem(path)+".tcx")))
}

// baseBytes is the memory of the program itself and of its buffers.
func (a *app) baseBytes() float64 { return float64(24<<20 + a.threads<<22) }

// checkMemory refuses work that needs more memory, beside the tensor, than there is.
func (a *app) checkMemory(x *loaded, work float64, what, otherWay string) error {
	need := float64(x.Bytes()+x.besideBytes) + work
	a.tuneCollector(need)
	if a.limit.Bytes == 0 || need <= float64(a.limit.Bytes) {
		return nil
	}
	advice := otherWay
	if work < float64(a.limit.Bytes) && x.format != format.Tcx {
		advice = a.convertAdvice(x.Path)
	}
	return fmt.Errorf("%s needs about %s of memory, but only %s may be used (%s); %s", what, mem.Format(need),
		mem.Format(float64(a.limit.Bytes)), a.limit.Source, advice)
}

// shellQuote makes a word safe to paste into a command.
func shellQuote(word string) string {
	if len(word) > 1 && word[0] == '-' {
		word = "./" + word
	}
	plain := func(r rune) bool {
		return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || strings.ContainsRune("_-./,:+@", r)
	}
	if word != "" && strings.TrimFunc(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
