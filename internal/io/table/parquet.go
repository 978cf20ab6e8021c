package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// rowsPerStretch is how many rows of a Parquet file a thread converts at a time.
const rowsPerStretch = 1 << 15

// parquetSource reads the columns that are asked for, each on a thread of its own.
type parquetSource struct {
	columns   []*parquetColumn
	stretches []*rows
	// read counts the rows that have been given out.
	read, total int
}

// parquetColumn reads one column through all the row groups.
type parquetColumn struct {
	pages parquet.Pages
	page  parquet.Page
	// values reads the page, which is nil before the first.
	values parquet.ValueReader
	buffer []parquet.Value
	cellType
	isValue bool
}

// guarded turns a fault or a panic of the library into an error about the file.
func guarded(read func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
		if err != nil {
			err = fmt.Errorf("the Parquet file is damaged (%w); copy or save it again", err)
		}
	}()
	return read()
}

func openParquetFile(s *stream.Stream, scratch string) (file *parquet.File, err error) {
	if err := s.Seekable(scratch); err != nil {
		return nil, err
	}
	// The file ends in the length of its footer, and the magic once more.
	var ending [8]byte
	end := int64(s.Size - len(ending))
	if _, err := s.File.ReadAt(ending[:], end); err != nil || string(ending[4:]) != format.ParquetMagic {
		return nil, stream.ErrCutOff
	}
	err = guarded(func() (err error) {
		if err := checkFooter(s.File, end, int64(binary.LittleEndian.Uint32(ending[:]))); err != nil {
			return err
		}
		file, err = parquet.OpenFile(s.File, int64(s.Size), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		return err
	})
	return file, err
}

func namesOf(file *parquet.File) (names []string) {
	for _, c := range file.Root().Columns() {
		names = append(names, c.Name())
	}
	return names
}

// AskForModes returns the refusal of a Parquet file whose columns have not been given roles.
func AskForModes(s *stream.Stream, scratch string) error {
	file, err := openParquetFile(s, scratch)
	if err != nil {
		return err
	}
	return fmt.Errorf("this is a Parquet table with the columns %s; say which are the modes with %s, and any values with %s",
		listNames(namesOf(file)), setting.Modes, setting.Value)
}

func (r *reader) openParquet(s *stream.Stream) (source, error) {
	file, err := openParquetFile(s, r.options.Scratch)
	if err != nil {
		return nil, err
	}
	names := namesOf(file)
	var missing *missingColumn
	r.plan, missing = r.planFor(names, len(names))
	if missing != nil {
		return nil, missing
	}
	if err := r.plan.check(&r.Spec); err != nil {
		return nil, err
	}
	if r.ByPosition() {
		r.notice(r.plan.roles())
	}

	from := &parquetSource{total: int(file.NumRows())}
	for i, u := range r.plan.uses {
		c := file.Root().Columns()[u.column]
		if !c.Leaf() || c.MaxRepetitionLevel() > 0 {
			return nil, fmt.Errorf("column %s holds lists or records, and not one value a row; flatten it", lex.Quoted(c.Name()))
		}
		column := &parquetColumn{isValue: i >= r.plan.modes}
		err := guarded(func() error {
			column.cellType = typeOf(c.Type())
			column.pages = c.Pages()
			return checkPages(file, c.Index(), r.options.Limit)
		})
		if large, tooLarge := errors.AsType[largePage](err); tooLarge {
			return nil, large
		} else if err != nil {
			return nil, err
		}
		from.columns = append(from.columns, column)
	}
	return from, nil
}

func (s *parquetSource) unit() string         { return "row" }
func (s *parquetSource) fraction() float64    { return float64(s.read) / float64(s.total) }
func (s *parquetSource) account(func(string)) {}

func (s *parquetSource) next(p *par.Pool) ([]*rows, error) {
	count := min(stretchesPerThread*p.Threads(), par.CeilDiv(s.total-s.read, rowsPerStretch))
	for len(s.stretches) < count {
		s.stretches = append(s.stretches, &rows{columns: make([]column, len(s.columns))})
	}
	wave := s.stretches[:count]
	for _, stretch := range wave {
		stretch.first = s.read + 1
		stretch.places = stretch.places[:0]
		for place := range min(rowsPerStretch, s.total-s.read) {
			stretch.places = append(stretch.places, int32(place))
		}
		s.read += stretch.len()
	}
	return wave, p.Try(len(s.columns), func(_, i int) error {
		return guarded(func() (err error) {
			for k := 0; k < count && err == nil; k++ {
				err = s.columns[i].read(&wave[k].columns[i], wave[k].len())
			}
			return err
		})
	})
}

// read replaces the contents of dst with the next n cells.
func (c *parquetColumn) read(dst *column, n int) error {
	*dst = column{text: dst.text[:0], spans: dst.spans[:0], numbers: dst.numbers[:0]}
	for n > 0 {
		values, err := c.some(n)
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
		if len(dst.text) > mostText {
			return errors.New("a column's cells are far too long for labels")
		}
		n -= len(values)
	}
	dst.text = append(dst.text, make([]byte, stream.ChunkSlack)...)
	return nil
}

// mostText keeps the places of a stretch's cells within a span.
const mostText = 1 << 30

// some returns up to n further values, which last until the next call.
func (c *parquetColumn) some(n int) ([]parquet.Value, error) {
	const mostAtOnce = 1024
	c.buffer = slices.Grow(c.buffer[:0], mostAtOnce)[:min(n, mostAtOnce)]
	if c.page != nil {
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
	if errors.Is(err, io.EOF) {
		return nil, errors.New("a column has fewer values than the table has rows")
	} else if err != nil {
		return nil, err
	}
	c.values = c.page.Values()
	return nil, nil
}
