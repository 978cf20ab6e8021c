package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

type convertOptions struct {
	input          inputFlags
	table          table.Spec
	modes, scratch string
	compact, force bool
}

// writtenReport is what convert and generate print.
type writtenReport struct {
	Out    string   `json:"out"`
	Format string   `json:"format"`
	Dims   []int    `json:"dims"`
	NNZ    int      `json:"nnz"`
	Labels []string `json:"labels,omitempty"`
}

func (a *app) convertCommand() *cobra.Command {
	var o convertOptions
	command := &cobra.Command{
		Use: "convert [flags] IN OUT", Short: "Write a tensor in another format, or make one from a table",
		Long: `Writes IN, sorted and with repeats summed, in the format that the name OUT ends in:

  .tns       FROSTT text; also for - (standard output)
  .sptensor  Tensor Toolbox text
  .bin       SPLATT binary
  .npy       a dense NumPy array
  .tcx       tensorcp's index, which runs map instead of reading, and which may be
             larger than memory; --memory bounds the memory used to build it

All but .tcx may end in .gz, .zst or .xz as well.

With --modes, IN is a CSV or TSV table with named columns. Each distinct label becomes
an index, and the labels go to .map files beside OUT.`,
		Example: `  tensorcp convert --memory 2G big.tns.gz big.tcx
  tensorcp convert --modes day,origin,destination --value flights table.csv flights.tns`,
		Args: arguments("IN", "OUT"),
		RunE: func(_ *cobra.Command, args []string) error { return a.convert(args[0], args[1], &o) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&o.compact, "compact", false, "drop empty slices, and write maps of those that remain")
	flags.BoolVar(&o.force, "force", false, "replace files that exist")
	flags.StringVar(&o.scratch, "scratch", "", "keep temporary files in this `DIR` (default: that of OUT)")
	flags.StringVar(&o.modes, "modes", "", "table: the `COLUMNS` that become modes, with commas between them")
	flags.StringVar(&o.table.Value, "value", "", "table: the `COLUMN` to sum (default: count the rows)")
	flags.StringVar(&o.table.Encoding, "encoding", "", "table: the `NAME` of its encoding, if not Unicode, such as windows-1252")
	flags.Var(oneOf(&o.table.Decimal, "auto", "auto", "point", "comma"), "decimal", "table: the decimal mark of the values, `auto|point|comma`")
	o.input.register(flags)
	return command
}

// outputFormat checks a tensor file to be written, before any work.
func (a *app) outputFormat(path string, force bool) (string, error) {
	fileFormat, err := tio.OutputFormat(path)
	if err != nil {
		return "", usageError{err}
	}
	if path == stream.Stdio && a.json {
		return "", usage("--json and the tensor cannot both go to standard output")
	}
	return fileFormat, save.CheckNew(path, force)
}

func (a *app) checkConvert(o *convertOptions) error {
	foreign := []string{"value", "encoding", "decimal"}
	if o.modes != "" {
		foreign, o.table.Modes = []string{"index-base", "header", "values", "dims"}, strings.Split(o.modes, ",")
		if n := len(o.table.Modes); n < tensor.MinOrder || n > tensor.MaxOrder || slices.Contains(o.table.Modes, "") {
			return usage(fmt.Sprintf("--modes must name %d to %d columns, with commas between them", tensor.MinOrder, tensor.MaxOrder))
		}
	}
	for _, name := range foreign {
		if a.typed[name] && o.modes == "" {
			return usage(fmt.Sprintf("--%s is for a table; name its mode columns with --modes", name))
		} else if a.typed[name] {
			return usage(fmt.Sprintf("--%s means nothing for a table", name))
		}
	}
	return nil
}

func (a *app) convert(in, path string, o *convertOptions) error {
	if err := a.checkConvert(o); err != nil {
		return err
	}
	if path == stream.Stdio && (o.compact || o.modes != "") {
		return usage("the label files need a place beside the tensor, so OUT must be a file")
	}
	fileFormat, err := a.outputFormat(path, o.force)
	if err != nil {
		return err
	}
	out, err := save.CreateCompressed(path, a.Stdout)
	if err != nil {
		return err
	}
	defer out.Discard()
	options, disk := a.readOptions(&o.input), a.newDisk(path, o.scratch)
	defer disk.Close()
	options.KeepSparse, options.Scratch, options.Limit, options.NewStore = true, disk.Folder, 0, disk.NewStore
	options.Store = disk.NewStore()

	c, labels, err := a.readForConvert(in, o, options)
	if err != nil {
		return err
	}
	if o.compact {
		if c, labels, err = a.compact(c, labels, disk.NewStore()); err != nil {
			return err
		}
	}
	maps, err := planLabelFiles(in, path, labels, o)
	if err != nil {
		return err
	}
	r := writtenReport{Out: path, Format: fileFormat, Dims: c.Dims, NNZ: c.Len()}
	if err := a.writeTensor(out, fileFormat, c, disk); err != nil {
		return err
	}
	if r.Labels, err = commitWithLabels(out, maps, labels); err == nil {
		a.showWritten(r)
	}
	return err
}

// newDisk returns the temporary storage of a conversion. Half the memory is its budget, unless --memory says what is.
func (a *app) newDisk(out, scratch string) *spill.Disk {
	disk := &spill.Disk{Folder: scratch, Budget: a.limit.Bytes / 2}
	if a.limit.Source == "--memory" {
		disk.Budget = a.limit.Bytes
	}
	if scratch == "" {
		if disk.Folder = filepath.Dir(out); out == stream.Stdio || strings.HasPrefix(out, "/dev/") {
			disk.Folder = os.TempDir()
		}
	}
	a.paceCollector(float64(disk.Budget))
	return disk
}

func (a *app) readForConvert(in string, o *convertOptions, options format.Options) (c *coo.Coordinates, labels []label.List, err error) {
	var source *tio.Source
	a.beginPhase("reading")
	if o.modes != "" {
		source, labels, err = tio.OpenTable(a.engine.Pool, in, o.table, options)
	} else {
		source, err = tio.Open(a.engine.Pool, in, options)
	}
	if err != nil {
		return nil, nil, err
	}
	if o.modes == "" {
		labels = a.labelsBeside(in, source.Dims())
	}
	a.beginPhase("sorting")
	if err := source.Sort(a.engine.Pool, o.input.refusesDuplicates()); err != nil {
		return nil, nil, err
	}
	c, err = source.Entries(a.engine.Pool, o.input.transform)
	return c, labels, err
}

// labelsBeside returns the labels beside a tensor. Files that do not fit it may be another tensor's, and are passed over.
func (a *app) labelsBeside(path string, dims []int) []label.List {
	none := make([]label.List, len(dims))
	if path == stream.Stdio {
		return none
	}
	paths, err := label.Find(filepath.Dir(path), stream.Stem(path), len(dims))
	var labels []label.List
	if err == nil {
		labels, err = label.Read(paths, dims)
	}
	if err != nil {
		a.notice(fmt.Sprintf("leaving the labels behind: %v", err))
		return none
	}
	return labels
}

// compact drops empty slices. A mode that had no labels gets its old indices as labels, so that nothing is lost.
func (a *app) compact(c *coo.Coordinates, labels []label.List, store mem.Store) (*coo.Coordinates, []label.List, error) {
	compact, kept, err := c.Compacted(a.engine.Pool, store)
	for mode, old := range labels {
		if old.Names == nil && len(kept[mode]) == c.Dims[mode] {
			continue
		}
		if labels[mode].Names = make([]string, len(kept[mode])); old.Names == nil {
			labels[mode].Mode = "index"
		}
		for row, slice := range kept[mode] {
			if labels[mode].Names[row] = fmt.Sprint(int(slice) + 1); old.Names != nil {
				labels[mode].Names[row] = old.Names[slice]
			}
		}
	}
	return compact, labels, err
}

// planLabelFiles returns where each mode's labels go, or "". They get FROSTT's names, or
// if another tensor may own those in the folder, the same after the new tensor's stem.
func planLabelFiles(in, out string, labels []label.List, o *convertOptions) ([]string, error) {
	paths := make([]string, len(labels))
	if out == stream.Stdio || strings.HasPrefix(out, "/dev/") {
		return paths, nil
	}
	folder, prefix := filepath.Dir(out), stream.Stem(out)+"."
	present, err := label.Find(folder, stream.Stem(out), len(labels))
	if err != nil {
		return nil, err
	}
	beside := o.modes == "" && filepath.Clean(filepath.Dir(in)) == filepath.Clean(folder)
	if slices.Max(present) == "" && !beside {
		prefix = ""
	}
	already, err := label.Read(present, make([]int, len(labels)))
	if err == nil && slices.EqualFunc(already, labels, func(a, b label.List) bool { return slices.Equal(a.Names, b.Names) }) {
		return paths, nil
	}
	if beside && o.compact && stream.Stem(in) == stream.Stem(out) && in != out {
		return nil, fmt.Errorf("the new maps would also be taken for those of %s; give OUT another stem or folder", in)
	}
	for mode, l := range labels {
		if l.Names != nil {
			paths[mode] = filepath.Join(folder, prefix+l.FileName(mode))
		}
		if old := present[mode]; old != paths[mode] && prefix != "" && strings.HasPrefix(filepath.Base(old), prefix) {
			return nil, fmt.Errorf("%s would be taken for labels of the new tensor; remove it, or choose another name", old)
		}
		if err := save.CheckNew(paths[mode], o.force); err != nil {
			return nil, err
		}
	}
	return paths, nil
}

// commitWithLabels publishes the label files and then the tensor, once all are whole.
func commitWithLabels(tensorFile *save.Output, paths []string, labels []label.List) (written []string, err error) {
	var texts [][]byte
	for mode, path := range paths {
		if path != "" {
			written, texts = append(written, path), append(texts, labels[mode].Text())
		}
	}
	return written, save.WriteFiles(written, texts, tensorFile)
}

func (a *app) writeTensor(out *save.Output, fileFormat string, c *coo.Coordinates, disk *spill.Disk) error {
	if need := 8 * tensor.Cells(c.Dims); fileFormat == format.Npy && need > float64(a.limit.Bytes) {
		return fmt.Errorf("as a dense array the tensor needs %s, but only %s may be used (%s); write a sparse format", mem.Format(need), mem.Format(float64(a.limit.Bytes)), a.limit.Source)
	}
	a.beginPhase("writing")
	defer a.endPhase()
	if fileFormat == format.Tcx {
		return tcx.Write(a.engine.Pool, out, c, disk, a.advance)
	}
	out.Progress = func(fraction float64) {
		a.advance(fraction)
		disk.Release()
	}
	return format.Write(a.engine.Pool, out, fileFormat, c)
}

func (a *app) showWritten(r writtenReport) {
	lines := []string{fmt.Sprintf("wrote %s: %s, %s nonzeros", r.Out, tensor.JoinSizes(r.Dims, " x "), grouped(r.NNZ))}
	for _, path := range r.Labels {
		lines = append(lines, "wrote "+path)
	}
	if r.Out != stream.Stdio && r.Out != "/dev/stdout" {
		show(a, r, lines...)
	}
}
