package save

import (
	"encoding/json"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// EncodeJSON returns an object as indented text in which no character can act on a terminal.
func EncodeJSON[T any](object T) []byte {
	text, err := json.MarshalIndent(object, "", "  ")
	if err != nil {
		panic(err) // only a NaN can cause this error, and a NaN here is our own bug
	}
	var out []byte
	for _, r := range string(text) {
		if r > '~' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			out = fmt.Appendf(out, `\u%04x`, r)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	return append(out, '\n')
}
