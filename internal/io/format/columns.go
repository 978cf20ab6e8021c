package format

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/setting"
)

// timeName matches column names that suggest a time, such as "timestamp" or "created_at". Such a column is unlikely to hold a
// tensor's values.
var timeName = regexp.MustCompile(`(?i)^(time|ts|epoch|(unix|epoch|event)[ _-]?(time|seconds)|.*time[ _-]?stamp|(.*[ _-])?date(time)?|.*_at)$`)

// columns is what the column names, if there are any, say about a text file that is read as FROSTT.
type columns struct {
	// names has a name for each index column and for the value column, or is nil. line is the line that holds the names. rowNumbers
	// says that the first column only numbers the rows, as pandas and R write it.
	names      []string
	line       lex.Line
	rowNumbers bool
	// first is the first line of data.
	first lex.Line
}

// findColumns looks for column names in the last of the title lines. If the first column only numbers the rows, findColumns removes
// that column from the lines in head.Peeked.
func findColumns(titles []lex.Line, head *lex.HeaderReader, o *Options) (c columns, err error) {
	// For a table without column names pandas writes a header such as ",0,1,2", whose empty first cell stands above the row numbers.
	if ahead := head.Peeked; len(ahead) > 1 && lex.CountsUp(ahead[0].Fields) && len(ahead[1].Fields) == len(ahead[0].Fields)+1 &&
		ahead[0].Cells(ahead[1].CellSeparator())[0] == "" && o.Header != HeaderNo {
		titles = ahead[:1]
		head.Peeked = ahead[1:]
	}
	c.first = head.Peeked[0]
	if titles == nil {
		return c, nil
	}
	c.line = titles[len(titles)-1]
	separator := c.first.CellSeparator()
	names, blanksBefore := trimEmpty(c.line.Cells(separator))
	_, blanksBeforeData := trimEmpty(c.first.Cells(separator))
	switch {
	case len(names) > 1 && (names[0] == "Unnamed: 0" || names[0] == "...1"):
		names = names[1:]
		c.rowNumbers = true
	case blanksBefore == blanksBeforeData+1 && len(names) > 1:
		c.rowNumbers = len(c.first.Cells(separator)) > blanksBefore+len(names)-1
	case len(names) == len(c.first.Fields)-1:
		c.rowNumbers = c.isOneNameShort(head.Peeked)
	}
	for i := 0; c.rowNumbers && i < len(head.Peeked); i++ {
		head.Peeked[i].Fields = head.Peeked[i].Fields[min(1, len(head.Peeked[i].Fields)-1):]
	}
	if c.lacksValues(names, head.Peeked) && !o.NoValues && o.Within == nil {
		c.names = names
		return c, c.allowEmptyValues(head, o)
	}
	if fields := len(head.Peeked[0].Fields); len(names) == fields || len(names) == fields+1 && (o.Missing.Given() || o.NoValues) {
		c.names = names
	}
	return c, nil
}

func trimEmpty(cells []string) (rest []string, before int) {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	before = max(0, slices.IndexFunc(cells, func(cell string) bool { return cell != "" }))
	return cells[before:], before
}

// isOneNameShort reports whether the title line is a header as R writes it, with no name above the row names. The alternative is a
// title that happens to have one word fewer than the data has columns.
func (c columns) isOneNameShort(data []lex.Line) bool {
	var firsts []string
	quoted := strings.HasPrefix(c.line.Text, `"`)
	for _, line := range data {
		firsts = append(firsts, line.Fields[0])
		quoted = quoted && strings.HasPrefix(line.Text, `"`) && !strings.HasSuffix(line.Text, `"`)
	}
	couldBeTitle := c.first.CellSeparator() == " " && len(data) < minCountingLines
	return quoted || lex.CountsUp(firsts) && len(data) > 1 && !couldBeTitle && !isDiagonal(data)
}

// minCountingLines is how many blank-separated lines must start with consecutive numbers before the first column is taken for row
// numbers on that evidence alone.
const minCountingLines = 4

// isDiagonal reports whether each line's first two fields are equal.
func isDiagonal(data []lex.Line) bool {
	return !slices.ContainsFunc(data, func(line lex.Line) bool { return len(line.Fields) < 2 || line.Fields[0] != line.Fields[1] })
}

// lacksValues reports whether the last named column is empty, or NA, in every line of data.
func (c columns) lacksValues(names []string, data []lex.Line) bool {
	separator := c.first.CellSeparator()
	return !slices.ContainsFunc(data, func(line lex.Line) bool {
		if len(line.Fields) == len(names) {
			return !lex.IsMissing(line.Fields[len(names)-1])
		}
		return len(line.Fields) != len(names)-1 || separator == " " && !strings.HasSuffix(line.Text, " ")
	}) && (separator != " " || len(data[0].Fields) == len(names) || strings.HasPrefix(c.line.Text, `"`))
}

// allowEmptyValues handles a file whose first lines all lack a value. If the user has declared missing values and more lines follow,
// it gives each of the first lines an empty value. Otherwise it returns an error.
func (c columns) allowEmptyValues(head *lex.HeaderReader, o *Options) error {
	if !o.Missing.Given() || len(head.Peeked) <= lookahead {
		return c.line.LineError(fmt.Sprintf("the column %s has no value in the first %d rows; if it has none at all, %s reads each entry as 1",
			lex.Quoted(c.names[len(c.names)-1]), len(head.Peeked), setting.Values.With("none")))
	}
	for i := range head.Peeked {
		head.Peeked[i].Fields = append(head.Peeked[i].Fields[:len(c.names)-1], "")
	}
	return nil
}

// checkValue returns an error if the column that would be read as the value is named like a time, such as "timestamp".
func (c columns) checkValue(l layout) error {
	if len(c.names) != l.order+1 || l.noValues || !timeName.MatchString(c.names[l.order]) {
		return nil
	}
	return c.line.LineError(fmt.Sprintf("the last column, %s, would be the value, but is named as a time; give the columns their roles with %s and %s",
		lex.Quoted(c.names[l.order]), setting.Modes, setting.Value))
}

// describeRoles returns a notice that says which columns were read as indices and which as the value. It returns "" for plain
// FROSTT, which has blank-separated columns without names.
func (c columns) describeRoles(l layout) string {
	otherwise := fmt.Sprintf("; to give the columns other roles, or to read labels, use %s and %s", setting.Modes, setting.Value)
	before := ""
	if c.rowNumbers {
		before = "the first column has no name and numbers the rows, so it is not a mode; "
	}
	values, fields := "a value", l.order+1
	if l.noValues {
		values = "no value"
		fields = l.order
	}
	switch {
	case len(c.names) >= fields:
		var quoted []string
		for _, name := range c.names {
			quoted = append(quoted, lex.Quoted(name))
		}
		if !l.noValues {
			values = quoted[l.order] + " as the value"
		}
		return fmt.Sprintf("%sread %s as indices, and %s%s", before, strings.Join(quoted[:l.order], ", "), values, otherwise)
	case c.rowNumbers || c.first.Separator != ' ':
		return fmt.Sprintf("%sread the %d columns between %q marks as %d indices and %s, and not as a matrix%s",
			before, fields, c.first.CellSeparator(), l.order, values, otherwise)
	}
	return ""
}
