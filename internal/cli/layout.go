package cli

import (
	"strings"

	"tensorcp/internal/io/label"
)

const (
	// A table shortens a label to between narrowestLabel and widestLabel screen columns, depending on the width of the terminal.
	widestLabel, narrowestLabel = 32, 8
	columnGap                   = "  "
)

// aligned returns the lines of a table whose columns are padded to equal width. The cells must have no control characters.
func aligned(rows [][]string) []string {
	var widths []int
	for _, row := range rows {
		widths = append(widths, make([]int, max(0, len(row)-len(widths)))...)
		for i, cell := range row {
			widths[i] = max(widths[i], label.Width(cell))
		}
	}
	lines := make([]string, len(rows))
	for i, row := range rows {
		var line strings.Builder
		for column, cell := range row {
			line.WriteString(cell + strings.Repeat(" ", widths[column]-label.Width(cell)) + columnGap)
		}
		lines[i] = strings.TrimRight(line.String(), " ")
	}
	return lines
}

func widest(lines []string) (width int) {
	for _, line := range lines {
		width = max(width, label.Width(line))
	}
	return width
}

// narrowed lays out a table with the longest labels that keep it within the width. table returns the cells for a given width of labels.
func narrowed(width int, table func(labelWidth int) [][]string) (lines []string) {
	for labelWidth := widestLabel; labelWidth >= narrowestLabel; labelWidth-- {
		lines = aligned(table(labelWidth))
		if widest(lines) <= width {
			break
		}
	}
	return lines
}

// sideBySide sets blocks of lines next to each other, and starts a new band of blocks below when the next block would pass the width.
func sideBySide(blocks [][]string, width int) (lines []string) {
	const gap = "    "
	var band []string
	for _, block := range blocks {
		if band != nil && widest(band)+len(gap)+widest(block) > width {
			lines = append(append(lines, band...), "")
			band = nil
		}
		start := 0
		if band != nil {
			start = widest(band) + len(gap)
		}
		band = append(band, make([]string, max(0, len(block)-len(band)))...)
		for i, line := range block {
			band[i] += strings.Repeat(" ", start-label.Width(band[i])) + line
		}
	}
	return append(lines, band...)
}

// wrapped breaks a sentence at blanks into lines of at most width columns.
func wrapped(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && label.Width(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
