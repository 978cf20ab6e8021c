package format

import (
	"math"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/tensor/coo"
)

// Missing says which cells of a file are unknown.
type Missing string

// The choices. The zero value means MissingAuto.
const (
	// MissingAuto is NaN in a dense array.
	MissingAuto Missing = "auto"
	// MissingNaN is also NaN, NA or an empty value in any file.
	MissingNaN Missing = "nan"
	// MissingUnlisted is those, and every cell that is not listed. A listed 0 is data.
	MissingUnlisted Missing = "unlisted"
	// MissingZero is zeros too.
	MissingZero Missing = "zero"
)

// Given reports whether the user has said that cells are missing. Any file may then have an unknown value.
func (m Missing) Given() bool { return m != "" && m != MissingAuto }

// Unlisted reports whether a cell without an entry is unknown.
func (m Missing) Unlisted() bool { return m == MissingUnlisted || m == MissingZero }

// Background returns the value of a cell without an entry.
func (m Missing) Background() float64 {
	if m.Unlisted() {
		return math.NaN()
	}
	return 0
}

// NewPacker returns the packer of a reader's entries.
func (o *Options) NewPacker() *coo.Packer {
	return coo.NewPacker(o.Store, o.Missing == MissingUnlisted || o.Duplicates.NeedsZeros() && o.Missing != MissingZero)
}

// parseValue reads a value, or NaN for one that says it is unknown if that is allowed.
func parseValue(field string, mayBeUnknown bool) (float64, error) {
	value, err := lex.ParseValue(field)
	if err != nil && mayBeUnknown && lex.IsUnknown(field) {
		return math.NaN(), nil
	}
	return value, err
}

// ZeroFate is what became of the zeros that a tensor's first file listed.
type ZeroFate string

// The fates. The zero value says that none was lost.
const (
	ZerosLost    ZeroFate = "lost"
	ZerosUntold  ZeroFate = "untold"
	ZerosAllKept ZeroFate = ""
)

// NoteZeros records it if the coordinates have dropped a zero that was data.
func (s *Contents) NoteZeros(o *Options) {
	if s.Coordinates != nil && s.Coordinates.Zeros > 0 && o.Missing != MissingZero {
		s.Zeros = ZerosLost
	}
}
