package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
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
  .tcx       tensorcp's own index. A run maps it into memory instead of parsing it, so it
             may be larger than memory. --memory bounds the memory used to build it

All but .tcx may end in .gz, .zst or .xz as well.

Listed zeros are dropped, unless --missing unlisted makes them data.

With --modes, IN is a table: CSV, TSV or Parquet. Each distinct label becomes an
index, and the labels go to .map files beside OUT.`,
		Example: `  tensorcp convert --memory 2G big.tns.gz big.tcx
  tensorcp convert --modes day,origin,destination --value flights table.csv flights.tns`,
		Args: arguments("IN", "OUT"),
		RunE: func(command *cobra.Command, args []string) error {
			return a.convert(command.Context(), args[0], args[1], &o)
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&o.compact, "compact", false, "drop empty slices, and write .map files with the labels of the slices that remain")
	flags.BoolVar(&o.force, "force", false, "replace files that exist")
	flags.StringVar(&o.scratch, "scratch", "", "keep temporary files in this `DIR` (default: that of OUT)")
	o.input.register(flags)
	return command
}

func (a *app) convert(ctx context.Context, in, path string, o *convertOptions) error {
	if err := a.checkInput(&o.input); err != nil {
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
	out, err := save.CreateCompressed(path, a.Stdout)
	if err != nil {
		return err
	}
	defer out.Discard()
	disk := a.newDisk(path, o.scratch)
	defer disk.Close()
	entries, err := a.loader().ReadEntries(ctx, a.request(in, &o.input), disk, o.compact)
	if err != nil {
		return err
	}

	c := entries.Coordinates
	maps, err := label.Placement{
		In: in, Out: path, FromTable: entries.FromTable, Compacted: o.compact, Replace: o.force, Dims: c.Dims, Signature: *entries.Origin.Signature,
	}.Plan(entries.Labels)
	if err != nil {
		return err
	}
	census := c.Census(a.engine.Pool)
	if census.Missing > 0 && !o.input.Missing.Given() && fileFormat != format.Tcx && fileFormat != format.Npy {
		a.notice(fmt.Sprintf("%s missing cells are written as NaN; read the file with --missing nan", grouped(census.Missing)))
	}
	r := writtenReport{Out: path, Format: fileFormat, Dims: c.Dims, NNZ: census.Nonzeros, Labels: maps.Maps}
	if err := a.writeTensor(out, fileFormat, c, entries.Origin, disk); err != nil {
		return err
	}
	if err := maps.Commit(out); err != nil {
		return err
	}
	a.showWritten(r)
	return nil
}
