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

// These patterns match a number with a decimal point and a number with a decimal comma, each with optional thousands separators.
var (
	withPoint = regexp.MustCompile(`^[+-]?(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?([eEdD][+-]?\d+)?$`)
	withComma = regexp.MustCompile(`^[+-]?(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?([eEdD][+-]?\d+)?$`)
)

// numberReader parses the values of a table, and infers their decimal mark. In a value such as 1,234 or 1.234, the mark may be
// decimal or may separate thousands. Until some other value settles the question, the mark is taken as decimal, and checkDecimalMark
// returns an error at the end if that guess is not safe.
type numberReader struct {
	decimal   Decimal
	separator string
	// dashIsMissing says that "-" stands for a missing value.
	dashIsMissing bool
	// certain and ambiguous hold example values, at index 0 for the decimal point and at index 1 for the decimal comma. A certain
	// example can only have that decimal mark. In an ambiguous example the mark could also separate thousands.
	certain, ambiguous [2]string
}

// value returns the value of a cell, or NaN if the value is missing.
func (r *numberReader) value(cells *column, row int) (float64, error) {
	if cells.numbers != nil {
		return cells.numbers[row], nil
	}
	if x, ok := r.readFast(cells.text, cells.spans[row]); ok {
		return x, nil
	}
	return r.read(string(cells.cell(row)))
}

// readCounts is the fast path for a column of small counts. It parses cells until one is not an integer of at most eight digits, and
// returns the number of cells that it has parsed.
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

// readFast parses a plain number that adds no evidence about the decimal mark. It returns false for any other cell, which needs the
// method read.
func (r *numberReader) readFast(text []byte, at span) (float64, bool) {
	cell := text[at.from:at.to]
	if whole, n := lex.LeadingDigits(lex.WordAt(text, int(at.from))); n == len(cell) && n > 0 {
		return float64(whole), true
	}
	x, end := lex.FastValue(text, int(at.from))
	if end == int(at.to) && r.certain[1] == "" && r.decimal != DecimalComma {
		return x, r.certain[0] != "" || r.ambiguous[0] != "" && mayGroupThousands(cell) || bytes.IndexByte(cell, '.') < 0
	}
	const longest = 32
	if r.certain[1] == "" || len(cell) > longest || bytes.IndexByte(cell, '.') >= 0 {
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
	switch {
	case lex.IsMissing(cell) || r.dashIsMissing && cell == "-":
		return math.NaN(), nil
	case strings.EqualFold(cell, "true"):
		return 1, nil
	case strings.EqualFold(cell, "false"):
		return 0, nil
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
		r.certain[style] = cmp.Or(r.certain[style], cell)
	case r.certain[1] != "":
		style = 1
	case r.certain[0] == "" && strings.ContainsAny(cell, ".,"):
		if strings.Contains(cell, ",") {
			style = 1
		}
		r.ambiguous[style] = cmp.Or(r.ambiguous[style], cell)
	}
	return lex.ParseValue(strings.Map(func(c rune) rune {
		if c == ' ' || c == '\'' || c == rune(",."[style]) {
			return -1
		}
		return c
	}, cell))
}

// merge adds the evidence about the decimal mark that another numberReader has found in later rows.
func (r *numberReader) merge(later numberReader) {
	for style := range r.certain {
		r.certain[style] = cmp.Or(r.certain[style], later.certain[style])
		r.ambiguous[style] = cmp.Or(r.ambiguous[style], later.ambiguous[style])
	}
}

func (r *numberReader) checkDecimalMark() error {
	point := cmp.Or(r.certain[0], r.ambiguous[0])
	comma := cmp.Or(r.certain[1], r.ambiguous[1])
	advice := fmt.Sprintf("say which is the decimal mark with %s or %s", setting.Decimal.With("point"), setting.Decimal.With("comma"))
	switch {
	case point != "" && comma != "":
		return fmt.Errorf("the values %s and %s use a point and a comma; %s", lex.Quoted(point), lex.Quoted(comma), advice)
	case comma != "" && r.certain[1] == "":
		return fmt.Errorf("the comma in the value %s may separate thousands; %s", lex.Quoted(comma), advice)
	case point != "" && r.certain[0] == "" && r.separator == ";":
		return fmt.Errorf("the point in the value %s may separate thousands; %s", lex.Quoted(point), advice)
	}
	return nil
}
