package format

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
)

// Outside returns why a coordinate, which counts from base, does not lie within the model, or "" if it does.
func (o *Options) Outside(coordinate []uint32, base int) string {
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

// CheckEachLine has a text reader refuse a cell outside the model as it comes. That is slow, and for an input that cannot be read again.
func (o *Options) CheckEachLine(base int) {
	o.watch = func(coordinate []uint32, _ float64) error {
		if cause := o.Outside(coordinate, base); cause != "" {
			return stream.SyntaxError(cause)
		}
		return nil
	}
}

// listsOnlyCells reports whether the first lines each have just an index for each of the model's modes.
func (o *Options) listsOnlyCells(head *lex.Opening) bool {
	return o.Within != nil && !slices.ContainsFunc(head.Ahead, func(line lex.Line) bool { return len(line.Fields) != len(o.Within) })
}
