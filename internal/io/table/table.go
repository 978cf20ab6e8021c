// Package table reads a table, as delimited text or as Parquet, and turns it into the coordinates and labels of a tensor. It writes
// nothing.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Table is a table that has been read as a tensor. Its coordinates are in the order of the rows, unless duplicates were merged
// during the reading.
type Table struct {
	*format.Contents
	Labels []label.List
	// Rule is the rule by which the remaining duplicates must be merged. Merged counts the duplicates that have been merged already.
	Rule   coo.DuplicateRule
	Merged int

	reader *reader
	// indexOfID maps, for each mode, the provisional ID of a label to its index.
	indexOfID [][]uint32
}

// reader holds the state of reading one table.
type reader struct {
	Spec
	pool    *par.Pool
	options *format.Options
	notice  func(string)
	// plan is that of the file which is being read.
	plan *plan
	// paths is nil unless the table lies in several files, or is stacked. lineWord is what messages call a position in a file: "line" or "row".
	paths    []string
	lineWord string
	// indexers has an item for each column that is a mode. Modes that share their labels have the same indexer.
	indexers []modeIndexer
	numbers  numberReader
	rowStats
}

// Read returns the coordinates of a table, and the labels of each mode in their natural order.
func Read(p *par.Pool, s *stream.Stream, spec Spec, o *format.Options) (*Table, error) {
	r := &reader{Spec: spec, pool: p, options: o, notice: func(message string) { o.Notice(s.Name + ": " + message) }}
	from, err := r.begin(r.open(s))
	if err != nil {
		return nil, err
	}
	return r.readTable(from)
}

// begin prepares for the first row of a source that has just been opened.
func (r *reader) begin(from source, err error) (source, error) {
	if err == nil {
		r.numbers.certain, r.numbers.ambiguous = [2]string{}, [2]string{}
		r.rowStats = rowStats{valueCounts: make([]int, len(r.plan.values()))}
	}
	return from, err
}

func (r *reader) readTable(from source) (*Table, error) {
	if err := r.makeIndexers(); err != nil {
		return nil, err
	}
	t := &Table{reader: r, Rule: r.options.Duplicates}
	if t.Rule == "" || t.Rule == coo.Sum {
		t.Rule = coo.DoubleDoubleSum
	}
	accumulator, err := r.accumulate(from, t.Rule)
	if err == nil {
		err = r.finish(from)
	}
	if err == nil {
		err = t.finaliseLabels()
	}
	if err != nil {
		return nil, err
	}
	return t, t.renumber(accumulator)
}

func (r *reader) open(s *stream.Stream) (source, error) {
	if err := format.RefuseNonTable(s, r.options.Scratch); err != nil {
		return nil, err
	}
	r.numbers.decimal = r.Decimal
	if format.IsParquet(s) {
		r.lineWord = "row"
		return r.openParquet(s)
	}
	r.lineWord = "line"
	return r.openText(s)
}

func (r *reader) makeIndexers() error {
	zone, err := calendar.LoadZone(r.Zone)
	if err != nil {
		return fmt.Errorf("%s: %w", setting.Zone.With(r.Zone), err)
	}
	if zone != nil && !slices.ContainsFunc(r.plan.uses, func(u columnUse) bool { return u.bin.isOfTime() }) {
		r.notice(fmt.Sprintf("%s has no effect, since no column has a time bin, as in time:day", setting.Zone))
	}
	times := timeSettings{dates: r.Dates, zone: zone, where: r.where, dashIsMissing: r.numbers.dashIsMissing, memory: r.options.Limit}
	for mode, u := range r.plan.uses[:r.plan.modes] {
		switch {
		case mode == 0 && r.stack.Mode != "":
			r.indexers = append(r.indexers, &fileIndexer{labels: r.stack.Names})
		case u.bin.isOfTime():
			r.indexers = append(r.indexers, newTimeIndexer(r.pool, calendar.Bin(u.bin), times))
		case u.bin != "":
			r.indexers = append(r.indexers, r.newNumberIndexer(u.bin.width()))
		default:
			r.indexers = append(r.indexers, newLabelIndexer(r.pool, r.Dates, !r.isMatrix))
		}
	}
	for _, group := range r.Share {
		for _, mode := range group {
			replaced, shared := r.indexers[mode-1], r.indexers[group[0]-1]
			for i, indexer := range r.indexers {
				if indexer == replaced {
					r.indexers[i] = shared
				}
			}
		}
	}
	return nil
}

// forEachBatch converts the whole table to entries, a batch of chunks at a time. It calls prepare for each converted chunk, in
// parallel, and then calls take with the chunks of the batch in order.
func (r *reader) forEachBatch(from source, prepare func(worker int, s *entryChunk) error, take func(batch []*entryChunk) error) error {
	var chunks []*entryChunk
	for {
		all, err := from.next(r.pool)
		if err != nil || len(all) == 0 {
			return err
		}
		for len(chunks) < len(all) {
			chunks = append(chunks, &entryChunk{entries: tensor.NewBatch(r.plan.order(), 0)})
		}
		batch, before := chunks[:len(all)], r.numbers
		err = r.pool.Try(len(batch), func(worker, i int) error {
			batch[i].rowChunk = all[i]
			r.convert(worker, batch[i], before)
			return prepare(worker, batch[i])
		})
		for _, s := range batch {
			// If an earlier chunk of this batch has settled the decimal mark, and this chunk had to guess it, convert this chunk
			// again.
			if err == nil && r.numbers.certain != before.certain && s.numbers.ambiguous != before.ambiguous {
				r.convert(0, s, r.numbers)
				err = prepare(0, s)
			}
			if s.cause != "" {
				return r.errorAt(s.first+int(s.errorOffset), s.cause)
			}
			r.numbers.merge(s.numbers)
			r.add(s.rowStats)
		}
		if err == nil {
			err = take(batch)
		}
		if err != nil {
			return err
		}
	}
}

func (r *reader) errorAt(line int, cause string) error {
	if r.lineWord == "line" && r.paths == nil {
		return &stream.LineError{Line: line, Cause: cause}
	}
	return fmt.Errorf("%s: %s", r.where(line), cause)
}

func (r *reader) accumulate(from source, rule coo.DuplicateRule) (*coo.Accumulator, error) {
	o := r.options
	accumulator := coo.NewAccumulator(r.pool, r.plan.order(), o.Store, o.NewStore)
	pack := func(worker int, s *entryChunk) (err error) {
		s.layer, err = accumulator.Pack(worker, s.entries)
		return err
	}
	return accumulator, r.forEachBatch(from, pack, func(batch []*entryChunk) error {
		for _, s := range batch {
			accumulator.Add(s.layer)
		}
		o.Progress(from.fraction())
		if err := o.CheckMemory(r.plan.order(), float64(accumulator.Cells())); err != nil {
			return err
		}
		// Merging sorts the entries by ID. If several IDs map to one index, that would lose the order of the rows within a cell,
		// which coo.Last needs.
		if o.InOrder || rule == coo.Last && slices.ContainsFunc(r.indexers, func(a modeIndexer) bool { return !a.isOneToOne() }) {
			return nil
		}
		return accumulator.MergeRepeats(rule)
	})
}

// finish returns an error if the table had no rows or no values, or if its decimal mark is in doubt. It gives notices about the rows
// and values that were left out.
func (r *reader) finish(from source) error {
	if r.read == 0 {
		return errors.New("the table has no rows of data")
	}
	if empty := slices.Index(r.valueCounts, 0); slices.Max(append(r.valueCounts, 0)) == 0 && empty >= 0 && !r.options.InOrder {
		if r.isMatrix {
			return errors.New("every cell of the matrix is empty")
		}
		return fmt.Errorf("%s is empty in every row; to count the rows, pass %s in place of %s",
			r.plan.describe(r.plan.values()[empty].column), setting.Values.With("none"), setting.Value)
	}
	from.reportSkipped(r.notice)
	if r.withoutTime.count > 0 {
		binned := "a time"
		if slices.ContainsFunc(r.plan.uses, func(u columnUse) bool { return u.bin.width() > 0 }) {
			binned = "a number to bin"
		}
		r.notice(fmt.Sprintf("left out %d row(s) without %s, the first at %s", r.withoutTime.count, binned, r.where(r.withoutTime.first)))
	}
	meaning := fmt.Sprintf("a zero; %s makes it missing", setting.Missing.With("nan"))
	if r.options.Missing.Given() {
		meaning = "missing"
	}
	if r.withoutValue.count > 0 && !r.options.InOrder {
		things := "row(s) without a value"
		if len(r.valueCounts) > 1 {
			things = "empty value(s)"
		}
		r.notice(fmt.Sprintf("left out %d %s, the first at %s; a cell that gets no other value is %s",
			r.withoutValue.count, things, r.where(r.withoutValue.first), meaning))
	}
	return r.numbers.checkDecimalMark()
}

func (t *Table) finaliseLabels() error {
	r := t.reader
	t.Labels = make([]label.List, r.plan.order())
	t.indexOfID = make([][]uint32, r.plan.modes)
	for mode, indexer := range r.indexers {
		u := r.plan.uses[mode]
		if t.Labels[mode].Mode = u.name; u.bin.isOfTime() {
			t.Labels[mode].Mode = strings.Trim(u.name+":"+string(u.bin), ":")
		}
		if first := slices.Index(r.indexers, indexer); first < mode {
			t.Labels[mode].Names = t.Labels[first].Names
			t.indexOfID[mode] = t.indexOfID[first]
			continue
		}
		var err error
		column := r.plan.describe(u.column)
		t.Labels[mode].Names, t.indexOfID[mode], err = indexer.finalise(r.read, func(message string) { r.notice(column + ": " + message) })
		if err != nil {
			return fmt.Errorf("%s: %w", column, err)
		}
	}
	if r.plan.hasValueMode {
		t.Labels[r.plan.modes] = label.List{Mode: cmp.Or(r.ValueMode, "variable"), Names: r.plan.valueLabels()}
	}
	return nil
}

// applyIndices replaces the provisional IDs in entries by the final indices.
func (t *Table) applyIndices(entries *tensor.Batch) {
	for mode, indexOfID := range t.indexOfID {
		indices := entries.Index[mode]
		for i, index := range indices {
			indices[i] = indexOfID[index]
		}
	}
}

func (t *Table) renumber(accumulator *coo.Accumulator) (err error) {
	r := t.reader
	var dims []int
	for _, l := range t.Labels {
		dims = append(dims, len(l.Names))
	}
	t.Merged = accumulator.Merged
	t.Contents = &format.Contents{Format: format.Table, IndexBase: 1, Valueless: len(r.plan.values()) == 0}
	t.Coordinates, err = accumulator.Coordinates(dims, t.applyIndices)
	return err
}
