package label

import (
	"slices"
	"strings"

	"github.com/rivo/uniseg"
)

const ellipsis = "…"

// Width returns the number of terminal columns that printable text takes.
func Width(text string) int { return uniseg.StringWidth(text) }

// Shorten returns the labels made printable and cut to at most width columns. A long label loses its middle, since labels such as
// paths tend to differ at their ends. Labels that would then look the same keep instead the part where they differ.
func Shorten(names []string, width int) []string {
	short := make([]string, len(names))
	characters := make([][]string, len(names))
	for i, name := range names {
		short[i] = Printable(name)
		characters[i] = graphemes(short[i])
		if Width(short[i]) > width {
			head := leading(characters[i], (width-1)/3)
			short[i] = head + ellipsis + trailing(characters[i], width-1-Width(head))
		}
	}
	alike := map[string][]int{}
	for i, text := range short {
		alike[text] = append(alike[text], i)
	}
	for _, group := range alike {
		for _, i := range group {
			if at := longestCommonPrefix(characters, group, i); at >= 0 && Width(Printable(names[i])) > width {
				short[i] = around(characters[i], at, width)
			}
		}
	}
	return short
}

// longestCommonPrefix returns the length of the longest prefix that label i shares with a different label of the group. It returns
// -1 if all the labels of the group are the same.
func longestCommonPrefix(characters [][]string, group []int, i int) int {
	last := -1
	for _, other := range group {
		if slices.Equal(characters[i], characters[other]) {
			continue
		}
		same := 0
		for same < min(len(characters[i]), len(characters[other])) && characters[i][same] == characters[other][same] {
			same++
		}
		last = max(last, same)
	}
	return last
}

// around returns the part of a label around character number at, in at most width columns, with an ellipsis for what is left out.
func around(characters []string, at, width int) string {
	before := ellipsis + trailing(characters[:at], (width-2)/2)
	rest := strings.Join(characters[at:], "")
	if Width(before+rest) <= width {
		return before + rest
	}
	return before + leading(characters[at:], width-1-Width(before)) + ellipsis
}

// graphemes splits text into the characters that a reader sees, so that an accent stays with its letter.
func graphemes(text string) (characters []string) {
	for clusters := uniseg.NewGraphemes(text); clusters.Next(); {
		characters = append(characters, clusters.Str())
	}
	return characters
}

func leading(characters []string, width int) (text string) {
	for _, letter := range characters {
		if Width(text+letter) > width {
			break
		}
		text += letter
	}
	return text
}

func trailing(characters []string, width int) (text string) {
	for _, letter := range slices.Backward(characters) {
		if Width(letter+text) > width {
			break
		}
		text = letter + text
	}
	return text
}
