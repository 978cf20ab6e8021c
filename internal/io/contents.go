package io

import (
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/sparse"
)

// The names of the formats, as info reports them.
const (
	FormatFROSTT         = "frostt"
	FormatExtendedFROSTT = "extended-frostt"
	FormatParTI          = "parti"
	FormatCOMET          = "comet"
	FormatOrderAndSizes  = "order-and-sizes"
	FormatSptensor       = "sptensor"
	FormatDenseText      = "tensor"
	FormatMatrixMarket   = "matrix-market"
	FormatSplattBinary   = "splatt-bin"
	FormatNpy            = "npy"
	FormatTcx            = "tcx"
	FormatTable          = "table"
)

// Contents is a tensor as its file holds it. One of Coordinates, Dense and Indexed is set.
type Contents struct {
	Format string
	// IndexBase is the index of the first slice in the file.
	IndexBase   int
	Coordinates *coo.Coordinates
	Dense       *dense.Tensor
	Indexed     *sparse.Tensor
}

// Dims returns the sizes of the modes.
func (s *Contents) Dims() []int {
	switch {
	case s.Coordinates != nil:
		return s.Coordinates.Dims
	case s.Dense != nil:
		return s.Dense.Shape().Dims
	}
	return s.Indexed.Shape().Dims
}

// readContents reads a stream in any of this package's formats. An error that is an Objection does not yet name its line.
func readContents(p *par.Pool, s *stream.Stream, o *ReadOptions) (*Contents, error) {
	switch {
	case s.StartsWith(npy.Magic):
		return readNpy(p, s, o)
	case isSplattBinary(s):
		return readSplattBinary(p, s, o)
	default:
		return readText(p, s, o)
	}
}
