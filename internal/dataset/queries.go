package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/linalg"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// UnknownRow stands for the row of a label or an index that the model lacks.
const UnknownRow = math.MaxUint32

// Queries is a list of cells, given by the rows of a model that stays as it is.
type Queries struct {
	// HasTarget says that the file gives the index in the target mode too. Otherwise that index is 0.
	HasTarget   bool
	coordinates *coo.Coordinates
	// skipsZeros and skipsNaN say that an entry with such a value lists no cell.
	skipsZeros, skipsNaN bool
	// modes has the model's mode for each mode of the file, and rows has the model's row for each slice of the file.
	modes []int
	rows  [][]uint32
}

// Blocks returns the number of blocks of cells.
func (q *Queries) Blocks() int { return len(q.coordinates.Blocks) }

// Block returns one block of the cells, in the order of the file.
func (q *Queries) Block(number int) *tensor.Batch {
	read, cells := tensor.NewBatch(len(q.modes), 0), tensor.NewBatch(len(q.modes), 0)
	q.coordinates.ReadBlock(read, number)
	read.Keep(func(i int) bool { return !q.skips(read.Value[i]) })
	for mode, indices := range read.Index {
		for i, slice := range indices {
			indices[i] = q.rows[mode][slice]
		}
		cells.Index[q.modes[mode]] = indices
	}
	cells.Value = read.Value
	return cells
}

func (q *Queries) skips(value float64) bool {
	return q.skipsZeros && value == 0 || q.skipsNaN && math.IsNaN(value)
}

// countSkipped returns the number of entries that list no cell.
func (q *Queries) countSkipped() int {
	count, read := 0, tensor.NewBatch(len(q.modes), 0)
	for number := range q.Blocks() {
		q.coordinates.ReadBlock(read, number)
		for _, value := range read.Value {
			if q.skips(value) {
				count++
			}
		}
	}
	return count
}

// ReadQueries reads a list of cells, and finds their rows in a model. The file need have no values. It may lack the column of the
// target mode, which counts from 0, unless target is −1. A table is read with the model's own columns, unless the user names others.
// An entry with the value 0 is left out, as if it were unlisted, unless the model's tensor told listed zeros from unlisted cells.
func (l *Loader) ReadQueries(ctx context.Context, r Request, m *Model, target int) (*Queries, error) {
	defer l.Watcher.Ended()
	if err := l.begin(ctx, StageReading); err != nil {
		return nil, err
	}
	side, rowOf := m.preparation().AsRead(m.side("the model", l.Watcher.Notice))
	r.inheritForQueries(m)
	isIndexed := r.Match == ByPosition || r.Spec == nil
	lacksTarget := target >= 0 && r.standInForTarget(len(side.Dims), target)
	options := l.formatOptions(&r)
	if options.IndexBase == nil && m.Origin != nil {
		options.IndexBase = m.Origin.IndexBase
	}
	source, err := tio.OpenCells(l.Pool, r.input(), side.Dims, options)
	if err != nil && r.TableOptional && r.Spec != nil {
		return nil, fmt.Errorf("%w; a table for this model has the columns %s, and may lack only the target's", err, label.FirstFew(r.Modes))
	}
	if err != nil {
		return nil, err
	}
	if len(source.Dims()) != len(side.Dims) {
		return nil, setting.Errorf("%s has %d modes, but the model has %d", r.name(), len(source.Dims()), len(side.Dims))
	}
	source.FindLabels(l.Pool, func(string) {})
	q := &Queries{HasTarget: !lacksTarget, skipsZeros: m.Origin == nil || m.Origin.Reading.Missing != format.MissingUnlisted, skipsNaN: source.IsArray}
	if q.coordinates, err = source.Entries(l.Pool, tio.TransformNone); err != nil {
		return nil, err
	}
	data := sideOf(source, &r)
	if lacksTarget {
		data.Labels[target].Mode = side.Labels[target].Mode
	}
	for mode, list := range side.Labels {
		if source.Format == format.Table && (isIndexed || list.Names == nil) {
			side.Labels[mode].Names = label.Indices(side.Dims[mode], m.IndexBase())
		} else if r.Match == ByPosition {
			side.Labels[mode] = label.List{}
		}
	}
	matching := label.Match(side, data)
	q.modes = matching.Modes
	for mode, ofModel := range q.modes {
		q.rows = append(q.rows, rowsOfSlices(matching.Rows[mode], data.Dims[mode], side.Dims[ofModel], rowOf[ofModel]))
		if lacksTarget && ofModel == target {
			clear(q.rows[mode])
		}
		if !slices.ContainsFunc(q.rows[mode], func(row uint32) bool { return row != UnknownRow }) {
			l.Watcher.Notice(fmt.Sprintf("%s of %s has no label in common with the model: it has %s, and the model has %s; %s names the columns",
				data.Labels[mode].Title(mode), r.name(), label.FirstFew(data.Labels[mode].Names), label.FirstFew(side.Labels[ofModel].Names), setting.Modes))
		}
	}
	if skipped := q.countSkipped(); skipped > 0 {
		l.Watcher.Notice(fmt.Sprintf("%d entries of %s are 0 or missing, and count as not listed", skipped, r.name()))
	}
	return q, nil
}

// rowsOfSlices returns the model's row for each of a file's size slices of a mode. matched has their places among the slices of the model's
// tensor as it was read, of which there are known, or is nil if they go by position. rowOf has the row of each of those, or is nil.
func rowsOfSlices(matched []int, size, known int, rowOf []int) (rows []uint32) {
	if matched == nil {
		matched = linalg.Sequence(size)
	}
	for _, row := range matched {
		if row >= known {
			row = label.NoRow
		} else if row != label.NoRow && rowOf != nil {
			row = rowOf[row]
		}
		rows = append(rows, uint32(row)) // NoRow becomes UnknownRow
	}
	return rows
}

// inheritForQueries takes the columns of a model's table, but the column of the values only if the file has it. If that table was declared
// to have no header, so is the file. The opposite is not inherited, since a wrong guess would lose the first query without a word.
func (r *Request) inheritForQueries(m *Model) {
	if m.Origin != nil && m.Origin.Reading.Spec != nil && m.Origin.Reading.Stack == "" {
		recorded := m.Origin.Reading
		r.inheritColumns(recorded.Spec)
		if r.Spec == recorded.Spec && recorded.Header == format.HeaderNo && !r.Given[setting.Header] {
			r.Header = format.HeaderNo
		}
		r.inheritZone(m.Origin)
	}
	if r.Spec != nil && !r.HasValueMode() {
		spec := *r.Spec
		if spec.Share = nil; !r.Given[setting.Value] && (spec.ByPosition() || !r.hasColumns(&spec)) {
			spec.Values = nil
		}
		r.Spec, r.Missing = &spec, format.MissingNaN
	}
}

// openToPeek opens the file, so that its first lines can be looked at before it is read. It returns nil if the file can be read only once,
// or cannot be opened, which the reading will report.
func (r *Request) openToPeek() *stream.Stream {
	if !stream.IsRegular(r.Paths[0]) {
		return nil
	}
	file, err := stream.Open(r.Paths[0], nil)
	if err != nil {
		return nil
	}
	return file
}

// hasColumns reports whether the file is text, and has all the columns that a specification names.
func (r *Request) hasColumns(spec *table.Spec) bool {
	file := r.openToPeek()
	if file == nil {
		return false
	}
	defer file.Close()
	return !format.IsParquet(file) && spec.Fits(file)
}

// standInForTarget reports whether the file lacks the column of the target mode. If so, it has the file read as a table in which another
// column stands in for the target's.
func (r *Request) standInForTarget(order, target int) bool {
	var others table.Spec
	if r.Spec != nil {
		others = *r.Spec
	}
	if len(others.Modes) != order-1 {
		file := r.openToPeek()
		if file == nil {
			return false
		}
		defer file.Close()
		if isNamed := len(others.Modes) == order && !others.ByPosition(); isNamed {
			others.Modes = slices.Delete(slices.Clone(others.Modes), target, target+1)
			if r.Fits(file) || !others.Fits(file) {
				return false
			}
		} else if others.Modes = label.Indices(order-1, 1); others.Width(file) != order-1 {
			return false
		} else if r.Spec == nil {
			r.Header = format.HeaderNo
		}
	}
	others.Modes = slices.Insert(slices.Clone(others.Modes), target, others.Modes[0])
	r.Spec, r.TableOptional = &others, false
	return true
}
