package format

import (
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/tensor"
)

// isByColumns guesses whether a dense text file that starts with the word "matrix" lists its values column by column. The header,
// whose last line is sizesLine, has been consumed.
//
// GenTen writes one row to a line. Tensor Toolbox (by columns) and pyttb (by rows) both write one value to a line, and differ only
// in that Tensor Toolbox ends the line of sizes with a blank.
func isByColumns(head *lex.HeaderReader, sizesLine lex.Line, sizes []int, notice func(string)) (bool, error) {
	first, err := head.Peek(0)
	switch {
	case err != nil:
		return false, err
	case slices.Max(sizes) == int(tensor.Cells(sizes)), len(first.Fields) == sizes[len(sizes)-1] && len(first.Fields) > 1:
		return false, nil
	case len(first.Fields) == 1 && endsInBlank(sizesLine) && !endsInBlank(first):
		notice(fmt.Sprintf("the matrix is read by columns, since a blank ends line %d as in Tensor Toolbox's files; if it is by rows, remove that",
			sizesLine.Number))
		return true, nil
	}
	notice("the matrix is read by rows, as pyttb and GenTen write it; if it is by columns, as Tensor Toolbox's is, change its first word to tensor")
	return false, nil
}

func endsInBlank(line lex.Line) bool {
	return strings.HasSuffix(strings.TrimRight(line.Text, "\r\n"), " ")
}
