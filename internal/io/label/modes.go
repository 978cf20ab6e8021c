package label

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// FindMode returns the mode, counted from 0, that a word names. The word is the mode's number from 1, its name, or a beginning that only
// its name has, such as time for time:day. labels has a list for each mode.
func FindMode(word string, labels []List) (int, error) {
	word = strings.TrimSpace(word)
	number, err := strconv.Atoi(word)
	if err == nil && number >= 1 && number <= len(labels) {
		return number - 1, nil
	}
	var names []string
	var found, begun []int
	for mode, list := range labels {
		if list.isNamedLike(List{Mode: word}) {
			found = append(found, mode)
		}
		if err != nil && len(word) > 1 && strings.HasPrefix(strings.ToLower(list.Mode), strings.ToLower(word)) {
			begun = append(begun, mode)
		}
		if list.Mode != "" {
			names = append(names, strconv.Quote(list.Mode))
		}
	}
	switch choices := fmt.Sprintf("a number from 1 to %d", len(labels)); {
	case len(found) == 1:
		return found[0], nil
	case found != nil:
		return 0, fmt.Errorf("several modes are called %q; give %s", word, choices)
	case len(begun) == 1:
		return begun[0], nil
	case names != nil:
		return 0, fmt.Errorf("there is no mode %q; give %s, or one of %s", word, choices, strings.Join(names, ", "))
	default:
		return 0, fmt.Errorf("there is no mode %q; give %s", word, choices)
	}
}

// FindModes returns the modes that a list with commas names, in rising order and each once.
func FindModes(list string, labels []List) (modes []int, err error) {
	for word := range strings.SplitSeq(list, ",") {
		mode, err := FindMode(word, labels)
		if err != nil {
			return nil, err
		}
		modes = append(modes, mode)
	}
	return slices.Compact(slices.Sorted(slices.Values(modes))), nil
}

// CutMode splits a text of the form MODE:REST, and finds the mode. The mode's name may itself have a colon. form describes the text for an error.
func CutMode(text, form string, labels []List) (mode int, rest string, err error) {
	word, rest, hasRest := strings.Cut(text, ":")
	if bin, after, hasBin := strings.Cut(rest, ":"); hasBin && slices.ContainsFunc(labels, List{Mode: word + ":" + bin}.isNamedLike) {
		word, rest = word+":"+bin, after
	}
	if !hasRest || rest == "" {
		return 0, "", fmt.Errorf("%q is not of the form %s", text, form)
	}
	mode, err = FindMode(word, labels)
	return mode, rest, err
}
