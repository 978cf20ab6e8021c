package format

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
)

// WhyOutside returns a message that says why a coordinate lies outside the model's sizes o.Within, or "" if it lies inside. The
// coordinate's indices count from base.
func (o *Options) WhyOutside(coordinate []uint32, base int) string {
	if len(coordinate) != len(o.Within) {
		return fmt.Sprintf("the cells have %d indices, but the model has %d modes", len(coordinate), len(o.Within))
	}
	for mode, index := range coordinate {
		if last := o.Within[mode] - 1 + base; int(index) < base || int(index) > last {
			return fmt.Sprintf("the index %d of mode %d is outside the model, whose indices there run from %d to %d", index, mode+1, base, last)
		}
	}
	return ""
}

// CheckEachLine makes the text readers check each cell against o.Within as they parse it, so that the error has a line number. This
// turns the fast parsers off, so it is meant for an input that cannot be read a second time, such as a pipe.
func (o *Options) CheckEachLine(base int) {
	o.checkEntry = func(coordinate []uint32, _ float64) error {
		if cause := o.WhyOutside(coordinate, base); cause != "" {
			return stream.SyntaxError(cause)
		}
		return nil
	}
}

// listsOnlyCells reports whether the file is read for a model, and every peeked line has one index for each mode of the model and no
// value.
func (o *Options) listsOnlyCells(head *lex.HeaderReader) bool {
	return o.Within != nil && !slices.ContainsFunc(head.Peeked, func(line lex.Line) bool { return len(line.Fields) != len(o.Within) })
}
