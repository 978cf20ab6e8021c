package format

import (
	"errors"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// EntryError is an error about some entries that is detected only after the whole file has been read, when their line numbers are
// not at hand. Cause is the message, and Matches reports whether an entry is one of those at fault.
type EntryError struct {
	Cause   string
	Matches func(coordinate []uint32, value float64) bool
}

func (e *EntryError) Error() string { return e.Cause }

// Locate reads a text file again, and returns the error with the number of the first line whose entry matches. The error has no line
// number if the input cannot be read again, or is not text.
func (e *EntryError) Locate(p *par.Pool, path string, o *Options) error {
	if !stream.IsRegular(path) {
		return stream.SyntaxError(e.Cause)
	}
	s, err := stream.Open(path, nil)
	if err != nil {
		return stream.SyntaxError(e.Cause)
	}
	defer s.Close()
	again := Options{Header: o.Header, NoValues: o.NoValues, Missing: o.Missing, Within: o.Within}
	again.checkEntry = func(coordinate []uint32, value float64) error {
		if e.Matches(coordinate, value) {
			return stream.SyntaxError(e.Cause)
		}
		return nil
	}
	_, err = readText(p, s, again.WithDefaults())
	if located, ok := errors.AsType[*stream.LineError](err); ok && located.Cause == e.Cause {
		return located
	}
	return stream.SyntaxError(e.Cause)
}
