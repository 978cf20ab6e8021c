package label

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable escapes the control characters, direction marks and invalid UTF-8 in text, so that a label or a file name cannot act on
// a terminal.
func Printable(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || r == '\u2028' || r == '\u2029' || r == utf8.RuneError && size == 1 {
			out.WriteString(strings.Trim(strconv.QuoteToASCII(text[:size]), `"`))
		} else {
			out.WriteRune(r)
		}
		text = text[size:]
	}
	return out.String()
}

var negativeNumber = regexp.MustCompile(`^-\d+(\.\d+)?$`)

// needsApostrophe reports whether a spreadsheet would take a cell for a formula, or would do so without the cell's leading apostrophes.
// Such apostrophes get one more, so that FromCell can tell them from its own.
func needsApostrophe(cell string) bool {
	cell = strings.TrimLeft(cell, "'")
	start := strings.TrimLeftFunc(cell, unicode.IsSpace)
	return start != "" && strings.ContainsRune("=+-@", rune(start[0])) && !negativeNumber.MatchString(cell)
}

// Cell escapes text for a cell of a CSV file. It makes the text printable, and puts an apostrophe before text that a spreadsheet
// would take for a formula.
func Cell[T ~string](text T) string {
	cell := Printable(string(text))
	if needsApostrophe(cell) {
		return "'" + cell
	}
	return cell
}

// FromCell removes the apostrophe that Cell puts before text that looks like a formula.
func FromCell(cell string) string {
	if text, marked := strings.CutPrefix(cell, "'"); marked && needsApostrophe(text) {
		return text
	}
	return cell
}

// InQuotes encloses a cell in double quotes and doubles the quotes within it, as CSV requires.
func InQuotes(cell string) string { return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"` }
