package table

import (
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
)

// Spec says how to make a tensor of a table. Its keys are the names of the flags, and "" means auto.
type Spec struct {
	// Modes has a name or a position for each mode, perhaps with a colon and a bin.
	Modes []string `json:"modes"`
	// Values has the columns of the values, as they were typed: each may be a list. Without any, rows are counted.
	Values []string `json:"value"`
	// Share has groups of modes, counted from 1, that use one list of labels.
	Share     [][]int `json:"share"`
	Separator string  `json:"separator"`
	Quotes    Quotes  `json:"quotes"`
	// Encoding is that of a file that is not UTF-8 and has no byte-order mark.
	Encoding string  `json:"encoding"`
	Decimal  Decimal `json:"decimal"`
	Dates    Dates   `json:"dates"`
}

// Quotes says whether a quote mark at the start of a cell encloses it.
type Quotes string

// Decimal is the decimal mark of the values.
type Decimal string

// Dates says which number of 01/02/2024 is the day.
type Dates string

// The answers. Any other leaves it to the file.
const (
	QuotesYes    Quotes  = "yes"
	QuotesNo     Quotes  = "no"
	DecimalPoint Decimal = "point"
	DecimalComma Decimal = "comma"
	DayFirst     Dates   = "day-first"
	MonthFirst   Dates   = "month-first"
)

// request is a column as the user has asked for it.
type request struct {
	word string
	bin  calendar.Bin
}

// position returns the place, from 1, that a request may stand for.
func (r request) position() (int, bool) {
	numbers, whole := lex.WholeNumbers([]string{strings.TrimSpace(r.word)})
	if !whole {
		return 0, false
	}
	return numbers[0], true
}

// requests returns the columns of the modes and then of the values. A word that is one of the names is not taken apart.
func (s *Spec) requests(names []string) (all []request) {
	for _, word := range s.Modes {
		colon := strings.LastIndexByte(word, ':')
		bin := calendar.Bin(strings.ToLower(strings.TrimSpace(word[colon+1:])))
		if colon > 0 && slices.Contains(calendar.Bins(), bin) && findName(names, word) < 0 {
			all = append(all, request{word: word[:colon], bin: bin})
		} else {
			all = append(all, request{word: word})
		}
	}
	for _, list := range s.Values {
		if findName(names, list) >= 0 {
			all = append(all, request{word: list})
			continue
		}
		for word := range strings.SplitSeq(list, ",") {
			all = append(all, request{word: word})
		}
	}
	return all
}

// ByPosition reports whether every column is given as a number.
func (s *Spec) ByPosition() bool {
	return !slices.ContainsFunc(s.requests(nil), func(r request) bool {
		_, isNumber := r.position()
		return !isNumber
	})
}

// findName returns the place of a name among some, or -1. An exact match goes before one that ignores case and blanks.
func findName(names []string, name string) int {
	loose := func(name string) string {
		return strings.ToLower(strings.Join(strings.FieldsFunc(lex.Tidy(name), func(r rune) bool { return strings.ContainsRune(" _-#", r) }), ""))
	}
	name = lex.Tidy(name)
	if exact := slices.IndexFunc(names, func(other string) bool { return lex.Tidy(other) == name }); exact >= 0 && name != "" {
		return exact
	}
	if _, isNumber := lex.ParseNumber(name); isNumber || loose(name) == "" {
		return -1
	}
	return slices.IndexFunc(names, func(other string) bool { return loose(other) == loose(name) })
}
