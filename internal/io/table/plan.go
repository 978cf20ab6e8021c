package table

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// columnUse is a column of the table that is used as a mode or as a value. bin is "" unless the column is binned.
type columnUse struct {
	// column counts from 0.
	column int
	bin    bin
	// name is the column's name as the user typed it or, if the user gave a position, as the table has it. It may be "".
	name string
}

// plan says which columns of the table become modes, and which become values.
type plan struct {
	// uses[:modes] are the columns of the modes, and uses[modes:] are the columns of the values.
	uses  []columnUse
	modes int
	// hasValueMode says that the value columns form one more mode.
	hasValueMode bool
	// names has the names of all the table's columns, or is nil. namesAreWords says that some used column has a name that is not a
	// number or a time, so that a row which repeats the names cannot be data.
	names         []string
	namesAreWords bool
	// numbersAsNames lists the numbers from the user that were taken as the names of columns, and not as positions.
	numbersAsNames []string
}

// missingColumn is the error for a requested column that the table does not have.
type missingColumn struct {
	request
	names []string
	width int
	// found counts the requested columns that the table does have.
	found int
}

func (e *missingColumn) Error() string {
	text := fmt.Sprintf("there is no column named %s", lex.Quoted(e.word))
	if _, isNumber := e.position(); isNumber {
		text = fmt.Sprintf("there is no column %s, as positions run from 1 to %d", e.word, e.width)
	} else if colon := strings.LastIndexByte(e.word, ':'); colon > 0 && findName(e.names, e.word[:colon]) >= 0 {
		return fmt.Sprintf("%s is not a bin; the bins of times are %s, and a positive width, as in width=10, bins numbers", lex.Quoted(e.word[colon+1:]), listBins())
	}
	if e.names == nil {
		return fmt.Sprintf("%s; if the separator is an unusual one, name it with %s", text, setting.Separator)
	}
	text += "; the columns seem to be " + listNames(e.names)
	if _, isNumber := e.position(); !isNumber && (e.found == 0 || slices.Contains(e.names, "")) {
		text += "; a column without a name is given by its position, counted from 1"
	}
	return text
}

func listBins() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(calendar.Bins()), "[]"), " ", ", ")
}

// listNames shows cells in a message, shortened.
func listNames(names []string) string {
	const most = 30
	var shown []string
	for _, name := range names[:min(most, len(names))] {
		shown = append(shown, lex.Quoted(lex.Normalise(name)))
	}
	if len(names) > most {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}

// namesNumbers reports whether the user has given some columns as numbers, and every such number is among the column names. The
// numbers are then taken as names, and not as positions.
func (s *Spec) namesNumbers(names []string) (found bool) {
	for _, r := range s.requests(names) {
		if _, isNumber := r.position(); isNumber {
			if findName(names, r.word) < 0 {
				return false
			}
			found = true
		}
	}
	return found && !s.isMatrix
}

// planFor finds the requested columns in a table that has width columns with the given names. names is nil if the table has no
// header.
func (s *Spec) planFor(names []string, width int) (*plan, *missingColumn) {
	p := &plan{modes: len(s.Modes), names: names, hasValueMode: s.Values != nil && s.ValueMode != ""}
	var missing *missingColumn
	numbersAreNames := s.namesNumbers(names)
	for _, r := range s.requests(names) {
		position, isNumber := r.position()
		column := position - 1
		name := r.word
		switch {
		case r.isOpenEnd():
			column = p.lastNamed(width)
			name = p.name(column)
		case !isNumber || numbersAreNames:
			column = findName(names, r.word)
		case column >= 0 && column < width:
			name = p.name(column)
		}
		if isNumber && numbersAreNames {
			p.numbersAsNames = append(p.numbersAsNames, r.word)
		}
		switch exists := column >= 0 && column < width; {
		case exists && r.endsRange && missing == nil:
			p.completeRange(column)
		case exists:
			p.uses = append(p.uses, columnUse{column: column, bin: r.bin, name: lex.Normalise(name)})
			p.namesAreWords = p.namesAreWords || names != nil && !isNumeric(lex.Normalise(names[column]))
		case missing == nil:
			missing = &missingColumn{request: r, names: names, width: width}
		}
	}
	if missing != nil {
		missing.found = len(p.uses)
		return nil, missing
	}
	p.hasValueMode = p.hasValueMode || len(p.values()) > 1
	if s.stack.Mode != "" {
		// The mode of the files reads no column, and takes the first mode's only so that every mode has one.
		p.uses = slices.Insert(p.uses, 0, columnUse{column: p.uses[0].column, name: s.stack.Mode})
		p.modes++
	}
	return p, nil
}

// lastNamed returns the last column of a table of that width, apart from the columns without a name that a final separator leaves.
func (p *plan) lastNamed(width int) int {
	for column := width - 1; column >= 0 && p.names != nil; column-- {
		if p.name(column) != "" {
			return column
		}
	}
	return width - 1
}

// completeRange adds the value columns from the last one that has been added up to the given column, in either direction.
// It leaves out the columns of the modes.
func (p *plan) completeRange(last int) {
	p.hasValueMode = true
	for column := p.uses[len(p.uses)-1].column; column != last; {
		column += cmp.Compare(last, column)
		if !slices.ContainsFunc(p.uses[:p.modes], func(u columnUse) bool { return u.column == column }) {
			p.uses = append(p.uses, columnUse{column: column, name: p.name(column)})
		}
	}
}

func (p *plan) values() []columnUse { return p.uses[p.modes:] }

// order returns the number of the tensor's modes.
func (p *plan) order() int {
	if p.hasValueMode {
		return p.modes + 1
	}
	return p.modes
}

// valueLabels returns the name of each value column, or its position if it has no name.
func (p *plan) valueLabels() (labels []string) {
	for _, u := range p.values() {
		labels = append(labels, cmp.Or(p.name(u.column), strconv.Itoa(u.column+1)))
	}
	return labels
}

// mayBeAxis reports whether the values of a row rise or fall throughout, as wavelengths in a header do.
func (p *plan) mayBeAxis(cells []string) bool {
	const leastValues = 3
	var values []string
	for _, u := range p.values() {
		if u.column < len(cells) {
			values = append(values, cells[u.column])
		}
	}
	return len(values) >= leastValues && isMonotone(values)
}

// needed is the number of cells that a row must have.
func (p *plan) needed() int {
	return 1 + slices.MaxFunc(p.uses, func(a, b columnUse) int { return a.column - b.column }).column
}

// name returns the name of a column, or "" if the table has no header.
func (p *plan) name(column int) string {
	if p.names == nil {
		return ""
	}
	return lex.Normalise(p.names[column])
}

// describe names a column in a message.
func (p *plan) describe(column int) string {
	if name := p.name(column); name != "" {
		return "column " + lex.Quoted(name)
	}
	return "column " + strconv.Itoa(column+1)
}

// describeRoles says, for a notice, which columns are the modes and which are the values.
func (p *plan) describeRoles() string {
	list := func(uses []columnUse) string {
		const most = 8
		var words []string
		for _, u := range uses {
			words = append(words, strings.TrimPrefix(p.describe(u.column), "column "))
		}
		if len(words) > most {
			words = slices.Replace(words, most-1, len(words)-1, "...")
		}
		return strings.Join(words, ", ")
	}
	if len(p.values()) == 0 {
		return fmt.Sprintf("the modes are %s, and rows are counted", list(p.uses))
	}
	return fmt.Sprintf("the modes are %s, and the values are in %s", list(p.uses[:p.modes]), list(p.values()))
}

// check returns an error if a column name is ambiguous, a value column is given twice, the modes that share labels do not fit
// together, or the number of modes is outside the limits.
func (p *plan) check(s *Spec) error {
	lastOfName, isValue := map[string]int{}, map[int]bool{}
	for column := range p.names {
		lastOfName[p.name(column)] = column
	}
	byPosition := s.ByPosition()
	for i, u := range p.uses {
		if name := p.name(u.column); name != "" && lastOfName[name] > u.column && !byPosition {
			return fmt.Errorf("two columns are named %s; rename one, or give positions", lex.Quoted(name))
		}
		if isValue[u.column] {
			return fmt.Errorf("%s has %s twice", setting.Value, p.describe(u.column))
		}
		isValue[u.column] = i >= p.modes
	}
	for _, group := range s.Share {
		for _, mode := range group {
			if mode > p.modes {
				return fmt.Errorf("%s has the mode %d, but %s has only %d", setting.Share, mode, setting.Modes, p.modes)
			}
			if mode == 1 && s.stack.Mode != "" {
				return fmt.Errorf("%s has the mode 1, which is the mode of the files under %s", setting.Share, setting.Stack)
			}
			if p.uses[mode-1].bin != p.uses[group[0]-1].bin {
				return fmt.Errorf("%s has the modes %d and %d, which differ in their bins", setting.Share, group[0], mode)
			}
		}
	}
	return tensor.CheckOrder(p.order())
}
