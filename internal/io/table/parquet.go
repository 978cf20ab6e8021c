package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// rowsPerChunk is the number of rows of a Parquet file that a thread converts at a time.
const rowsPerChunk = 1 << 15

// parquetSource reads the requested columns of a Parquet file, each column in a separate task.
type parquetSource struct {
	columns []*parquetColumn
	chunks  []*rowChunk
	// read counts the rows that next has returned, out of total.
	read, total int
}

// parquetColumn reads one column through all the row groups.
type parquetColumn struct {
	pages parquet.Pages
	page  parquet.Page
	// values reads the values of page, which is nil until the first page has been read.
	values parquet.ValueReader
	buffer []parquet.Value
	cellType
	isValue bool
	// index is nil unless the column is pandas' index, which has no pages.
	index *rangeIndex
	// row counts the values that have been returned. nullPages has, by its first row, the length of each page that holds only nulls and
	// that the library fails on. nulls counts the values of such a page that are still to be returned.
	row       int64
	nullPages map[int64]int
	nulls     int
}

// catchDamage calls read, and turns an error or a panic of the Parquet library into an error that says the file is damaged.
// It leaves a refusal as it is.
func catchDamage(read func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
		if _, isValid := errors.AsType[refusal](err); err != nil && !isValid {
			err = fmt.Errorf("the Parquet file is damaged (%w); copy or save it again", err)
		}
	}()
	return read()
}

func openParquetFile(s *stream.Stream, scratch string) (file *parquet.File, err error) {
	if s.StartsWith(format.EncryptedParquetMagic) {
		return nil, errEncrypted
	}
	if err := s.Seekable(scratch); err != nil {
		return nil, err
	}
	// The file ends in the length of its footer, and the magic once more.
	var ending [8]byte
	end := int64(s.Size - len(ending))
	if _, err := s.File.ReadAt(ending[:], end); err != nil || string(ending[4:]) != format.ParquetMagic {
		return nil, stream.ErrCutOff
	}
	err = catchDamage(func() (err error) {
		if err := checkFooter(s.File, end, int64(binary.LittleEndian.Uint32(ending[:]))); err != nil {
			return err
		}
		file, err = parquet.OpenFile(s.File, int64(s.Size), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		return err
	})
	return file, err
}

func namesOf(file *parquet.File, pandas pandasMetadata) (names []string) {
	for _, c := range file.Root().Columns() {
		names = append(names, c.Name())
	}
	if index, has := pandas.namedRange(rowsOf(file)); has && !slices.Contains(names, index.Name) {
		names = append(names, index.Name)
	}
	return names
}

// AskForModes returns the error for a Parquet file that was opened without a choice of columns. The error lists the file's columns.
func AskForModes(s *stream.Stream, scratch string) error {
	file, err := openParquetFile(s, scratch)
	if err != nil {
		return err
	}
	return fmt.Errorf("this is a Parquet table with the columns %s; say which are the modes with %s, and any values with %s",
		listNames(namesOf(file, pandasMetadataOf(file))), setting.Modes, setting.Value)
}

func (r *reader) openParquet(s *stream.Stream) (source, error) {
	file, err := openParquetFile(s, r.options.Scratch)
	if err != nil {
		return nil, err
	}
	pandas := pandasMetadataOf(file)
	names := namesOf(file, pandas)
	var missing *missingColumn
	r.plan, missing = r.planFor(names, len(names))
	if missing != nil {
		return nil, missing
	}
	if err := r.plan.check(&r.Spec); err != nil {
		return nil, err
	}
	if r.ByPosition() {
		r.notice(r.plan.describeRoles())
	}

	from := &parquetSource{total: rowsOf(file)}
	for i, u := range r.plan.uses {
		column := &parquetColumn{isValue: i >= r.plan.modes}
		if err := catchDamage(func() error { return column.open(file, pandas, u, r.options.Limit) }); err != nil {
			return nil, fmt.Errorf("%s: %w", r.plan.describe(u.column), err)
		}
		from.columns = append(from.columns, column)
	}
	return from, nil
}

func (c *parquetColumn) open(file *parquet.File, pandas pandasMetadata, u columnUse, memory int) (err error) {
	columns := file.Root().Columns()
	if u.column == len(columns) {
		index, _ := pandas.namedRange(rowsOf(file))
		c.cellType, c.index = plainType(parquet.Int64, ""), &index
		return nil
	}
	stored := columns[u.column]
	if !stored.Leaf() || stored.MaxRepetitionLevel() > 0 {
		return refusal("it holds lists or records, and not one value a row; flatten it")
	}
	if frequency := pandas.periodsOf(stored.Name()); frequency != "" && stored.Type().Kind() == parquet.Int64 {
		c.cellType, err = periodCells(frequency)
	} else {
		c.cellType, err = declaredType(topLevelElement(file.Metadata().Schema, u.column), stored.Type(), u.bin != "")
	}
	if err == nil {
		c.pages = stored.Pages()
		c.nullPages, err = checkPages(file, stored, memory)
	}
	return err
}

func (s *parquetSource) fraction() float64          { return float64(s.read) / float64(s.total) }
func (s *parquetSource) reportSkipped(func(string)) {}

func (s *parquetSource) next(p *par.Pool) ([]*rowChunk, error) {
	count := min(chunksPerThread*p.Threads(), par.CeilDiv(s.total-s.read, rowsPerChunk))
	for len(s.chunks) < count {
		s.chunks = append(s.chunks, &rowChunk{columns: make([]column, len(s.columns))})
	}
	batch := s.chunks[:count]
	for _, chunk := range batch {
		chunk.first = s.read + 1
		chunk.lineOffsets = chunk.lineOffsets[:0]
		for offset := range min(rowsPerChunk, s.total-s.read) {
			chunk.lineOffsets = append(chunk.lineOffsets, int32(offset))
		}
		s.read += chunk.len()
	}
	return batch, p.Try(len(s.columns), func(_, i int) error {
		return catchDamage(func() (err error) {
			for k := 0; k < count && err == nil; k++ {
				err = s.columns[i].read(&batch[k].columns[i], batch[k].len())
			}
			return err
		})
	})
}

// read replaces the contents of dst with the next n cells.
func (c *parquetColumn) read(dst *column, n int) error {
	*dst = column{text: dst.text[:0], spans: dst.spans[:0], numbers: dst.numbers[:0]}
	for n > 0 {
		values, err := c.nextValues(n)
		if err != nil {
			return err
		}
		for _, value := range values {
			if c.isValue && c.number != nil {
				dst.numbers = append(dst.numbers, c.numberOf(value))
				continue
			}
			from := len(dst.text)
			dst.text = c.appendText(dst.text, value)
			dst.spans = append(dst.spans, span{int32(from), int32(len(dst.text))})
			dst.text = append(dst.text, '\n')
		}
		if len(dst.text) > maxChunkText {
			return refusal("a column's cells are far too long for labels")
		}
		n -= len(values)
		c.row += int64(len(values))
	}
	dst.text = append(dst.text, make([]byte, stream.ChunkSlack)...)
	return nil
}

// maxChunkText limits the bytes of text in one column of a chunk, so that its offsets fit the 32-bit fields of a span.
const maxChunkText = 1 << 30

// nextValues returns up to n further values, which are valid until the next call. It returns none when it moves to the next page.
func (c *parquetColumn) nextValues(n int) ([]parquet.Value, error) {
	const maxAtOnce = 1024
	c.buffer = slices.Grow(c.buffer[:0], maxAtOnce)[:min(n, maxAtOnce)]
	switch {
	case c.index != nil:
		for i := range c.buffer {
			c.buffer[i] = parquet.Int64Value(c.index.Start + (c.row+int64(i))*c.index.Step)
		}
		return c.buffer, nil
	case c.nulls > 0:
		nulls := c.buffer[:min(c.nulls, len(c.buffer))]
		c.nulls -= len(nulls)
		clear(nulls)
		return nulls, nil
	case c.page != nil:
		count, err := c.values.ReadValues(c.buffer)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		if count > 0 {
			return c.buffer[:count], nil
		}
		parquet.Release(c.page)
	}
	var err error
	c.page, err = c.pages.ReadPage()
	switch {
	case errors.Is(err, io.EOF):
		return nil, errors.New("a column has fewer values than the table has rows")
	case err != nil && c.nullPages[c.row] > 0:
		c.page, c.nulls = nil, c.nullPages[c.row]
		return nil, nil
	case err != nil:
		return nil, err
	}
	c.values = c.page.Values()
	return nil, nil
}
