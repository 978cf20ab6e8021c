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

// readFROSTT reads lines that each hold indices and a value, with or without one of the headers that other tools put above them.
func readFROSTT(p *par.Pool, s *stream.Stream, head *lex.HeaderReader, titles []lex.Line, o *Options) (*Contents, error) {
	if _, err := head.Peek(lookahead); err != nil {
		return nil, err
	}
	columns, err := findColumns(titles, head, o)
	if err != nil {
		return nil, err
	}
	l, ambiguous, err := findLayout(head, titles != nil || columns.names != nil, o)
	if err != nil {
		return nil, err
	}
	l.rowNumbers = columns.rowNumbers
	l.noValues = l.noValues || o.NoValues
	if err := columns.checkValue(l); err != nil {
		return nil, err
	}
	contents, err := readEntries(p, s, head, l, ambiguous, o)
	if err == nil && l.format == FROSTT && l.count >= 0 {
		o.Notice(s.Name + ": took the first line as the number of entries")
	}
	if roles := columns.describeRoles(l); err == nil && contents.Format == FROSTT && roles != "" {
		o.Notice(s.Name + ": " + roles)
	}
	return contents, err
}

// findLayout works out the layout of the entries from the first lines, and consumes a numeric header if there is one. If only the
// other entries can tell whether the first line is a header or an entry, findLayout consumes that line and returns it as an
// ambiguousLine. titled says that titles or column names stood above the data.
func findLayout(head *lex.HeaderReader, titled bool, o *Options) (layout, *ambiguousLine, error) {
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
	forced := o.Header == HeaderYes && !titled

	var ambiguous *ambiguousLine
	switch {
	case whole && len(numbers) == 1 && countsEntries(numbers[0], head.Peeked[1:]):
		l.count = numbers[0]
		l.order = len(second.Fields) - valueFields
		head.Peeked = head.Peeked[1:]
	case whole && len(numbers) <= 2 && numbers[0] == len(second.Fields) &&
		(len(numbers) != len(second.Fields) || len(third.Fields) != 2 || forced):
		l.format = ParTI
		if len(numbers) == 2 {
			l.format = ExtendedFROSTT
			l.count = numbers[1]
		}
		head.Peeked[0].Fields = first.Fields[:1]
		var err error
		l.sizes, err = head.TakeShape()
		if err != nil {
			return l, nil, err
		}
		l.order = len(l.sizes)
	case whole && len(second.Fields) > 0 && len(numbers) == len(second.Fields)-valueFields+1:
		// The first line has as many fields as an entry, so the decision must wait until the other entries have been read.
		l.order = len(numbers) - 1
		ambiguous = &ambiguousLine{Line: first, numbers: numbers, forced: forced}
		head.Peeked = head.Peeked[1:]
	case whole && len(numbers) > 2 && len(second.Fields) > len(numbers) && len(third.Fields) == len(second.Fields):
		return l, nil, first.LineError(
			fmt.Sprintf("too few fields for an entry, and as a header it has %d sizes and a count, but the entries have %d indices",
				len(numbers)-1, len(second.Fields)-valueFields))
	case forced:
		return l, nil, first.LineError(fmt.Sprintf("%s was given, but this line is not a header that tensorcp knows", setting.Header.With("yes")))
	}
	if err := tensor.CheckOrder(l.order); err != nil {
		return l, nil, first.LineError(err.Error())
	}
	return l, ambiguous, nil
}

// countsEntries reports whether a number that stands alone on the first line is the number of entries, as OpenKE writes it, and not
// the number of modes, as ParTI writes it. lines are the lines that follow the number.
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

// lookahead is the number of lines that are examined to decide what a file's columns are.
const lookahead = 64

// restoreEmptyValues appends an empty value to each peeked line that has one field fewer than the longest line, so that an entry
// with a missing value is not taken for a header or for an entry of a lower order. It changes nothing if the file starts with a
// header that gives the order on one line and the sizes on the next.
func restoreEmptyValues(head *lex.HeaderReader) {
	if len(head.Peeked) < 2 {
		return
	}
	longest := 0
	for _, line := range head.Peeked {
		longest = max(longest, len(line.Fields))
	}
	first, second := head.Peeked[0].Fields, head.Peeked[1].Fields
	if len(first) <= 2 && len(second) < longest && first[0] == strconv.Itoa(len(second)) {
		return
	}
	for i, line := range head.Peeked {
		if len(line.Fields) == longest-1 && longest > tensor.MinOrder {
			head.Peeked[i].Fields = append(head.Peeked[i].Fields, "")
		}
	}
}

// ambiguousLine is a first line of whole numbers that may be an entry or a header. forced says that the user has declared a header.
type ambiguousLine struct {
	lex.Line
	numbers []int
	forced  bool
}

// boundedBy reports whether there are entries, and all their indices lie within the given sizes.
func (t *entryStats) boundedBy(sizes []int) bool {
	base := t.guessBase()
	for mode, size := range sizes {
		if size < 1 || int(t.High[mode])-base >= size {
			return false
		}
	}
	return t.Entries > 0
}

// resolve decides whether the line is a header, by comparing its numbers with the statistics of the other entries. If it is a
// header, resolve records in l what the header declares. name is the name of the file, for notices.
func (s *ambiguousLine) resolve(l *layout, rest *entryStats, o *Options, name string) (header bool, err error) {
	order := l.order
	bounds := rest.boundedBy(s.numbers[:order])
	comet := bounds && s.numbers[order] == rest.Entries
	orderAndSizes := s.numbers[0] == order && rest.boundedBy(s.numbers[1:])
	// pandas writes the header 0, 1, 2, ... above columns that have no names.
	columnNumbers := slices.Equal(s.numbers, linalg.Sequence(order+1)) && (s.forced || rest.guessBase() == 1)
	switch {
	case comet && (!orderAndSizes || s.forced):
		l.format = COMET
		l.sizes = s.numbers[:order]
		l.count = s.numbers[order]
		o.Notice(fmt.Sprintf("%s: took line %d as a header of sizes and a count; %s makes it an entry",
			name, s.Number, setting.Header.With("no")))
	case (orderAndSizes || columnNumbers) && !s.forced:
		return false, s.LineError(fmt.Sprintf(
			"this could be an entry or a header (the order and the sizes, or column numbers); say which with %s or %s",
			setting.Header.With("yes"), setting.Header.With("no")))
	case orderAndSizes:
		l.format = OrderAndSizes
		l.sizes = s.numbers[1:]
	case columnNumbers:
	case s.forced:
		return false, s.LineError(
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
