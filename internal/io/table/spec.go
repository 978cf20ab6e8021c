package table

import (
	"slices"
	"strings"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
)

// Spec says how to make a tensor from a table. Its JSON keys are the names of the corresponding flags. An empty string leaves a
// choice to be guessed from the file.
type Spec struct {
	// Modes has the name or the position of the column for each mode, optionally followed by a colon and a bin, as in
	// "time:day" or "age:width=10".
	Modes []string `json:"modes"`
	// Values names the value columns as the user typed them, so each item may be a comma-separated list of columns and of
	// ranges a..b. If there are none, the tensor counts the rows.
	Values []string `json:"value"`
	// ValueMode names the mode that the value columns make.
	ValueMode string `json:"value-mode,omitempty"`
	// Share has groups of modes, counted from 1, that use one list of labels.
	Share     [][]int `json:"share"`
	Separator string  `json:"separator"`
	Quotes    Quotes  `json:"quotes"`
	// Encoding names the text encoding of a file that is not UTF-8 and has no byte-order mark.
	Encoding string  `json:"encoding"`
	Decimal  Decimal `json:"decimal"`
	Dates    Dates   `json:"dates"`
	// Zone is the IANA name of the zone in which times are binned, or "" for UTC.
	Zone string `json:"zone,omitempty"`

	// isMatrix says that the first column and the header hold the labels of a matrix, whose values are in all the other columns.
	isMatrix bool
	// stack, unless its Mode is "", is a first mode before those of Modes, which has a slice for each file.
	stack label.List
}

// Quotes says whether a quote mark at the start of a cell encloses it.
type Quotes string

// Decimal is the decimal mark of the values.
type Decimal string

// Dates says which number of 01/02/03 is the day, or that numbers are Unix times.
type Dates string

// The explicit choices of Quotes, Decimal and Dates. With any other value, the choice is guessed from the file.
const (
	QuotesYes    Quotes  = "yes"
	QuotesNo     Quotes  = "no"
	DecimalPoint Decimal = "point"
	DecimalComma Decimal = "comma"
	DayFirst     Dates   = "day-first"
	MonthFirst   Dates   = "month-first"
	YearFirst    Dates   = "year-first"
	UnixDates    Dates   = "unix"
)

func (d Dates) hasYearLast() bool { return d == DayFirst || d == MonthFirst }

// request is a column as the user has asked for it. word is a name or a position, and bin is "" unless the column is binned.
type request struct {
	word string
	bin  bin
	// endsRange says that the column is the last of a range, which begins with the request before it. An empty word is then the table's last column.
	endsRange bool
}

func (r request) isOpenEnd() bool { return r.endsRange && r.word == "" }

// position returns the request as a position that counts from 1, or false if the request is not a whole number.
func (r request) position() (int, bool) {
	numbers, whole := lex.WholeNumbers([]string{strings.TrimSpace(r.word)})
	if !whole {
		return 0, false
	}
	return numbers[0], true
}

// requests returns the requested columns of the modes, and then those of the values. A word that is itself one of the column names
// is not split at a colon, a comma or the dots of a range.
func (s *Spec) requests(names []string) (all []request) {
	for _, word := range s.Modes {
		colon := strings.LastIndexByte(word, ':')
		if b := bin(strings.ToLower(strings.TrimSpace(word[colon+1:]))); colon > 0 && b.isValid() && findName(names, word) < 0 {
			all = append(all, request{word: word[:colon], bin: b})
		} else {
			all = append(all, request{word: word})
		}
	}
	for _, list := range s.Values {
		words := strings.Split(list, ",")
		if findName(names, list) >= 0 {
			words = []string{list}
		}
		for _, word := range words {
			if first, last, isRange := strings.Cut(word, ".."); isRange && first != "" && findName(names, word) < 0 {
				all = append(all, request{word: first}, request{word: strings.TrimSpace(last), endsRange: true})
			} else {
				all = append(all, request{word: word})
			}
		}
	}
	return all
}

// ByPosition reports whether every column is given as a number.
func (s *Spec) ByPosition() bool {
	return !slices.ContainsFunc(s.requests(nil), func(r request) bool {
		_, isNumber := r.position()
		return !isNumber && !r.isOpenEnd()
	})
}

// HasValueMode reports whether the value columns make a mode. A name with a comma or two dots in it may prove that wrong once the table is read.
func (s *Spec) HasValueMode() bool {
	return len(s.requests(nil)) > len(s.Modes)+1 || s.Values != nil && s.ValueMode != ""
}

// findName returns the index of name in names, or -1. It prefers an exact match to a match that ignores case, blanks and the
// characters _, - and #.
func findName(names []string, name string) int {
	loose := func(name string) string {
		return strings.ToLower(strings.Join(strings.FieldsFunc(lex.Normalise(name), func(r rune) bool { return strings.ContainsRune(" _-#", r) }), ""))
	}
	name = lex.Normalise(name)
	if exact := slices.IndexFunc(names, func(other string) bool { return lex.Normalise(other) == name }); exact >= 0 && name != "" {
		return exact
	}
	if _, isNumber := lex.ParseNumber(name); isNumber || loose(name) == "" {
		return -1
	}
	return slices.IndexFunc(names, func(other string) bool { return loose(other) == loose(name) })
}
