// Package table makes coordinates and labels of a table: separated text, or Parquet. It writes nothing.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Table is a table that has been read. Its coordinates are in the order of the rows, but for repeats that are merged already.
type Table struct {
	*format.Contents
	Labels []label.List
	// Rule is how the repeats that are left must be merged. Merged counts those that have been.
	Rule   coo.Rule
	Merged int

	reader *reader
	// places has the index of each provisional one, by mode.
	places [][]uint32
}

// reader is the reading of one table.
type reader struct {
	Spec
	pool    *par.Pool
	options *format.Options
	notice  func(string)
	plan    *plan
	// axes has one for each column that is a mode. Modes that share their labels have the same.
	axes    []axis
	numbers numberReader
	counts
}

// Read returns the coordinates of a table, and the labels of each mode in their natural order.
func Read(p *par.Pool, s *stream.Stream, spec Spec, o *format.Options) (*Table, error) {
	r := &reader{Spec: spec, pool: p, options: o, notice: func(message string) { o.Notice(s.Name + ": " + message) }}
	from, err := r.open(s)
	if err != nil {
		return nil, err
	}
	r.makeAxes()
	t := &Table{reader: r, Rule: o.Duplicates}
	if t.Rule == "" || t.Rule == coo.Sum {
		t.Rule = coo.WideSum
	}
	pile, err := r.gather(from, t.Rule)
	if err == nil {
		err = r.conclude(from)
	}
	if err == nil {
		err = t.settleLabels()
	}
	if err != nil {
		return nil, err
	}
	return t, t.renumber(pile)
}

func (r *reader) open(s *stream.Stream) (from source, err error) {
	if err := format.NoTable(s, r.options.Scratch); err != nil {
		return nil, err
	}
	r.numbers = numberReader{decimal: r.Decimal}
	open := r.openText
	if s.StartsWith(format.ParquetMagic) {
		open = r.openParquet
	}
	from, err = open(s)
	if err == nil {
		r.counts = counts{valued: make([]int, len(r.plan.values()))}
	}
	return from, err
}

func (r *reader) makeAxes() {
	for _, u := range r.plan.uses[:r.plan.modes] {
		if u.bin != "" {
			r.axes = append(r.axes, newTimeAxis(r.pool, u.bin, r.Dates))
		} else {
			r.axes = append(r.axes, newLabelAxis(r.pool, r.Dates))
		}
	}
	for _, group := range r.Share {
		for _, mode := range group {
			replaced, shared := r.axes[mode-1], r.axes[group[0]-1]
			for i, axis := range r.axes {
				if axis == replaced {
					r.axes[i] = shared
				}
			}
		}
	}
}

// each converts the whole table. prepare runs side by side for each stretch, and take is given them in order, a wave at a time.
func (r *reader) each(from source, prepare func(worker int, s *stretch) error, take func(wave []*stretch) error) error {
	var stretches []*stretch
	for {
		all, err := from.next(r.pool)
		if err != nil || len(all) == 0 {
			return err
		}
		for len(stretches) < len(all) {
			stretches = append(stretches, &stretch{entries: tensor.NewBatch(r.plan.order(), 0)})
		}
		wave, before := stretches[:len(all)], r.numbers
		err = r.pool.Try(len(wave), func(worker, i int) error {
			wave[i].rows = all[i]
			r.convert(worker, wave[i], before)
			return prepare(worker, wave[i])
		})
		for _, s := range wave {
			// An earlier stretch of the wave has shown the decimal mark, which settles what this one had to guess.
			if err == nil && r.numbers.sure != before.sure && s.numbers.doubtful != before.doubtful {
				r.convert(0, s, r.numbers)
				err = prepare(0, s)
			}
			if s.cause != "" {
				return fault(from, s.first+int(s.faultPlace), s.cause)
			}
			r.numbers.learn(s.numbers)
			r.add(s.counts)
		}
		if err == nil {
			err = take(wave)
		}
		if err != nil {
			return err
		}
	}
}

func fault(from source, place int, cause string) error {
	if from.unit() == "line" {
		return &stream.LineError{Line: place, Cause: cause}
	}
	return fmt.Errorf("%s %d: %s", from.unit(), place, cause)
}

func (r *reader) gather(from source, rule coo.Rule) (*coo.Accumulator, error) {
	o := r.options
	pile := coo.NewAccumulator(r.pool, r.plan.order(), o.Store, o.NewStore)
	pack := func(worker int, s *stretch) (err error) {
		s.layer, err = pile.Pack(worker, s.entries)
		return err
	}
	return pile, r.each(from, pack, func(wave []*stretch) error {
		for _, s := range wave {
			pile.Add(s.layer)
		}
		o.Progress(from.fraction())
		if err := o.Admit(r.plan.order(), float64(pile.Cells())); err != nil {
			return err
		}
		// Sorting would lose the order of the rows in a cell that has several provisional indices.
		if o.InOrder || rule == coo.Last && slices.ContainsFunc(r.axes, func(a axis) bool { return !a.isPlain() }) {
			return nil
		}
		return pile.MergeRepeats(rule)
	})
}

// conclude refuses a table that has turned out to hold nothing, and accounts for every row that is not a value in its cell.
func (r *reader) conclude(from source) error {
	if r.read == 0 {
		return errors.New("the table has no rows of data")
	}
	if empty := slices.Index(r.valued, 0); slices.Max(append(r.valued, 0)) == 0 && empty >= 0 && !r.options.InOrder {
		return fmt.Errorf("%s is empty in every row; to count the rows, pass %s in place of %s",
			r.plan.describe(r.plan.values()[empty].column), setting.Values.With("none"), setting.Value)
	}
	from.account(r.notice)
	if r.timeless.count > 0 {
		r.notice(fmt.Sprintf("left out %d row(s) without a time, the first at %s %d", r.timeless.count, from.unit(), r.timeless.first))
	}
	meaning := fmt.Sprintf("a zero; %s makes it unknown", setting.Missing.With("nan"))
	if r.options.Missing.Given() {
		meaning = "unknown"
	}
	if r.valueless.count > 0 && !r.options.InOrder {
		things := "row(s) without a value"
		if len(r.valued) > 1 {
			things = "empty value(s)"
		}
		r.notice(fmt.Sprintf("left out %d %s, the first at %s %d; a cell that gets no other is %s",
			r.valueless.count, things, from.unit(), r.valueless.first, meaning))
	}
	return r.numbers.conclude()
}

func (t *Table) settleLabels() error {
	r := t.reader
	t.Labels = make([]label.List, r.plan.order())
	t.places = make([][]uint32, r.plan.modes)
	for mode, axis := range r.axes {
		u := r.plan.uses[mode]
		t.Labels[mode].Mode = strings.Trim(u.name+":"+string(u.bin), ":")
		if first := slices.Index(r.axes, axis); first < mode {
			t.Labels[mode].Names = t.Labels[first].Names
			t.places[mode] = t.places[first]
			continue
		}
		var err error
		column := r.plan.describe(u.column)
		t.Labels[mode].Names, t.places[mode], err = axis.settle(r.read, func(message string) { r.notice(column + ": " + message) })
		if err != nil {
			return fmt.Errorf("%s: %w", column, err)
		}
	}
	if values := r.plan.values(); len(values) > 1 {
		last := &t.Labels[r.plan.modes]
		last.Mode = "variable"
		for _, u := range values {
			last.Names = append(last.Names, cmp.Or(r.plan.name(u.column), strconv.Itoa(u.column+1)))
		}
	}
	return nil
}

// place turns provisional indices into those of the tensor.
func (t *Table) place(entries *tensor.Batch) {
	for mode, places := range t.places {
		indices := entries.Index[mode]
		for i, index := range indices {
			indices[i] = places[index]
		}
	}
}

func (t *Table) renumber(pile *coo.Accumulator) (err error) {
	r := t.reader
	var dims []int
	for _, l := range t.Labels {
		dims = append(dims, len(l.Names))
	}
	t.Merged = pile.Merged
	t.Contents = &format.Contents{Format: format.Table, IndexBase: 1, Valueless: len(r.plan.values()) == 0}
	t.Coordinates, err = pile.Coordinates(dims, t.place)
	return err
}
