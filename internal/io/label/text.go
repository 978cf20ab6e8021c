package label

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable escapes what a terminal would act on, so that labels and file names stay text.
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

func isFormula(cell string) bool {
	start := strings.TrimLeftFunc(cell, unicode.IsSpace)
	return start != "" && strings.ContainsRune("=+-@", rune(start[0])) && !negativeNumber.MatchString(cell)
}

// Cell keeps a spreadsheet from taking text for a formula, and a terminal from acting on it.
func Cell[T ~string](text T) string {
	cell := Printable(string(text))
	if isFormula(cell) {
		return "'" + cell
	}
	return cell
}

// FromCell undoes what Cell does against a formula.
func FromCell(cell string) string {
	if text, marked := strings.CutPrefix(cell, "'"); marked && isFormula(text) {
		return text
	}
	return cell
}

// InQuotes encloses a cell as CSV does.
func InQuotes(cell string) string { return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"` }
