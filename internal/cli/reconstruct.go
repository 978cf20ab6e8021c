package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/reconstruct"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

type reconstructOptions struct {
	input       inputFlags
	model, fill string
	force       bool
}

func (a *app) reconstructCommand() *cobra.Command {
	var o reconstructOptions
	command := &cobra.Command{
		Use: "reconstruct --model PATH [flags] OUT", Short: "Write the array of a model, or fill in a tensor's missing cells",
		Long: `Writes every cell of a model, in the format that the name OUT ends in:
.npy, .tns, .sptensor, .bin or .tcx, as for convert. The array need not fit in memory.

With --fill, only the missing cells of that tensor come from the model. The tensor is
read as the model's own tensor was, unless the flags for reading say otherwise.

Centring and scaling are undone.

--keep and --drop choose the slices that are written. MODE is a mode's number or name.
LIST has labels, or indices from 1 if the mode has no labels, with commas between them.
a..b is a range, of which either end may be left out, and @FILE stands for the lines of a file.`,
		Example: `  tensorcp reconstruct --model field.hosvd-e0.001 back.npy
  tensorcp reconstruct --model model --keep day:2001-03..2001-04 --keep origin:LAX,ORD part.tns
  tensorcp reconstruct --model model --fill gaps.npy filled.npy`,
		Args: arguments("OUT"),
		RunE: func(command *cobra.Command, args []string) error {
			return a.reconstruct(command.Context(), args[0], &o)
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.model, "model", "", modelHelp)
	flags.StringVar(&o.fill, "fill", "", "write this `TENSOR`, with its missing cells taken from the model")
	flags.BoolVar(&o.force, "force", false, "replace files that exist")
	o.input.registerForModel(flags)
	return command
}

func (a *app) reconstruct(ctx context.Context, path string, o *reconstructOptions) error {
	if o.model == "" {
		return usage("--model is required: the result folder or model file whose array is to be written")
	}
	if name := a.firstTyped(append([]setting.Name{setting.Transform, setting.Missing, setting.Dims}, prepare.Settings()[2:]...)); name != "" && o.fill == "" {
		return usage(fmt.Sprintf("%s says how the tensor of --fill is read, and means nothing without --fill", name))
	}
	fileFormat, err := a.outputFormat(path, o.force)
	if err := cmp.Or(err, a.checkInput(&o.input)); err != nil {
		return err
	}
	array, labels, err := a.readArray(ctx, o)
	if err != nil {
		return err
	}
	entries, listsAll, err := entriesFor(array, path, fileFormat)
	if err != nil {
		return fmt.Errorf("%w; choose a part with %s", err, setting.Keep)
	}
	maps := new(label.Plan)
	if label.Any(labels) {
		placement := label.Placement{Out: path, FromTable: true, Replace: o.force, Dims: entries.Dims, Signature: tio.SignatureOfEntries(a.engine.Pool, entries)}
		if maps, err = placement.Plan(labels); err != nil {
			return err
		}
	}

	out, err := save.CreateCompressed(path, a.Stdout)
	if err != nil {
		return err
	}
	defer out.Discard()
	r := writtenReport{Out: path, Format: fileFormat, Dims: entries.Dims, Labels: maps.Maps}
	a.beginPhase("writing")
	r.NNZ, err = a.writeParts(out, path, fileFormat, entries, listsAll)
	a.endPhase()
	if err := cmp.Or(array.Err(), err); err != nil {
		return err
	}
	if err := maps.Commit(out); err != nil {
		return err
	}
	a.showWritten(r)
	return nil
}

// readArray reads the model, and the tensor of --fill if there is one. It returns the array of the kept slices, and their labels.
func (a *app) readArray(ctx context.Context, o *reconstructOptions) (*reconstruct.Array, []label.List, error) {
	saved, _, err := a.readSubject(o.model, o.input.labelFolder)
	if err != nil {
		return nil, nil, err
	}
	a.noticeLackingRows(saved, saved.Model, nil)
	m, transform := saved.ForAlignment(), tio.TransformNone
	if m.Origin != nil {
		transform = m.Origin.Transform
	}
	var filled tensor.Listed
	if o.fill != "" {
		var x *dataset.Dataset
		if x, filled, err = a.loadToFill(ctx, m, o); err != nil {
			return nil, nil, err
		}
		if m.Origin != nil && transformFlag(x.Transform) != transformFlag(transform) {
			return nil, nil, fmt.Errorf("the model was fitted under %s and %s is read under %s, so the filled cells would be on another scale than the rest",
				transformFlag(transform), stream.Describe(o.fill), transformFlag(x.Transform))
		}
		transform = x.Transform
	}
	if flags := m.Transforms(); flags != "" {
		a.notice(fmt.Sprintf("the values are those after %s, which the model was fitted to", flags))
	} else if transform.IsSet() {
		a.notice(fmt.Sprintf("the values of %s are those after %s", stream.Describe(o.fill), transformFlag(transform)))
	}
	own := m.Unapplied(o.input.Steps)
	kept, err := label.Select(own.Keep, own.Drop, m.Labels, model.Dims(m), a.notice)
	if err != nil {
		return nil, nil, err
	}
	labels := make([]label.List, len(kept))
	for mode, list := range m.Labels {
		labels[mode] = list.Only(kept[mode])
	}
	array := reconstruct.New(a.engine, m.Model, kept, filled)
	array.ToDataUnits = a.toMean(saved, m)
	return array, labels, nil
}

func transformFlag(t tio.Transform) string {
	return setting.Transform.With(string(cmp.Or(t, tio.TransformNone)))
}

// loadToFill loads the tensor of --fill, and aligns the model with it.
func (a *app) loadToFill(ctx context.Context, m *dataset.Model, o *reconstructOptions) (*dataset.Dataset, tensor.Listed, error) {
	o.input.Chooser = tio.Always(tensor.IndexAll) // only this index keeps its cells in row-major order
	request := a.request(&o.input, o.fill)
	request.Keep, request.Drop, request.InDataUnits = nil, nil, true
	x, err := a.loader().LoadForModel(ctx, request, m)
	if err != nil {
		return nil, nil, err
	}
	if !x.Shape().Incomplete() {
		a.notice(fmt.Sprintf("%s has no missing cell, so nothing is taken from the model; %s says which cells are missing", stream.Describe(o.fill), setting.Missing))
	}
	whole, err := x.Local()
	return x, whole, err
}

// entriesFor returns the entries to write, and whether they list every cell. It refuses an array that is too large to be written.
func entriesFor(array *reconstruct.Array, path, fileFormat string) (entries format.Entries, listsAll bool, err error) {
	const leastBytesPerCell = 8
	cells := tensor.Cells(array.Dims())
	if array.HasSparseForm() && fileFormat != format.Npy {
		return array.Stored(), false, nil
	}
	if cells > reconstruct.MostCells {
		return entries, false, fmt.Errorf("the array has %.3g cells, which are too many to write", cells)
	}
	if _, compression := stream.SplitCompression(path); compression == "" {
		err = save.CheckRoom(path, leastBytesPerCell*cells)
	}
	return array.All(), true, err
}
