package table

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// The two ways to write a number in a spreadsheet, each with optional groups of thousands.
var (
	withPoint = regexp.MustCompile(`^[+-]?(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?([eEdD][+-]?\d+)?$`)
	withComma = regexp.MustCompile(`^[+-]?(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?([eEdD][+-]?\d+)?$`)
)

// numberReader reads a column of values. 1,234 and 1.234 can each be read in two
// ways. Until some value shows the decimal mark they are taken as decimals, and
// refused in the end if the column does not bear that out.
type numberReader struct {
	decimal   Decimal
	separator string
	// sure holds a value that can only have a decimal point, and one that can only have a comma. doubtful holds one of each that may group
	// thousands.
	sure, doubtful [2]string
}

// value returns that of a cell, or NaN if it has none.
func (r *numberReader) value(cells *column, row int) (float64, error) {
	if cells.numbers != nil {
		return cells.numbers[row], nil
	}
	if x, ok := r.quickly(cells.text, cells.spans[row]); ok {
		return x, nil
	}
	return r.read(string(cells.cell(row)))
}

// readCounts reads the values of a column up to one that is not a few digits, and returns how many that is.
func readCounts(values []float64, cells *column) int {
	if cells.numbers != nil {
		return 0
	}
	text := cells.text
	for row, at := range cells.spans[:len(values)] {
		whole, n := lex.LeadingDigits(lex.WordAt(text, int(at.from)))
		if n != int(at.to-at.from) || n == 0 {
			return row
		}
		values[row] = float64(int64(whole))
	}
	return len(values)
}

// quickly is read for a plain number that tells nothing new about the decimal mark.
func (r *numberReader) quickly(text []byte, at span) (float64, bool) {
	cell := text[at.from:at.to]
	if whole, n := lex.LeadingDigits(lex.WordAt(text, int(at.from))); n == len(cell) && n > 0 {
		return float64(whole), true
	}
	x, end := lex.FastValue(text, int(at.from))
	if end == int(at.to) && r.sure[1] == "" && r.decimal != DecimalComma {
		return x, r.sure[0] != "" || r.doubtful[0] != "" && mayGroupThousands(cell) || bytes.IndexByte(cell, '.') < 0
	}
	const longest = 32
	if r.sure[1] == "" || len(cell) > longest || bytes.IndexByte(cell, '.') >= 0 {
		return 0, false
	}
	var pointed [longest + stream.ChunkSlack]byte
	copy(pointed[:], cell)
	if comma := bytes.IndexByte(cell, ','); comma >= 0 {
		pointed[comma] = '.'
	}
	x, end = lex.FastValue(pointed[:], 0)
	return x, end == len(cell)
}

// mayGroupThousands reports whether a plain number is written like 1.234.
func mayGroupThousands(cell []byte) bool {
	cell = bytes.TrimLeft(cell, "+-")
	point := bytes.IndexByte(cell, '.')
	return point >= 1 && point <= 3 && len(cell) == point+4 && cell[0] != '0' && !bytes.ContainsAny(cell, "eE")
}

func (r *numberReader) read(cell string) (float64, error) {
	cell = strings.TrimSpace(lex.Typography.Replace(cell))
	if lex.IsUnknown(cell) {
		return math.NaN(), nil
	}
	fits := [2]bool{r.decimal != DecimalComma && withPoint.MatchString(cell), r.decimal != DecimalPoint && withComma.MatchString(cell)}
	style := slices.Index(fits[:], true)
	switch {
	case style < 0 && strings.ContainsAny(cell, ".,"):
		return 0, stream.SyntaxError(
			fmt.Sprintf("the value %s is not a number, or not one with the decimal mark that %s names", lex.Quoted(cell), setting.Decimal))
	case style < 0:
		return lex.ParseValue(cell)
	case fits[0] != fits[1]:
		r.sure[style] = cmp.Or(r.sure[style], cell)
	case r.sure[1] != "":
		style = 1
	case r.sure[0] == "" && strings.ContainsAny(cell, ".,"):
		if strings.Contains(cell, ",") {
			style = 1
		}
		r.doubtful[style] = cmp.Or(r.doubtful[style], cell)
	}
	return lex.ParseValue(strings.Map(func(c rune) rune {
		if c == ' ' || c == '\'' || c == rune(",."[style]) {
			return -1
		}
		return c
	}, cell))
}

// learn takes in what another reader has seen of later rows.
func (r *numberReader) learn(later numberReader) {
	for style := range r.sure {
		r.sure[style] = cmp.Or(r.sure[style], later.sure[style])
		r.doubtful[style] = cmp.Or(r.doubtful[style], later.doubtful[style])
	}
}

func (r *numberReader) conclude() error {
	point := cmp.Or(r.sure[0], r.doubtful[0])
	comma := cmp.Or(r.sure[1], r.doubtful[1])
	advice := fmt.Sprintf("say which is the decimal mark with %s or %s", setting.Decimal.With("point"), setting.Decimal.With("comma"))
	switch {
	case point != "" && comma != "":
		return fmt.Errorf("the values %s and %s use a point and a comma; %s", lex.Quoted(point), lex.Quoted(comma), advice)
	case comma != "" && r.sure[1] == "":
		return fmt.Errorf("the comma in the value %s may separate thousands; %s", lex.Quoted(comma), advice)
	case point != "" && r.sure[0] == "" && r.separator == ";":
		return fmt.Errorf("the point in the value %s may separate thousands; %s", lex.Quoted(point), advice)
	}
	return nil
}
