package format

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// batchGrowth is the number of entries by which a parser extends its batch when the batch is full.
const batchGrowth = 8192

// layout is what the opening lines of a sparse text file say about its entries.
type layout struct {
	format    string
	order     int
	separator byte
	noValues  bool
	// rowNumbers says that each line starts with a row number, which is not an index.
	rowNumbers bool
	// sizes, count and base are the mode sizes, the number of entries and the index base that a header declares. Where nothing is
	// declared, sizes is nil, and count and base are -1.
	sizes       []int
	count, base int
	// symmetry is s in X(j, i) = s·X(i, j): 1 for a symmetric matrix and -1 for a skew-symmetric one. It is 0 for any other tensor.
	symmetry float64
}

// decimalMarks records whether some value of a file was written with a decimal point, and whether some value had a decimal comma.
type decimalMarks struct{ Point, Comma bool }

// entryParser parses lines of text into entries. For each line it tries the vector scanner, then a fast scalar parser, and last the
// general parser, which defines what a line means. Each thread has its own entryParser.
type entryParser struct {
	layout
	// limits holds the highest index that each mode can have.
	limits  [tensor.MaxOrder]uint64
	batch   *tensor.Batch
	packer  *coo.Packer
	scanner lex.Scanner
	fields  []string
	marks   decimalMarks
	// entries counts the entries that this parser has packed, without the mirror images of a symmetric matrix.
	entries int
	// checkEntry, if not nil, is called for every entry. An error from it stops the parsing at that line.
	checkEntry func(coordinate []uint32, value float64) error
	// allowsMissing says that a value may be empty, NaN or NA, which marks its cell as missing.
	allowsMissing bool
	// slowOnly sends every line to the general parser.
	slowOnly bool
}

func newEntryParser(l layout, o *Options) *entryParser {
	p := &entryParser{layout: l, batch: tensor.NewBatch(l.order, 0), packer: o.NewPacker(), checkEntry: o.checkEntry}
	p.slowOnly = o.checkEntry != nil
	p.allowsMissing = o.Missing.Given()
	p.scanner.Separator = l.separator
	p.scanner.Limits = p.limits[:]
	for k := range l.order {
		p.limits[k] = tensor.MaxDim
		if l.sizes != nil {
			p.limits[k] = uint64(l.sizes[k])
		}
		if len(o.Dims) == l.order {
			p.limits[k] = min(p.limits[k], uint64(o.Dims[k]))
		}
	}
	return p
}

// parse replaces the parser's batch with the entries in text, which holds whole lines. It returns the number of lines that it has
// consumed, which on an error is the number before the bad line.
func (p *entryParser) parse(text []byte) (lines int, err error) {
	n, end := 0, len(text)
	text = text[:end+stream.ChunkSlack]
	p.batch.Resize(0)
	for at := 0; at < end; lines++ {
		if n == p.batch.Len() {
			p.batch.Resize(n + batchGrowth)
		}
		if scanned, next := p.scan(text, at, end, n); scanned > 0 {
			at = next
			n += scanned
			lines += scanned - 1
			continue
		}
		if !p.slowOnly {
			if next := p.fastEntry(text, at, n); next >= 0 && next-at <= stream.MaxLine {
				at = next
				n++
				continue
			}
		}
		line, rest, _ := stream.CutLine(text[at:end])
		at = end - len(rest)
		if len(line) > stream.MaxLine {
			return lines, stream.LongLine(stream.MaxLine)
		}
		var separator byte
		p.fields, separator = lex.SplitLine(line, p.fields)
		if p.allowsMissing && len(p.fields) > 0 && len(p.withoutRowNumber(p.fields)) == p.order {
			if err := p.checkNoEmptyIndex(lex.Line{Separator: separator, Text: string(line)}); err != nil {
				return lines, err
			}
		}
		if len(p.fields) > 0 {
			if err := p.slowEntry(p.withoutRowNumber(p.fields), n); err != nil {
				return lines, err
			}
			n++
		}
	}
	p.batch.Resize(n)
	return lines, nil
}

// scan parses consecutive lines of text[at:end] with the vector scanner, into the batch from item first on. It returns the number of
// lines parsed, which may be 0, and the offset of the next line.
func (p *entryParser) scan(text []byte, at, end, first int) (lines, next int) {
	if p.slowOnly || p.noValues || p.rowNumbers {
		return 0, at
	}
	lines, next = p.scanner.Scan(text, at, end, p.batch.Index, p.batch.Value, first)
	p.marks.Point = p.marks.Point || lines > 0 && p.scanner.Scaled && slices.ContainsFunc(p.batch.Value[first:first+lines], hasFraction)
	return lines, next
}

func (l layout) withoutRowNumber(fields []string) []string {
	if l.rowNumbers {
		return fields[1:]
	}
	return fields
}

// checkNoEmptyIndex returns an error for a line such as ",2,7", which has a cell for every column, and a value, but an empty
// index. Splitting such a line into fields can drop the empty cell. Where values may be missing, the line would then pass for
// the entry (2, 7) without a value.
func (l layout) checkNoEmptyIndex(line lex.Line) error {
	separator, first := line.CellSeparator(), 0
	if l.rowNumbers {
		first = 1
	}
	if l.noValues || separator == " " || strings.HasSuffix(line.Text, separator) {
		return nil
	}
	cells := line.Cells(separator)
	if len(cells) != first+l.order+1 {
		return nil
	}
	if _, isNumber := lex.ParseNumber(cells[first+l.order]); !isNumber {
		return nil
	}
	if mode := slices.Index(cells[first:], ""); mode >= 0 {
		return stream.SyntaxError(fmt.Sprintf("the index of mode %d is empty; only a value may be missing", mode+1))
	}
	return nil
}

func hasFraction(value float64) bool { return math.Abs(value-math.Trunc(value)) > 0 }

// slowEntry parses the fields of a line into item i of the batch.
func (p *entryParser) slowEntry(fields []string, i int) (err error) {
	if p.allowsMissing && !p.noValues && len(fields) == p.order {
		fields = append(fields, "")
	}
	if err := p.checkFieldCount(len(fields)); err != nil {
		return err
	}
	for k, column := range p.batch.Index {
		column[i], err = lex.ParseIndex(fields[k])
		if err != nil {
			return err
		}
		if uint64(column[i]) > p.limits[k] {
			return beyondSize(column[i], k, int(p.limits[k]))
		}
	}
	value := 1.0
	if !p.noValues {
		value, err = parseValue(fields[p.order], p.allowsMissing)
		if err != nil {
			return err
		}
		comma := strings.Contains(fields[p.order], ",")
		p.marks.Comma = p.marks.Comma || comma
		p.marks.Point = p.marks.Point || !comma && hasFraction(value)
	}
	p.batch.Value[i] = value
	if p.checkEntry != nil {
		return p.checkEntry(p.batch.Coordinate(i), value)
	}
	return nil
}

func beyondSize(index uint32, mode, size int) error {
	return stream.SyntaxError(fmt.Sprintf("the index %d of mode %d is beyond the declared size %d", index, mode+1, size))
}

func (p *entryParser) checkFieldCount(found int) error {
	wanted := p.order + 1
	parts := fmt.Sprintf("%d indices and a value", p.order)
	if p.noValues {
		wanted = p.order
		parts = fmt.Sprintf("%d indices", p.order)
	}
	switch {
	case found == wanted:
		return nil
	case found == p.order:
		return stream.SyntaxError(
			fmt.Sprintf("too few fields: %d where an entry has %d (%s); the value is empty or an index is missing", found, wanted, parts))
	case found < wanted:
		return stream.SyntaxError(fmt.Sprintf("too few fields: %d where an entry has %d (%s)", found, wanted, parts))
	}
	return stream.SyntaxError(fmt.Sprintf("too many fields: %d where an entry has %d (%s)", found, wanted, parts))
}

// pack packs the parser's batch into a block. For a symmetric or skew-symmetric matrix, whose file lists one triangle, it first adds
// the entries of the other triangle.
func (p *entryParser) pack() (*coo.Block, error) {
	b := p.batch
	p.entries += b.Len()
	for i := range b.Len() * int(math.Abs(p.symmetry)) {
		if row, column := b.Index[0][i], b.Index[1][i]; row != column {
			b.Append([]uint32{column, row}, p.symmetry*b.Value[i])
		}
	}
	return p.packer.Pack(b)
}

// fastEntry parses the line at text[at:] into item i of the parser's batch, and returns the offset of the next line. It returns -1
// if the line is unusual or wrong, and so needs the general parser.
func (p *entryParser) fastEntry(text []byte, at, i int) int {
	separator := p.separator
	columns := p.batch.Index
	if p.rowNumbers {
		start := at
		for text[at]-'0' <= 9 || text[at] == '"' {
			at++
		}
		if c := text[at]; at == start || c != separator && (c != '\t' || separator != ' ') {
			return -1
		}
		at++
	}
	for k, column := range columns {
		index, n := lex.LeadingDigits(lex.WordAt(text, at))
		if n == 0 || n == 8 {
			start := lex.SkipBlanks(text, at)
			index, at = lex.MoreDigits(text, start, 0)
			if at == start || at-start > 10 {
				return -1
			}
		} else {
			at += n
		}
		if index > p.limits[k] {
			return -1
		}
		column[i] = uint32(index)
		if c := text[at]; c != separator && (c != '\t' || separator != ' ') {
			if p.noValues && k == len(columns)-1 {
				p.batch.Value[i] = 1
				return lex.EndOfLine(text, at)
			}
			return -1
		}
		at++
	}
	if p.noValues {
		p.batch.Value[i] = 1
		return lex.EndOfLine(text, at)
	}
	if count, n := lex.LeadingDigits(lex.WordAt(text, at)); n > 0 && text[at+n] == '\n' {
		p.batch.Value[i] = float64(int64(count))
		return at + n + 1
	}
	value, end := lex.FastValue(text, lex.SkipBlanks(text, at))
	if end < 0 {
		return -1
	}
	p.batch.Value[i] = value
	p.marks.Point = p.marks.Point || hasFraction(value)
	return lex.EndOfLine(text, end)
}
