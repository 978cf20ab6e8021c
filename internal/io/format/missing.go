package format

import (
	"math"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/tensor/coo"
)

// Missing is the rule that says which cells of a file are missing.
type Missing string

// The rules for missing cells. The zero value means MissingAuto.
const (
	// MissingAuto treats NaN in a dense array as missing, and refuses NaN in a sparse file.
	MissingAuto Missing = "auto"
	// MissingNaN treats NaN, NA and an empty value as missing, in any file.
	MissingNaN Missing = "nan"
	// MissingUnlisted extends MissingNaN to every cell that the file does not list. A listed 0 is observed.
	MissingUnlisted Missing = "unlisted"
	// MissingZero extends MissingUnlisted to the cells whose value is 0.
	MissingZero Missing = "zero"
)

// Given reports whether the user has chosen a rule other than MissingAuto. Under such a rule a sparse file may list missing values
// too.
func (m Missing) Given() bool { return m != "" && m != MissingAuto }

// Unlisted reports whether a cell that the file does not list is missing.
func (m Missing) Unlisted() bool { return m == MissingUnlisted || m == MissingZero }

// Background returns the value of a cell that the file does not list: NaN if such a cell is missing, and otherwise 0.
func (m Missing) Background() float64 {
	if m.Unlisted() {
		return math.NaN()
	}
	return 0
}

// NewPacker returns a packer for the entries that a reader finds. The packer keeps explicit zeros if they are observations, or if
// the rule for duplicates or the caller needs them.
func (o *Options) NewPacker() *coo.Packer {
	return coo.NewPacker(o.Store, o.Missing == MissingUnlisted || (o.Duplicates.NeedsZeros() || o.ListsZeros) && o.Missing != MissingZero)
}

// parseValue parses the value of an entry. With allowsMissing, it returns NaN for a field that marks a missing value, such as NA.
func parseValue(field string, allowsMissing bool) (float64, error) {
	value, err := lex.ParseValue(field)
	if err != nil && allowsMissing && lex.IsMissing(field) {
		return math.NaN(), nil
	}
	return value, err
}

// ZeroStatus says whether the explicit zeros of a tensor's source file have been dropped. Dropped zeros matter under
// MissingUnlisted, where a listed zero is observed and an unlisted cell is missing.
type ZeroStatus string

// The values of ZeroStatus. ZerosUnrecorded is for a .tcx file of version 1, which does not say whether zeros were dropped.
const (
	ZerosLost       ZeroStatus = "lost"
	ZerosUnrecorded ZeroStatus = "untold"
	ZerosAllKept    ZeroStatus = ""
)

// RecordLostZeros sets s.Zeros to ZerosLost if the coordinates have dropped an explicit zero that was an observation.
func (s *Contents) RecordLostZeros(o *Options) {
	if s.Coordinates != nil && s.Coordinates.Zeros > 0 && o.Missing != MissingZero {
		s.Zeros = ZerosLost
	}
}
