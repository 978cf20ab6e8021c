// Package lex splits lines of text into fields, parses and formats numbers, and reads the titles and sizes above the data. It is
// shared by the readers of the text formats, and knows no single format as a whole.
package lex

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// This file is the slow, general way to read a line, and defines what a line means. The parsers in fastline.go and scanner.go handle
// only ordinary lines, and must give the same result.

// Typography replaces the characters that word processors and spreadsheets put in numbers, such as a no-break space or a Unicode
// minus sign, by their ASCII forms. It also removes quotes and byte-order marks.
var Typography = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2212", "-", "\ufeff", "", "\x1a", "", `"`, "", "\f", " ", "\v", " ")

// SplitLine returns the fields of a line without comments, quotes and surrounding blanks, reusing the memory of fields. It also
// returns the separator: a comma, a semicolon, or a space for any run of blanks.
func SplitLine(line []byte, fields []string) ([]string, byte) {
	if end := bytes.IndexAny(line, "#%"); end >= 0 {
		line = line[:end]
	}
	text, _, _ := strings.Cut(string(line), "//")
	if strings.ContainsFunc(text, func(r rune) bool { return r == '"' || r > '~' || r < ' ' && r != '\t' }) {
		text = Typography.Replace(text)
	}
	text = strings.Trim(text, " \t")
	fields = fields[:0]
	if strings.HasPrefix(text, ";") {
		return fields, ' '
	}
	separator := byte(';')
	if !strings.Contains(text, ";") {
		listed := false
		for word := range strings.FieldsSeq(text) {
			fields = append(fields, word)
			listed = listed || word[0] == ',' || word[len(word)-1] == ','
		}
		// If blanks separate several words and no word starts or ends with a comma, then any comma is a decimal comma.
		if !listed && (len(fields) != 1 || !strings.Contains(text, ",")) {
			return fields, ' '
		}
		separator = ','
		fields = fields[:0]
	}
	for field := range strings.SplitSeq(strings.Trim(text, " \t"+string(separator)), string(separator)) {
		fields = append(fields, strings.Trim(field, " \t"))
	}
	if len(fields) == 1 && fields[0] == "" {
		return fields[:0], separator
	}
	return fields, separator
}

// Quoted returns a field in quotes for a message, cut to 40 bytes.
func Quoted(field string) string {
	if len(field) > 40 {
		field = field[:40] + "..."
	}
	return strconv.Quote(field)
}

// ParseNumber reads a decimal number, also with a Fortran exponent or a decimal comma.
func ParseNumber(field string) (float64, bool) {
	if strings.Trim(field, "0123456789+-.,eEdD") != "" {
		return 0, false
	}
	if strings.ContainsAny(field, ",dD") {
		field = strings.NewReplacer(",", ".", "d", "e", "D", "e").Replace(field)
	}
	x, err := strconv.ParseFloat(field, 64)
	return x, (err == nil || math.IsInf(x, 0)) && !strings.ContainsAny(field, "xX_")
}

// MissingAdvice ends the error message about a value that may be meant to mark a missing cell.
var MissingAdvice = "if it marks a missing cell of a tensor, pass " + setting.Missing.With("nan")

// IsMissing reports whether a field marks a missing value: it is empty, or is NaN, NA, N/A or null in any case, or is \N, <NA>,
// NaT or #N/A as databases, pandas and Excel write them.
func IsMissing(field string) bool {
	word := strings.TrimLeft(field, "+-")
	return field == "" || field == `\N` || field == "<NA>" || field == "NaT" || field == "#N/A" ||
		len(word) <= len("null") && slices.Contains([]string{"nan", "na", "n/a", "null"}, strings.ToLower(word))
}

// ParseValue parses a finite value. Its error says what is wrong with the field.
func ParseValue(field string) (float64, error) {
	x, ok := ParseNumber(field)
	switch word := strings.ToLower(strings.TrimLeft(field, "+-")); {
	case ok && !math.IsInf(x, 0):
		return x, nil
	case ok:
		return 0, stream.SyntaxError(fmt.Sprintf("the value %s is beyond the range of float64", Quoted(field)))
	case field == "":
		return 0, stream.SyntaxError("the value is empty; " + MissingAdvice)
	case IsMissing(field):
		return 0, stream.SyntaxError(
			fmt.Sprintf("the value is %s; every value must be finite, so remove or replace it; %s", field, MissingAdvice))
	case word == "inf" || word == "infinity":
		return 0, stream.SyntaxError(fmt.Sprintf("the value is %s; every value must be finite, so remove or replace it", field))
	default:
		return 0, stream.SyntaxError(fmt.Sprintf("the value %s is not a number", Quoted(field)))
	}
}

// ParseIndex parses an index, which must be a whole number from 0 to tensor.MaxDim. Its error says what is wrong with the field.
func ParseIndex(field string) (uint32, error) {
	x, ok := ParseNumber(field)
	problem := ""
	switch {
	case !ok:
		problem = "is not a number"
	case x < 0:
		problem = "is negative"
	case x > tensor.MaxDim:
		problem = fmt.Sprintf("is beyond the limit of %d on the size of a mode", tensor.MaxDim)
	case x != math.Trunc(x):
		problem = "is not a whole number"
	default:
		return uint32(x), nil
	}
	return 0, stream.SyntaxError(fmt.Sprintf("the index %s %s", Quoted(field), problem))
}

// WholeNumbers returns the fields as integers, and true, if every field consists of digits alone. A number that overflows becomes
// the greatest int.
func WholeNumbers(fields []string) ([]int, bool) {
	numbers := make([]int, len(fields))
	for i, field := range fields {
		if field == "" || strings.Trim(field, "0123456789") != "" {
			return nil, false
		}
		numbers[i], _ = strconv.Atoi(field)
	}
	return numbers, true
}

// CountsUp reports whether the fields are consecutive integers that start at 0 or 1.
func CountsUp(fields []string) bool {
	numbers, whole := WholeNumbers(fields)
	for i, number := range numbers {
		whole = whole && number == numbers[0]+i
	}
	return whole && len(numbers) > 0 && numbers[0] <= 1
}

func countNumbers(fields []string) (numbers int) {
	for _, field := range fields {
		if _, ok := ParseNumber(field); ok {
			numbers++
		}
	}
	return numbers
}

var invisibles = strings.NewReplacer("\n", " ", "\r", " ", "\x00", "", "\x1a", "", "\ufeff", "", "\u200b", "", "\u00a0", " ")

// Normalise returns the canonical form of a label: without surrounding blanks, line breaks or invisible characters, and in Unicode
// normal form C.
func Normalise(cell string) string {
	if IsPlainASCII(cell) {
		return strings.TrimSpace(cell)
	}
	return norm.NFC.String(strings.TrimSpace(invisibles.Replace(cell)))
}

// IsPlainASCII reports whether a text has only printable ASCII.
func IsPlainASCII[T string | []byte](text T) bool {
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}
