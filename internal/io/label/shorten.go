package label

import (
	"slices"
	"strings"

	"github.com/rivo/uniseg"
)

const ellipsis = "…"

// Width is the number of a terminal's columns that printable text takes.
func Width(text string) int { return uniseg.StringWidth(text) }

// Shorten returns printable labels of at most width columns. A long one loses its middle, since paths differ at their ends;
// those that would then look the same keep the place where they differ.
func Shorten(names []string, width int) []string {
	short := make([]string, len(names))
	letters := make([][]string, len(names))
	for i, name := range names {
		short[i] = Printable(name)
		letters[i] = lettersOf(short[i])
		if Width(short[i]) > width {
			head := leading(letters[i], (width-1)/3)
			short[i] = head + ellipsis + trailing(letters[i], width-1-Width(head))
		}
	}
	alike := map[string][]int{}
	for i, text := range short {
		alike[text] = append(alike[text], i)
	}
	for _, group := range alike {
		for _, i := range group {
			if at := lastParting(letters, group, i); at >= 0 && Width(Printable(names[i])) > width {
				short[i] = around(letters[i], at, width)
			}
		}
	}
	return short
}

// lastParting returns where label i parts from the one of its group that it follows furthest, or -1 if all are the same.
func lastParting(letters [][]string, group []int, i int) int {
	last := -1
	for _, other := range group {
		if slices.Equal(letters[i], letters[other]) {
			continue
		}
		same := 0
		for same < min(len(letters[i]), len(letters[other])) && letters[i][same] == letters[other][same] {
			same++
		}
		last = max(last, same)
	}
	return last
}

// around returns a part of a label that has some letters before a place, and more from there on.
func around(letters []string, at, width int) string {
	before := ellipsis + trailing(letters[:at], (width-2)/2)
	rest := strings.Join(letters[at:], "")
	if Width(before+rest) <= width {
		return before + rest
	}
	return before + leading(letters[at:], width-1-Width(before)) + ellipsis
}

// lettersOf splits text so that no accent is parted from its letter.
func lettersOf(text string) (letters []string) {
	for clusters := uniseg.NewGraphemes(text); clusters.Next(); {
		letters = append(letters, clusters.Str())
	}
	return letters
}

func leading(letters []string, width int) (text string) {
	for _, letter := range letters {
		if Width(text+letter) > width {
			break
		}
		text += letter
	}
	return text
}

func trailing(letters []string, width int) (text string) {
	for _, letter := range slices.Backward(letters) {
		if Width(letter+text) > width {
			break
		}
		text = letter + text
	}
	return text
}
