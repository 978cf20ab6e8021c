package lex

import (
	"strings"

	"golang.org/x/text/unicode/norm"
)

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
