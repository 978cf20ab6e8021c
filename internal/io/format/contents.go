// Package format reads and writes the tensor files of other programs. Every reader takes Options and returns Contents. The package
// neither sorts nor indexes the entries that it reads.
package format

import (
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/mat"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/scan"
)

// The names of the formats, as info reports them.
const (
	FROSTT         = "frostt"
	ExtendedFROSTT = "extended-frostt"
	ParTI          = "parti"
	COMET          = "comet"
	OrderAndSizes  = "order-and-sizes"
	Sptensor       = "sptensor"
	DenseText      = "tensor"
	MatrixMarket   = "matrix-market"
	SplattBinary   = "splatt-bin"
	Npy            = "npy"
	Npz            = "npz"
	Mat            = "mat"
	Tcx            = "tcx"
	Table          = "table"
)

// Indexed is a sparse tensor that lies in a mapped file, with either kind of index.
type Indexed interface {
	tensor.Sparse
	scan.Editable
	// IndexBytes returns the size of the index in the file.
	IndexBytes() int
}

// Contents is a tensor as its file holds it. One of Coordinates, Dense and Indexed is set.
type Contents struct {
	Format string
	// IndexBase is the index of the first slice in the file.
	IndexBase   int
	Coordinates *coo.Coordinates
	Dense       *dense.Tensor
	Indexed     Indexed
	// IndexedCensus counts the nonzeros, the stored zeros and the missing cells of Indexed or of Dense.
	IndexedCensus coo.Census
	// Zeros says whether explicit zeros of the source file have been dropped.
	Zeros ZeroStatus
	// IsArray says that the file has a place for every cell, so that it cannot leave a cell out.
	IsArray bool
	// Axes is nil unless the file names and labels the modes itself.
	Axes []label.List
	// Valueless says that the file has only coordinates, so that each value is 1.
	Valueless bool
	// Transform names the transform that has already been applied to the values, and Signature identifies the tensor for its label
	// files. Only a .tcx file records them.
	Transform string
	Signature *label.Signature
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

// IsBinary reports whether a stream is in one of the binary formats of other programs that tensorcp reads.
func IsBinary(s *stream.Stream) bool {
	return s.StartsWith(npy.Magic) || isSplattBinary(s) || s.StartsWith(zipMagic) || mat.Is(s) || IsParquet(s)
}

// Read recognises the format of a stream from its first bytes, and reads the tensor. If the error is an *EntryError, the caller can
// find the line at fault with EntryError.Locate.
func Read(p *par.Pool, s *stream.Stream, o *Options) (*Contents, error) {
	switch {
	case s.StartsWith(npy.Magic):
		return readNpy(p, s, o)
	case isSplattBinary(s):
		return readSplattBinary(p, s, o)
	case s.StartsWith(zipMagic):
		return readNpz(p, s, o)
	case mat.Is(s):
		return readMat(p, s, o)
	}
	if err := refuseUnsupported(s); err != nil {
		return nil, err
	}
	return readText(p, s, o)
}
