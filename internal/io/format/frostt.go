package format

import (
	"fmt"
	"slices"
	"strconv"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// readFROSTT reads lines of indices and a value, under any of the headers that tools put above them.
func readFROSTT(p *par.Pool, s *stream.Stream, head *lex.Opening, titles []lex.Line, o *Options) (*Contents, error) {
	if _, err := head.Peek(lookahead); err != nil {
		return nil, err
	}
	columns, err := findColumns(titles, head, o)
	if err != nil {
		return nil, err
	}
	l, suspect, err := findLayout(head, titles != nil || columns.names != nil, o)
	if err != nil {
		return nil, err
	}
	l.rowNumbers = columns.rowNumbers
	l.noValues = l.noValues || o.NoValues
	if err := columns.checkValue(l); err != nil {
		return nil, err
	}
	contents, err := readEntries(p, s, head, l, suspect, o)
	if err == nil && l.format == FROSTT && l.count >= 0 {
		o.Notice(s.Name + ": took the first line as the number of entries")
	}
	if roles := columns.roles(l); err == nil && contents.Format == FROSTT && roles != "" {
		o.Notice(s.Name + ": " + roles)
	}
	return contents, err
}

// findLayout passes any numeric header, or returns the line that may be one.
func findLayout(head *lex.Opening, titled bool, o *Options) (layout, *suspectLine, error) {
	if o.Missing.Given() && !o.NoValues {
		if o.listsOnlyCells(head) {
			return layout{format: FROSTT, order: len(o.Within), noValues: true, count: -1, base: -1}, nil, nil
		}
		restoreEmptyValues(head)
	}
	first, _ := head.Peek(0)
	second, _ := head.Peek(1)
	third, _ := head.Peek(2)
	l := layout{format: FROSTT, order: len(first.Fields) - 1, count: -1, base: -1}
	valueFields := 1
	if o.NoValues {
		l.order++
		valueFields = 0
	}
	numbers, whole := lex.WholeNumbers(first.Fields)
	whole = whole && o.Header != HeaderNo
	demanded := o.Header == HeaderYes && !titled

	var suspect *suspectLine
	switch {
	case whole && len(numbers) == 1 && countsEntries(numbers[0], head.Ahead[1:]):
		l.count = numbers[0]
		l.order = len(second.Fields) - valueFields
		head.Ahead = head.Ahead[1:]
	case whole && len(numbers) <= 2 && numbers[0] == len(second.Fields) &&
		(len(numbers) != len(second.Fields) || len(third.Fields) != 2 || demanded):
		l.format = ParTI
		if len(numbers) == 2 {
			l.format = ExtendedFROSTT
			l.count = numbers[1]
		}
		head.Ahead[0].Fields = first.Fields[:1]
		var err error
		l.sizes, err = head.TakeShape()
		if err != nil {
			return l, nil, err
		}
		l.order = len(l.sizes)
	case whole && len(second.Fields) > 0 && len(numbers) == len(second.Fields)-valueFields+1:
		// It may be a header, but only the entries can tell.
		l.order = len(numbers) - 1
		suspect = &suspectLine{Line: first, numbers: numbers, demanded: demanded}
		head.Ahead = head.Ahead[1:]
	case whole && len(numbers) > 2 && len(second.Fields) > len(numbers) && len(third.Fields) == len(second.Fields):
		return l, nil, first.Fault(
			fmt.Sprintf("too few fields for an entry, and as a header it has %d sizes and a count, but the entries have %d indices",
				len(numbers)-1, len(second.Fields)-valueFields))
	case demanded:
		return l, nil, first.Fault(fmt.Sprintf("%s was given, but this line is no header that tensorcp knows", setting.Header.With("yes")))
	}
	if err := tensor.CheckOrder(l.order); err != nil {
		return l, nil, first.Fault(err.Error())
	}
	return l, suspect, nil
}

// countsEntries reports whether a number that stands alone above some lines is their count, as OpenKE writes it, and not their order.
func countsEntries(number int, lines []lex.Line) bool {
	if len(lines) == 0 || slices.ContainsFunc(lines, func(line lex.Line) bool { return len(line.Fields) != len(lines[0].Fields) }) {
		return false
	}
	if number != len(lines[0].Fields) {
		return true
	}
	sizes, areSizes := lex.WholeNumbers(lines[0].Fields)
	for _, line := range lines[1:] {
		indices, whole := lex.WholeNumbers(line.Fields)
		areSizes = areSizes && whole
		for mode := 0; areSizes && mode < number; mode++ {
			areSizes = sizes[mode] >= max(1, indices[mode])
		}
	}
	return len(lines) == number && !areSizes
}

// lookahead is how many lines show what a file's columns are.
const lookahead = 64

// restoreEmptyValues gives an empty value to those of the first lines that have one field fewer than the longest,
// so that they are not taken for a header or for a lower order. A header of sizes alone follows a line with the order.
func restoreEmptyValues(head *lex.Opening) {
	if len(head.Ahead) < 2 {
		return
	}
	longest := 0
	for _, line := range head.Ahead {
		longest = max(longest, len(line.Fields))
	}
	first, second := head.Ahead[0].Fields, head.Ahead[1].Fields
	if len(first) <= 2 && len(second) < longest && first[0] == strconv.Itoa(len(second)) {
		return
	}
	for i, line := range head.Ahead {
		if len(line.Fields) == longest-1 && longest > tensor.MinOrder {
			head.Ahead[i].Fields = append(head.Ahead[i].Fields, "")
		}
	}
}

// suspectLine is a first line of whole numbers: an entry, or a header that looks like one.
type suspectLine struct {
	lex.Line
	numbers  []int
	demanded bool
}

// boundedBy reports whether sizes would hold every index of the other lines.
func (t *tally) boundedBy(sizes []int) bool {
	base := t.guessBase()
	for mode, size := range sizes {
		if size < 1 || int(t.High[mode])-base >= size {
			return false
		}
	}
	return t.Entries > 0
}

// judge decides what the line is from the other entries. For a header it fills in l.
func (s *suspectLine) judge(l *layout, rest *tally, o *Options, name string) (header bool, err error) {
	order := l.order
	bounds := rest.boundedBy(s.numbers[:order])
	comet := bounds && s.numbers[order] == rest.Entries
	orderAndSizes := s.numbers[0] == order && rest.boundedBy(s.numbers[1:])
	// pandas writes the numbers of unnamed columns above them.
	columnNumbers := slices.Equal(s.numbers, linalg.Sequence(order+1)) && (s.demanded || rest.guessBase() == 1)
	switch {
	case comet && (!orderAndSizes || s.demanded):
		l.format = COMET
		l.sizes = s.numbers[:order]
		l.count = s.numbers[order]
		o.Notice(fmt.Sprintf("%s: took line %d as a header of sizes and a count; %s makes it an entry",
			name, s.Number, setting.Header.With("no")))
	case (orderAndSizes || columnNumbers) && !s.demanded:
		return false, s.Fault(fmt.Sprintf(
			"this could be an entry or a header (the order and the sizes, or column numbers); say which with %s or %s",
			setting.Header.With("yes"), setting.Header.With("no")))
	case orderAndSizes:
		l.format = OrderAndSizes
		l.sizes = s.numbers[1:]
	case columnNumbers:
	case s.demanded:
		return false, s.Fault(
			fmt.Sprintf("%s was given, but this line fits the %d entries neither as sizes and their count nor as the order and sizes",
				setting.Header.With("yes"), rest.Entries))
	default:
		if bounds && rest.Entries >= 10 && 2*s.numbers[order] > rest.Entries {
			o.Notice(fmt.Sprintf("%s: took line %d as an entry; if it is a header, its count of %d contradicts the %d entries that follow", name,
				s.Number, s.numbers[order], rest.Entries))
		}
		return false, nil
	}
	return true, nil
}
