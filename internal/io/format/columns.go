package format

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/setting"
)

// timeName matches the name of a column that is unlikely to hold a tensor's values.
var timeName = regexp.MustCompile(`(?i)^(time|ts|epoch|(unix|epoch|event)[ _-]?(time|seconds)|.*time[ _-]?stamp|(.*[ _-])?date(time)?|.*_at)$`)

// columns is what a table that is read as FROSTT says of its columns.
type columns struct {
	// names has one for each index and the value, or is nil. line is where they stand.
	names      []string
	line       lex.Line
	rowNumbers bool
	// first is the first line of data.
	first lex.Line
}

// findColumns looks for names in the last title. It takes any row numbers off the lines ahead.
func findColumns(titles []lex.Line, head *lex.Opening, o *Options) (c columns, err error) {
	// pandas numbers the columns that have no names, but not that of its row numbers.
	if ahead := head.Ahead; len(ahead) > 1 && lex.CountsUp(ahead[0].Fields) && len(ahead[1].Fields) == len(ahead[0].Fields)+1 &&
		ahead[0].Cells(ahead[1].CellSeparator())[0] == "" && o.Header != HeaderNo {
		titles = ahead[:1]
		head.Ahead = ahead[1:]
	}
	c.first = head.Ahead[0]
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
		c.rowNumbers = c.isOneNameShort(head.Ahead)
	}
	for i := 0; c.rowNumbers && i < len(head.Ahead); i++ {
		head.Ahead[i].Fields = head.Ahead[i].Fields[min(1, len(head.Ahead[i].Fields)-1):]
	}
	if c.lacksValues(names, head.Ahead) && !o.NoValues && o.Within == nil {
		c.names = names
		return c, c.allowEmptyValues(head, o)
	}
	if fields := len(head.Ahead[0].Fields); len(names) == fields || len(names) == fields+1 && (o.Missing.Given() || o.NoValues) {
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

// isOneNameShort tells R's header from a title that happens to have so many words.
func (c columns) isOneNameShort(data []lex.Line) bool {
	var firsts []string
	quoted := strings.HasPrefix(c.line.Text, `"`)
	for _, line := range data {
		firsts = append(firsts, line.Fields[0])
		quoted = quoted && strings.HasPrefix(line.Text, `"`) && !strings.HasSuffix(line.Text, `"`)
	}
	couldBeTitle := c.first.CellSeparator() == " " && len(data) < leastCounted
	return quoted || lex.CountsUp(firsts) && len(data) > 1 && !couldBeTitle && !isDiagonal(data)
}

// leastCounted is how many lines must count up for that to mean something by itself.
const leastCounted = 4

// isDiagonal reports whether each line's first two fields are equal.
func isDiagonal(data []lex.Line) bool {
	return !slices.ContainsFunc(data, func(line lex.Line) bool { return len(line.Fields) < 2 || line.Fields[0] != line.Fields[1] })
}

// lacksValues reports whether the last named column is empty in all of some lines.
func (c columns) lacksValues(names []string, data []lex.Line) bool {
	separator := c.first.CellSeparator()
	return !slices.ContainsFunc(data, func(line lex.Line) bool {
		if len(line.Fields) == len(names) {
			return !lex.IsUnknown(line.Fields[len(names)-1])
		}
		return len(line.Fields) != len(names)-1 || separator == " " && !strings.HasSuffix(line.Text, " ")
	}) && (separator != " " || len(data[0].Fields) == len(names) || strings.HasPrefix(c.line.Text, `"`))
}

func (c columns) allowEmptyValues(head *lex.Opening, o *Options) error {
	if !o.Missing.Given() || len(head.Ahead) <= lookahead {
		return c.line.Fault(fmt.Sprintf("the column %s has no value in the first %d rows; if it has none at all, %s reads each entry as 1",
			lex.Quoted(c.names[len(c.names)-1]), len(head.Ahead), setting.Values.With("none")))
	}
	for i := range head.Ahead {
		head.Ahead[i].Fields = append(head.Ahead[i].Fields[:len(c.names)-1], "")
	}
	return nil
}

// checkValue refuses to take times for values.
func (c columns) checkValue(l layout) error {
	if len(c.names) != l.order+1 || l.noValues || !timeName.MatchString(c.names[l.order]) {
		return nil
	}
	return c.line.Fault(fmt.Sprintf("the last column, %s, would be the value, but is named as a time; give the columns their roles with %s and %s",
		lex.Quoted(c.names[l.order]), setting.Modes, setting.Value))
}

// roles says what the columns have become, unless the file is plainly FROSTT.
func (c columns) roles(l layout) string {
	otherwise := fmt.Sprintf("; %s and %s give other roles, and take labels", setting.Modes, setting.Value)
	before := ""
	if c.rowNumbers {
		before = "the first column has no name and numbers the rows, so it is no mode; "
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
