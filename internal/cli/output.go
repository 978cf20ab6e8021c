package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// writtenReport is what convert, generate and reconstruct print.
type writtenReport struct {
	Out    string   `json:"out"`
	Format string   `json:"format"`
	Dims   []int    `json:"dims"`
	NNZ    int      `json:"nnz"`
	Labels []string `json:"labels,omitempty"`
}

// outputFormat returns the format that a path's extension names. It refuses an output that is not allowed before any work is done.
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

// newDisk returns the temporary storage of a conversion. The storage may keep all of --memory resident, or without that flag half of the memory limit.
func (a *app) newDisk(out, scratch string) *spill.Disk {
	disk := &spill.Disk{Folder: scratch, Budget: a.budget.Bytes / 2}
	if a.budget.Source == "--memory" {
		disk.Budget = a.budget.Bytes
	}
	if scratch == "" {
		disk.Folder = filepath.Dir(out)
		if save.IsStream(out) {
			disk.Folder = os.TempDir()
		}
	}
	a.tuneCollector(float64(disk.Budget))
	return disk
}

// writeIndex writes a .tcx file from coordinates, or completes the file if c is nil because it has received the entries already.
// With advises, it names the compact index if that would be much smaller.
func (a *app) writeIndex(file *tcx.File, c *coo.Coordinates, origin tcx.Origin, advises bool) error {
	a.beginPhase("writing")
	defer a.endPhase()
	if c == nil {
		return file.WriteStreamed(a.engine.Pool, origin, a.advance)
	}
	share, err := file.Write(a.engine.Pool, c, origin, a.advance)
	if err == nil && advises && share < 0.5 {
		a.notice(fmt.Sprintf("with --index compact the file would have about %.0f%% of this size, and would serve exact rounds", max(1, 100*share)))
	}
	return err
}

// writeTensor writes any format but .tcx.
func (a *app) writeTensor(out *save.Output, fileFormat string, c *coo.Coordinates, missing format.Missing, disk *spill.Disk) error {
	if fileFormat == format.Npy {
		if err := a.budget.Check(8*tensor.Cells(c.Dims), "as a dense array the tensor", "write a sparse format"); err != nil {
			return err
		}
	}
	a.beginPhase("writing")
	defer a.endPhase()
	out.Progress = func(fraction float64) {
		a.advance(fraction)
		disk.Release()
	}
	return format.Write(a.engine.Pool, out, fileFormat, c, missing)
}

// writeParts writes a tensor whose parts are computed on demand, and returns its number of nonzeros. listsAll says that the parts list
// every cell. FROSTT text and dense arrays are written part by part. For any other format the entries are first collected on disk.
func (a *app) writeParts(out *save.Output, path, fileFormat string, entries format.Entries, listsAll bool) (int, error) {
	var nnz atomic.Int64
	read := entries.Read
	entries.Read = func(dst *tensor.Batch, part int) {
		read(dst, part)
		nnz.Add(int64(floats.Count(func(value float64) bool { return value != 0 }, dst.Value)))
	}
	out.Progress = a.advance
	var err error
	switch {
	case fileFormat == format.FROSTT:
		err = format.WriteFROSTT(a.engine.Pool, out, entries)
	case fileFormat == format.Npy && listsAll:
		err = format.WriteCells(a.engine.Pool, out, entries)
	default:
		disk := a.newDisk(path, "")
		defer disk.Close()
		var c *coo.Coordinates
		c, err = coo.FromParts(a.engine.Pool, entries.Dims, entries.Parts, disk.NewStore(), entries.Read)
		if err == nil && fileFormat == format.Tcx {
			err = a.writeIndex(tcx.NewFile(out, tensor.IndexAll, disk), c, tcx.Origin{}, false)
		} else if err == nil {
			err = a.writeTensor(out, fileFormat, c, "", disk)
		}
	}
	return int(nnz.Load()), err
}

func (a *app) showWritten(r writtenReport) {
	lines := []string{fmt.Sprintf("wrote %s: %s, %s nonzeros", r.Out, tensor.JoinSizes(r.Dims, " x "), grouped(r.NNZ))}
	for _, path := range r.Labels {
		lines = append(lines, "wrote "+path)
	}
	if !save.IsStdout(r.Out) {
		show(a, r, lines...)
	}
}
