package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor/coo"
)

type convertOptions struct {
	input          inputFlags
	scratch        string
	compact, force bool
}

func (a *app) convertCommand() *cobra.Command {
	var o convertOptions
	command := &cobra.Command{
		Use: "convert [flags] IN OUT", Short: "Write a tensor in another format, or make one from a table",
		Long: `Writes IN, sorted and with repeats merged, in the format that the name OUT ends in:

  .tns       FROSTT text; also for - (standard output)
  .sptensor  Tensor Toolbox text
  .bin       SPLATT binary
  .npy       a dense NumPy array
  .tcx       tensorcp's index, which runs map instead of reading, and which may be
             larger than memory; --memory bounds the memory used to build it

All but .tcx may end in .gz, .zst or .xz as well.

Listed zeros are dropped, unless --missing unlisted makes them data.

With --modes, IN is a table: CSV, TSV or Parquet. Each distinct label becomes an
index, and the labels go to .map files beside OUT.`,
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
	o.input.register(flags)
	return command
}

func (a *app) convert(in, path string, o *convertOptions) error {
	if err := a.settleInput(&o.input); err != nil {
		return err
	}
	// Here --modes counts wherever it comes from.
	if columns := o.input.table.columns; columns != nil {
		columns.Optional = false
	}
	if path == stream.Stdio && (o.compact || o.input.table.columns != nil) {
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
	options := a.readOptions(&o.input)
	disk := a.newDisk(path, o.scratch)
	defer disk.Close()
	options.KeepSparse = true
	options.Scratch = disk.Folder
	options.Limit = 0
	options.NewStore = disk.NewStore
	options.Store = disk.NewStore()

	source, err := a.readForConvert(in, o, options)
	if err != nil {
		return err
	}
	left, whole, err := a.transformAfter(o.input.Transform, source, in)
	if err != nil {
		return err
	}
	c, err := source.Entries(a.engine.Pool, left)
	if err == nil && o.compact {
		c, source.Labels, err = a.compact(c, source.Labels, disk.NewStore())
	}
	if err != nil {
		return err
	}

	signature := tio.SignatureOf(a.engine.Pool, c, options.Store)
	maps, err := label.Placement{
		In: in, Out: path, FromTable: source.Format == format.Table, Compacted: o.compact, Replace: o.force, Dims: c.Dims, Signature: signature,
	}.Plan(source.Labels)
	if err != nil {
		return err
	}
	census := c.Census(a.engine.Pool)
	if census.Gaps > 0 && !o.input.Missing.Given() && fileFormat != format.Tcx && fileFormat != format.Npy {
		a.notice(fmt.Sprintf("%s unknown cells are written as NaN; read the file with --missing nan", grouped(census.Gaps)))
	}
	origin := tcx.Origin{Missing: o.input.Missing, ListedZeros: source.Zeros, Signature: &signature}
	if whole.Is() {
		origin.Transform = string(whole)
	}
	r := writtenReport{Out: path, Format: fileFormat, Dims: c.Dims, NNZ: census.Nonzeros, Labels: maps.Maps}
	if err := a.writeTensor(out, fileFormat, c, origin, disk); err != nil {
		return err
	}
	if err := maps.Commit(out); err != nil {
		return err
	}
	a.showWritten(r)
	return nil
}

func (a *app) readForConvert(in string, o *convertOptions, options format.Options) (source *tio.Source, err error) {
	a.beginPhase("reading")
	source, err = a.open(in, &o.input, options)
	if err != nil {
		return nil, err
	}
	a.beginPhase("sorting")
	if err := source.Sort(a.engine.Pool); err != nil {
		return nil, err
	}
	source.FindLabels(a.engine.Pool, a.notice)
	return source, nil
}

// compact drops empty slices, and their labels.
func (a *app) compact(c *coo.Coordinates, labels []label.List, store mem.Store) (*coo.Coordinates, []label.List, error) {
	compact, kept, err := c.Compacted(a.engine.Pool, store)
	for mode, l := range labels {
		labels[mode] = l.Keeping(kept[mode], c.Dims[mode])
	}
	return compact, labels, err
}
