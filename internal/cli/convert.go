package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

type convertOptions struct {
	input          inputFlags
	scratch        string
	compact, force bool
	index          tensor.Index
}

func (a *app) convertCommand() *cobra.Command {
	var o convertOptions
	command := &cobra.Command{
		Use: "convert [flags] IN... OUT", Short: "Write a tensor in another format, or make one from a table",
		Long: `Writes IN, sorted and with repeats merged, in the format that the name OUT ends in:

  .tns       FROSTT text; also for - (standard output)
  .sptensor  Tensor Toolbox text
  .bin       SPLATT binary
  .npy       a dense NumPy array
  .tcx       tensorcp's own index. A run maps it into memory instead of parsing it, so it
             may be larger than memory. --memory bounds the memory used to build it.
             With --index compact it is several times smaller, and sorted text needs no scratch file

All but .tcx may end in .gz, .zst or .xz as well.

Listed zeros are dropped, unless --missing unlisted makes them data.

With --modes, IN is a table: CSV, TSV or Parquet. Each distinct label becomes an
index, and the labels go to .map files beside OUT. With --modes or --stack, IN may be
several files, or a folder of them. The flags that prepare the data apply.`,
		Example: `  tensorcp convert --memory 2G big.tns.gz big.tcx
  zcat sorted.tns.gz | tensorcp convert --index compact - sorted.tcx
  tensorcp convert --modes day,origin,destination --value flights table.csv flights.tns`,
		Args: arguments("IN...", "OUT"),
		RunE: func(command *cobra.Command, args []string) error {
			return a.convert(command.Context(), args[:len(args)-1], args[len(args)-1], &o)
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&o.compact, "compact", false, "drop empty slices, and write .map files with the labels of the slices that remain")
	flags.Var(oneOf(&o.index, tensor.IndexAll, tensor.IndexAuto, tensor.IndexAll, tensor.IndexCompact), "index",
		"the index in a .tcx file, `all|compact`: one for every mode, which sampled methods need, or one copy for exact rounds")
	flags.BoolVar(&o.force, "force", false, "replace files that exist")
	flags.StringVar(&o.scratch, "scratch", "", "keep temporary files in this `DIR` (default: that of OUT)")
	o.input.register(flags)
	return command
}

func (a *app) convert(ctx context.Context, in []string, path string, o *convertOptions) error {
	if err := a.checkFiles(&o.input, in); err != nil {
		return err
	}
	// For convert, the input must be a table even if --modes comes from the environment or a config file.
	o.input.TableOptional = false
	if path == stream.Stdio && (o.compact || o.input.Spec != nil) {
		return usage("the label files need a place beside the tensor, so OUT must be a file")
	}
	fileFormat, err := a.outputFormat(path, o.force)
	if err != nil {
		return err
	}
	if len(in) > 1 && slices.ContainsFunc(in, func(input string) bool { return filepath.Ext(input) == filepath.Ext(path) }) && stream.IsRegular(path) {
		return usage(fmt.Sprintf("the last argument, %s, would be replaced, but it looks like one more input; end the command with the name of the output", path))
	}
	if a.typed[setting.Index] && fileFormat != format.Tcx {
		return usage(fmt.Sprintf("--index is for a .tcx file, but the format of %s is %s", path, fileFormat))
	}
	out, err := save.CreateCompressed(path, a.Stdout)
	if err != nil {
		return err
	}
	defer out.Discard()
	disk := a.newDisk(path, o.scratch)
	defer disk.Close()
	var sink format.Sink
	index := tcx.NewFile(out, tensor.IndexAll, disk)
	if fileFormat == format.Tcx && o.index == tensor.IndexCompact {
		index = tcx.NewFile(out, o.index, disk)
		sink = index
	}
	entries, err := a.loader().ReadEntries(ctx, a.request(&o.input, in...), disk, o.compact, sink)
	if err != nil {
		return err
	}

	maps, err := label.Placement{
		In: in[0], Out: path, FromTable: entries.HasOwnLabels, Compacted: entries.Renumbered, Replace: o.force, Dims: entries.Dims, Signature: *entries.Origin.Signature,
	}.Plan(entries.Labels)
	if err != nil {
		return err
	}
	if missing := entries.Census.Missing; missing > 0 && !o.input.Missing.Given() && fileFormat != format.Tcx && fileFormat != format.Npy {
		a.notice(fmt.Sprintf("%s missing cells are written as NaN; read the file with --missing nan", grouped(missing)))
	}
	if entries.CountsFromZero && fileFormat == format.Tcx {
		a.notice("a .tcx file counts its indices from 1, and so will its models; to predict cells that count from 0, pass --index-base 0")
	}
	r := writtenReport{Out: path, Format: fileFormat, Dims: entries.Dims, NNZ: entries.Census.Nonzeros, Labels: maps.Maps}
	if fileFormat == format.Tcx {
		err = a.writeIndex(index, entries.Coordinates, entries.Origin, !a.given[setting.Index])
	} else {
		err = a.writeTensor(out, fileFormat, entries.Coordinates, entries.Origin.Missing, disk)
	}
	if err != nil {
		return err
	}
	if err := maps.Commit(out); err != nil {
		return err
	}
	a.showWritten(r)
	return nil
}
