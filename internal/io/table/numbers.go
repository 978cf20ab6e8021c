package table

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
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
	decimal   string
	separator rune
	// unknowns says that a cell may hold no value.
	unknowns bool
	// sure holds a value that can only have a decimal point, and one that can only have a comma. doubtful holds one of each that may group
	// thousands.
	sure, doubtful [2]string
}

func (r *numberReader) read(cell string) (float64, error) {
	if cell != "" && strings.Trim(cell, "0123456789") == "" {
		return lex.ParseValue(cell)
	}
	cell = strings.TrimSpace(lex.Typography.Replace(cell))
	if r.unknowns && lex.IsUnknown(cell) {
		return math.NaN(), nil
	}
	fits := [2]bool{r.decimal != "comma" && withPoint.MatchString(cell), r.decimal != "point" && withComma.MatchString(cell)}
	style := slices.Index(fits[:], true)
	switch {
	case style < 0 && strings.ContainsAny(cell, ".,"):
		return 0, stream.SyntaxError(
			fmt.Sprintf("the value %s is not a number, or not one with the decimal mark that --decimal names", lex.Quoted(cell)))
	case style < 0:
		return lex.ParseValue(cell)
	case fits[0] != fits[1]:
		r.sure[style] = cmp.Or(r.sure[style], strings.Clone(cell))
	case r.sure[1] != "":
		style = 1
	case r.sure[0] == "" && strings.ContainsAny(cell, ".,"):
		if strings.Contains(cell, ",") {
			style = 1
		}
		r.doubtful[style] = cmp.Or(r.doubtful[style], strings.Clone(cell))
	}
	return lex.ParseValue(strings.Map(func(c rune) rune {
		if c == ' ' || c == '\'' || c == rune(",."[style]) {
			return -1
		}
		return c
	}, cell))
}

func (r *numberReader) conclude() error {
	point := cmp.Or(r.sure[0], r.doubtful[0])
	comma := cmp.Or(r.sure[1], r.doubtful[1])
	const advice = "say which is the decimal mark with --decimal point or --decimal comma"
	switch {
	case point != "" && comma != "":
		return fmt.Errorf("the values %s and %s use a point and a comma; %s", lex.Quoted(point), lex.Quoted(comma), advice)
	case comma != "" && r.sure[1] == "":
		return fmt.Errorf("the comma in the value %s may separate thousands; %s", lex.Quoted(comma), advice)
	case point != "" && r.sure[0] == "" && r.separator == ';':
		return fmt.Errorf("the point in the value %s may separate thousands; %s", lex.Quoted(point), advice)
	}
	return nil
}
