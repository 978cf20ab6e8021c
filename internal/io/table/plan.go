package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// use is a column in one role.
type use struct {
	// column counts from 0.
	column int
	bin    calendar.Bin
	// name is as the user typed it, or for a position as the table has it. It may be "".
	name string
}

// plan says which columns become what.
type plan struct {
	// uses has those of the modes, and then those of the values.
	uses  []use
	modes int
	// names is nil if the columns have none. namesAreWords says that a row which repeats them cannot be data.
	names         []string
	namesAreWords bool
	// numbersAsNames has the numbers that were taken as names.
	numbersAsNames []string
}

// missingColumn is a request that the table cannot meet.
type missingColumn struct {
	request
	names []string
	width int
	// found counts the requests that it can.
	found int
}

func (e *missingColumn) Error() string {
	text := fmt.Sprintf("there is no column named %s", lex.Quoted(e.word))
	if _, isNumber := e.position(); isNumber {
		text = fmt.Sprintf("there is no column %s, as positions run from 1 to %d", e.word, e.width)
	} else if colon := strings.LastIndexByte(e.word, ':'); colon > 0 && findName(e.names, e.word[:colon]) >= 0 {
		return fmt.Sprintf("%s is no bin; the bins are %s", lex.Quoted(e.word[colon+1:]), listBins())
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
		shown = append(shown, lex.Quoted(lex.Tidy(name)))
	}
	if len(names) > most {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}

// namesNumbers reports whether the names hold every number that the user has given, of which there are some.
func (s *Spec) namesNumbers(names []string) (found bool) {
	for _, r := range s.requests(names) {
		if _, isNumber := r.position(); isNumber {
			if findName(names, r.word) < 0 {
				return false
			}
			found = true
		}
	}
	return found
}

// planFor places the requests in a table of so many columns, whose names may be nil.
func (s *Spec) planFor(names []string, width int) (*plan, *missingColumn) {
	p := &plan{modes: len(s.Modes), names: names}
	var missing *missingColumn
	numbersAreNames := s.namesNumbers(names)
	for _, r := range s.requests(names) {
		position, isNumber := r.position()
		column := position - 1
		name := r.word
		if !isNumber || numbersAreNames {
			column = findName(names, r.word)
		} else if column >= 0 && column < width {
			name = p.name(column)
		}
		if isNumber && numbersAreNames {
			p.numbersAsNames = append(p.numbersAsNames, r.word)
		}
		if column >= 0 && column < width {
			p.uses = append(p.uses, use{column: column, bin: r.bin, name: lex.Tidy(name)})
			p.namesAreWords = p.namesAreWords || names != nil && !isNumeric(lex.Tidy(names[column]))
		} else if missing == nil {
			missing = &missingColumn{request: r, names: names, width: width}
		}
	}
	if missing != nil {
		missing.found = len(p.uses)
		return nil, missing
	}
	return p, nil
}

func (p *plan) values() []use { return p.uses[p.modes:] }

// order is the number of the tensor's modes. Several columns of values make one more.
func (p *plan) order() int {
	if len(p.values()) > 1 {
		return p.modes + 1
	}
	return p.modes
}

// needed is the number of cells that a row must have.
func (p *plan) needed() int {
	return 1 + slices.MaxFunc(p.uses, func(a, b use) int { return a.column - b.column }).column
}

// name returns that of a column, or "".
func (p *plan) name(column int) string {
	if p.names == nil {
		return ""
	}
	return lex.Tidy(p.names[column])
}

// describe names a column in a message.
func (p *plan) describe(column int) string {
	if name := p.name(column); name != "" {
		return "column " + lex.Quoted(name)
	}
	return "column " + strconv.Itoa(column+1)
}

// roles says which columns become what.
func (p *plan) roles() string {
	list := func(uses []use) string {
		var words []string
		for _, u := range uses {
			words = append(words, strings.TrimPrefix(p.describe(u.column), "column "))
		}
		return strings.Join(words, ", ")
	}
	if len(p.values()) == 0 {
		return fmt.Sprintf("the modes are %s, and rows are counted", list(p.uses))
	}
	return fmt.Sprintf("the modes are %s, and the values are in %s", list(p.uses[:p.modes]), list(p.values()))
}

// check refuses a plan that is in doubt, or makes no tensor.
func (p *plan) check(s *Spec) error {
	for i, u := range p.uses {
		name := p.name(u.column)
		twice := slices.ContainsFunc(p.names[min(len(p.names), u.column+1):], func(other string) bool { return lex.Tidy(other) == name })
		if twice && name != "" && !s.ByPosition() {
			return fmt.Errorf("two columns are named %s; rename one, or give positions", lex.Quoted(name))
		}
		if i >= p.modes && slices.ContainsFunc(p.uses[p.modes:i], func(other use) bool { return other.column == u.column }) {
			return fmt.Errorf("%s has %s twice", setting.Value, p.describe(u.column))
		}
	}
	for _, group := range s.Share {
		for _, mode := range group {
			if mode > p.modes {
				return fmt.Errorf("%s has the mode %d, but %s has only %d", setting.Share, mode, setting.Modes, p.modes)
			}
			if p.uses[mode-1].bin != p.uses[group[0]-1].bin {
				return fmt.Errorf("%s has the modes %d and %d, which differ in their bins", setting.Share, group[0], mode)
			}
		}
	}
	return tensor.CheckOrder(p.order())
}
