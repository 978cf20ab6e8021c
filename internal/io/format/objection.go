package format

import (
	"errors"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// Objection is a fault that shows only when all entries are known, by which time their lines are not.
type Objection struct {
	Cause   string
	Culprit func(coordinate []uint32, value float64) bool
}

func (e *Objection) Error() string { return e.Cause }

// Locate reads a text file again to find the first line at fault, where that can be done.
func (e *Objection) Locate(p *par.Pool, path string, o *Options) error {
	if !stream.IsRegular(path) {
		return stream.SyntaxError(e.Cause)
	}
	s, err := stream.Open(path, nil)
	if err != nil {
		return stream.SyntaxError(e.Cause)
	}
	defer s.Close()
	again := Options{Header: o.Header, NoValues: o.NoValues, Missing: o.Missing, Within: o.Within}
	again.watch = func(coordinate []uint32, value float64) error {
		if e.Culprit(coordinate, value) {
			return stream.SyntaxError(e.Cause)
		}
		return nil
	}
	_, err = readText(p, s, again.Filled())
	if located, ok := errors.AsType[*stream.LineError](err); ok && located.Cause == e.Cause {
		return located
	}
	return stream.SyntaxError(e.Cause)
}
