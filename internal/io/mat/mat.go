// Package mat lists the variables of a MATLAB file of version 4 to 7, and opens their numeric data. It depends on the types of
// neither tensors nor models.
//
// The package parses the format itself, because a variable must be streamed, and may be an object of Tensor Toolbox.
package mat

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
)

// Kind is what an array holds.
type Kind int

// The kinds.
const (
	// Other is text, a complex array, or anything else that is not read.
	Other Kind = iota
	// Dense is a full array. Its one part has the cells, with the first index fastest. The caller must check the number of cells
	// against Dims, since the two can differ, as in the sparse logical arrays that Octave writes.
	Dense
	// Sparse is a matrix in compressed sparse column form. Its three parts are the 0-based row of each entry, the column pointers,
	// and the values.
	Sparse
	// Triples is a sparse matrix of version 4. Its one part is a table with the row, the column and the value of each entry. The
	// last line of the table holds the sizes.
	Triples
	// Record is a struct, an object or a cell array.
	Record
)

// The Class of an array of complex numbers, and of an array of characters.
const (
	Complex = "complex"
	Text    = "text"
)

// Array is a variable, or a member of one.
type Array struct {
	Name string
	Kind Kind
	// Class is the class name of an object. For an array of kind Other, it describes the array, as in "text" or "complex".
	Class string
	// IsClassdef says that the array is an object of MATLAB's newer classes, whose contents are stored in a form that is not published.
	IsClassdef bool
	Dims       []int
	Parts      []Numbers
	Members    []*Array
	// rest is set for a text and for a cell array, whose contents Texts and Cells parse only when they are asked to.
	rest *position
}

// Member returns the member of a that has the given name and kind, or nil.
func (a *Array) Member(name string, kind Kind) *Array {
	if i := slices.IndexFunc(a.Members, func(m *Array) bool { return m.Name == name && m.Kind == kind }); i >= 0 {
		return a.Members[i]
	}
	return nil
}

// IsKtensor reports whether an array has the fields of Tensor Toolbox's CP model.
func (a *Array) IsKtensor() bool {
	return a.Member("lambda", Dense) != nil && a.Member("u", Record) != nil
}

// IsTtensor reports whether an array has the fields of Tensor Toolbox's Tucker model.
func (a *Array) IsTtensor() bool {
	return slices.ContainsFunc(a.Members, func(m *Array) bool { return m.Name == "core" }) && a.Member("u", Record) != nil
}

// variableData locates the bytes of one variable in the file.
type variableData struct {
	file         io.ReaderAt
	offset, size int
	compressed   bool
}

// open returns a cursor at the start of the variable's decompressed bytes.
func (s variableData) open() (*cursor, error) {
	section := io.NewSectionReader(s.file, int64(s.offset), int64(s.size))
	if !s.compressed {
		return &cursor{source: section}, nil
	}
	inflated, err := zlib.NewReader(bufio.NewReader(section))
	return &cursor{source: inflated}, damaged(err)
}

func damaged(err error) error {
	if err == nil || errors.Is(err, stream.ErrCutOff) {
		return err
	}
	return fmt.Errorf("the MATLAB file is damaged (%w); copy or save it again", err)
}

// cursor reads forward through a variable. A caller skips bytes by advancing at, which costs nothing until the next read.
type cursor struct {
	source io.Reader
	// at is the offset at which the next read starts, and reached is the offset up to which source has been read.
	at, reached int
}

func (c *cursor) Read(p []byte) (n int, err error) {
	if seeker, can := c.source.(io.Seeker); can {
		_, err = seeker.Seek(int64(c.at), io.SeekStart)
	} else {
		_, err = io.CopyN(io.Discard, c.source, int64(c.at-c.reached))
	}
	if err == nil {
		n, err = c.source.Read(p)
	}
	c.at += n
	c.reached = c.at
	return n, err
}

// Numbers describes a list of numbers in the file, which Open can read.
type Numbers struct {
	Count int
	// numpyType is the NumPy code of the numbers' type, such as "f8".
	numpyType string
	bigEndian bool
	variable  variableData
	// The numbers take the given bytes from offset on.
	offset, bytes int
}

// Open opens the numbers as an array in Fortran order. The given shape must have n.Count cells.
func (n Numbers) Open(shape ...int) (*npy.Array, error) {
	c, err := n.variable.open()
	if err != nil {
		return nil, err
	}
	c.at = n.offset
	length := n.Count * widthOf(n.numpyType)
	a, err := npy.NewRaw(&checksumReader{cursor: c, end: n.offset + length}, n.numpyType, n.bigEndian)
	if plain, is := c.source.(io.ReaderAt); is {
		a.RandomAccess = io.NewSectionReader(plain, int64(n.offset), int64(length))
	}
	a.Shape = shape
	a.Fortran = true
	return a, err
}

func widthOf(numpyType string) int { return int(numpyType[1] - '0') }

// checksumReader reads a variable up to the offset end. If the variable is compressed, it then reads and discards the rest, so that
// the zlib checksum is verified.
type checksumReader struct {
	*cursor
	end int
}

func (c *checksumReader) Read(p []byte) (int, error) {
	if c.at < c.end {
		n, err := c.cursor.Read(p[:min(len(p), c.end-c.at)])
		if errors.Is(err, io.EOF) {
			return n, err
		}
		return n, damaged(err)
	}
	if _, plain := c.source.(io.Seeker); !plain {
		if _, err := io.Copy(io.Discard, c.cursor); err != nil {
			return 0, damaged(err)
		}
	}
	return 0, io.EOF
}

// Is reports whether a stream is a MATLAB file of any version.
func Is(s *stream.Stream) bool {
	head, _ := s.Peek(headerBytes)
	_, isV4 := parseV4Header(head)
	return isV4 || versionOf(head) != 0
}

// Variables lists the variables of a MATLAB file, without reading their numbers. scratch is the folder for a temporary copy of an
// input that cannot seek.
func Variables(s *stream.Stream, scratch string) ([]*Array, error) {
	head, _ := s.Peek(headerBytes)
	version := versionOf(head)
	switch {
	case version == versionHDF5:
		return nil, errors.New("this is a MATLAB file of version 7.3, which is HDF5; in MATLAB, load it and save('new.mat', '-v7')")
	case version != 0 && len(head) < headerBytes:
		return nil, stream.ErrCutOff
	}
	bigEndian := version != 0 && head[headerBytes-2] == 'M'
	if err := s.Seekable(scratch); err != nil {
		return nil, err
	}
	if version == 0 {
		return v4Variables(s.File, s.Size)
	}
	return v5Variables(s.File, s.Size, bigEndian)
}
