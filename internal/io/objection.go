package io

import (
	"errors"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// entryObjection is a fault that shows only when all entries are known, by which time their lines are not.
type entryObjection struct {
	Cause   string
	Culprit func(coordinate []uint32, value float64) bool
}

func (e *entryObjection) Error() string { return e.Cause }

// locate reads a text file again to find the first line at fault, where that can be done.
func (e *entryObjection) locate(p *par.Pool, path string, o *ReadOptions) error {
	if !stream.IsRegular(path) {
		return stream.SyntaxError(e.Cause)
	}
	s, err := stream.Open(path, nil)
	if err != nil {
		return stream.SyntaxError(e.Cause)
	}
	defer s.Close()
	again := ReadOptions{Header: o.Header, NoValues: o.NoValues, watch: func(coordinate []uint32, value float64) error {
		if e.Culprit(coordinate, value) {
			return stream.SyntaxError(e.Cause)
		}
		return nil
	}}
	_, err = readText(p, s, again.filled())
	if located, ok := errors.AsType[*stream.LineError](err); ok && located.Cause == e.Cause {
		return located
	}
	return stream.SyntaxError(e.Cause)
}
