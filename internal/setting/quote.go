package setting

import "strings"

// Quote returns a path or another value in a form that the user can paste into a shell command.
// A path that begins with a dash gets the prefix "./", so that it is not taken for a flag.
func Quote(word string) string {
	if len(word) > 1 && word[0] == '-' {
		word = "./" + word
	}
	plain := func(r rune) bool {
		return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || strings.ContainsRune("_-./,:+@", r)
	}
	if word != "" && strings.TrimFunc(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
