// Package mat lists the variables of a MATLAB file, up to version 7, and opens their numbers. It knows neither tensors nor models.
//
// The format is parsed here because a variable must be streamed, and may be one of Tensor Toolbox's objects.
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
	// Dense has one part: its cells, with the first index fastest. Their number may be wrong, as in Octave's sparse masks.
	Dense
	// Sparse has three: the row of each entry from 0, where each column starts, and the values.
	Sparse
	// Triples is a sparse matrix of version 4. Its part has a row, a column and a value for each entry, and last the sizes.
	Triples
	// Record is a struct, an object or a cell array.
	Record
)

// Array is a variable, or a member of one.
type Array struct {
	Name string
	Kind Kind
	// Class is that of an object, or says what an Other is.
	Class   string
	Dims    []int
	Parts   []Numbers
	Members []*Array
}

// Member returns the one of that name and kind, or nil.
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

// stored is the bytes of a variable.
type stored struct {
	file         io.ReaderAt
	offset, size int
	compressed   bool
}

// open returns the bytes, without their compression.
func (s stored) open() (*cursor, error) {
	section := io.NewSectionReader(s.file, int64(s.offset), int64(s.size))
	if !s.compressed {
		return &cursor{source: section}, nil
	}
	inflated, err := zlib.NewReader(bufio.NewReader(section))
	return &cursor{source: inflated}, damage(err)
}

func damage(err error) error {
	if err == nil || errors.Is(err, stream.ErrCutOff) {
		return err
	}
	return fmt.Errorf("the MATLAB file is damaged (%w); copy or save it again", err)
}

// cursor reads forward. Passing over bytes costs nothing until more are read.
type cursor struct {
	source io.Reader
	// at is where the next read begins, and reached how far source has come.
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

// Numbers is a list of them that has not been read.
type Numbers struct {
	Count int
	// numpyType is their type as NumPy names it.
	numpyType string
	bigEndian bool
	variable  stored
	offset    int
}

// Open returns the numbers as an array of a shape, which has Count cells.
func (n Numbers) Open(shape ...int) (*npy.Array, error) {
	c, err := n.variable.open()
	if err != nil {
		return nil, err
	}
	c.at = n.offset
	length := n.Count * widthOf(n.numpyType)
	a, err := npy.Bare(&checked{cursor: c, end: n.offset + length}, n.numpyType, n.bigEndian)
	if plain, is := c.source.(io.ReaderAt); is {
		a.Stored = io.NewSectionReader(plain, int64(n.offset), int64(length))
	}
	a.Shape = shape
	a.Fortran = true
	return a, err
}

func widthOf(numpyType string) int { return int(numpyType[1] - '0') }

// checked reads up to an end. There it passes the rest of a compressed variable, for the sake of the checksum.
type checked struct {
	*cursor
	end int
}

func (c *checked) Read(p []byte) (int, error) {
	if c.at < c.end {
		n, err := c.cursor.Read(p[:min(len(p), c.end-c.at)])
		if errors.Is(err, io.EOF) {
			return n, err
		}
		return n, damage(err)
	}
	if _, plain := c.source.(io.Seeker); !plain {
		if _, err := io.Copy(io.Discard, c.cursor); err != nil {
			return 0, damage(err)
		}
	}
	return 0, io.EOF
}

// Is reports whether a stream is a MATLAB file of any version.
func Is(s *stream.Stream) bool {
	head, _ := s.Peek(headerBytes)
	_, old := oldHeaderOf(head)
	return old || versionOf(head) != 0
}

// Variables lists those of a file, without reading their numbers.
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
		return oldVariables(s.File, s.Size)
	}
	return variables(s.File, s.Size, bigEndian)
}
