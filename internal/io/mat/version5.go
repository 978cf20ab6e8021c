package mat

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/tensor"
)

// These constants describe versions 5 to 7, following MathWorks' "MAT-File Format". After its header a file consists of data
// elements, each of which has a tag (a type and a length) and then its bytes.
const (
	headerBytes = 128
	tagBytes    = 8

	version5, versionHDF5 = 1, 2

	typeMatrix, typeCompressed = 14, 15

	classCell, classStruct, classObject, classText, classSparse = 1, 2, 3, 4, 5
	classDouble, classUint64, classOpaque                       = 6, 15, 17
	flagLogical                                                 = 1 << 9
	flagComplex                                                 = 1 << 11

	// The members of a struct or cell array are not listed if it is nested maxDepth deep, or has more than maxMembers of them.
	maxDepth, maxMembers = 4, 4096
)

var numpyTypes = map[uint32]string{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}

var errLayout = damaged(errors.New("an array does not fit its description"))

// versionOf returns the version code in a file's header, or 0 if head is not a header of version 5 or later.
func versionOf(head []byte) byte {
	if len(head) < headerBytes {
		if bytes.HasPrefix(head, []byte("MATLAB 5.0 MAT-file")) {
			return version5
		}
		return 0
	}
	for _, version := range []byte{version5, versionHDF5} {
		if mark := string(head[headerBytes-4:]); mark == string([]byte{0, version, 'I', 'M'}) || mark == string([]byte{version, 0, 'M', 'I'}) {
			return version
		}
	}
	return 0
}

// parser reads the data elements of one variable. It keeps the first error in err, and later reads then return zeros.
type parser struct {
	*cursor
	variable  variableData
	bigEndian bool
	err       error
}

// element is a data element whose tag has been read. Its bytes lie at offsets [start, end), and the next element starts at next.
type element struct {
	kind             uint32
	start, end, next int
}

func v5Variables(file io.ReaderAt, size int, bigEndian bool) (all []*Array, err error) {
	for offset := headerBytes; offset < size; {
		p := &parser{variable: variableData{file: file, offset: offset, size: size - offset}, bigEndian: bigEndian}
		p.cursor, _ = p.variable.open() // open can fail only for a compressed variable
		e := p.tag(1 << 62)
		if p.err != nil || e.end > size-offset {
			return nil, stream.ErrCutOff
		}
		if e.kind == typeCompressed {
			p.variable = variableData{file: file, offset: offset + e.start, size: e.end - e.start, compressed: true}
			offset += e.end
			p.cursor, p.err = p.variable.open()
			if p.err != nil {
				return nil, p.err
			}
			e = p.tag(stream.MaxInflatedSize(p.variable.size))
		} else {
			offset += e.next
		}
		// A variable without a name is the subsystem data, in which MATLAB keeps the contents of objects of its newer classes.
		if a := p.array(e, 0); p.err != nil {
			return nil, p.err
		} else if a.Name != "" {
			all = append(all, a)
		}
	}
	return all, nil
}

func (p *parser) require(condition bool) bool {
	if !condition && p.err == nil {
		p.err = errLayout
	}
	return p.err == nil
}

func (p *parser) read(n int) []byte {
	data := make([]byte, n)
	if p.err == nil {
		p.err = damaged(stream.ReadFull(p.cursor, data))
	}
	return data
}

func (p *parser) word(data []byte) uint32 {
	if p.bigEndian {
		return binary.BigEndian.Uint32(data)
	}
	return binary.LittleEndian.Uint32(data)
}

// tag reads the tag of an element, which must end by the offset limit. An element of at most four bytes is packed with its tag into
// eight bytes.
func (p *parser) tag(limit int) element {
	first := p.word(p.read(4))
	e := element{kind: first & 0xffff, start: p.at, end: p.at + int(first>>16), next: p.at + 4}
	if first>>16 == 0 {
		length := int(p.word(p.read(4)))
		e.start = p.at
		e.end = p.at + length
		e.next = p.at + (length+tagBytes-1)/tagBytes*tagBytes
	}
	if !p.require(e.end <= min(limit, e.next)) {
		return element{}
	}
	return e
}

// readMetadata returns the bytes of a small element that describes an array, such as its flags, sizes or name.
func (p *parser) readMetadata(limit int) []byte {
	e := p.tag(limit)
	if !p.require(e.end-e.start <= stream.MaxLine) {
		return nil
	}
	data := p.read(e.end - e.start)
	p.at = e.next
	return data
}

func (p *parser) words(limit int) (words []int) {
	data := p.readMetadata(limit)
	for ; len(data) >= 4; data = data[4:] {
		words = append(words, int(p.word(data)))
	}
	if !p.require(words != nil) {
		return []int{0}
	}
	return words
}

func (p *parser) numbers(limit int) Numbers {
	e := p.tag(limit)
	numpyType, known := numpyTypes[e.kind]
	if !p.require(known) {
		return Numbers{}
	}
	p.at = e.next
	length := e.end - e.start
	return Numbers{Count: length / widthOf(numpyType), bytes: length, numpyType: numpyType, bigEndian: p.bigEndian, variable: p.variable, offset: e.start}
}

// array parses the description of the array in element e, which is nested depth deep, without reading the array's numbers.
func (p *parser) array(e element, depth int) *Array {
	a := &Array{Class: "empty"}
	defer func() { p.at = e.next }()
	if !p.require(e.kind == typeMatrix) || e.start == e.end {
		return a
	}
	flags := p.words(e.end)[0]
	class := flags & 0xff
	if class != classOpaque {
		a.Dims = p.words(e.end)
	}
	a.Name = string(p.readMetadata(e.end))
	cells := tensor.Cells(a.Dims)
	switch {
	case flags&flagComplex != 0:
		a.Class = Complex
	case class == classOpaque:
		p.readMetadata(e.end) // the name of the system of classes
		a.Class, a.IsClassdef = string(p.readMetadata(e.end)), true
	case class == classText:
		a.Class, a.rest = Text, p.position(e.end)
	case class >= classDouble && class <= classUint64:
		a.Kind = Dense
		a.Parts = []Numbers{p.numbers(e.end)}
	case class == classSparse:
		a.Kind = Sparse
		a.Parts = []Numbers{p.numbers(e.end), p.numbers(e.end), p.numbers(e.end)}
		// MATLAB tags the values of a logical sparse matrix as doubles, but writes a byte for each.
		if values := &a.Parts[2]; flags&flagLogical != 0 && values.numpyType == "f8" && values.bytes <= a.Parts[0].Count {
			values.numpyType, values.Count = "u1", values.bytes
		}
		p.require(len(a.Dims) == 2 && a.Parts[1].Count == a.Dims[1]+1)
	case class == classCell && depth > 0 && cells <= tensor.MaxOrder:
		a.rest = p.position(e.end)
		p.members(a, make([]string, int(cells)), e.end, depth)
	case class == classCell:
		a.Class, a.rest = "a cell array", p.position(e.end)
	case (class == classStruct || class == classObject) && cells == 1:
		a.Class = "struct"
		if class == classObject {
			a.Class = string(p.readMetadata(e.end))
		}
		p.members(a, p.fieldNames(e.end), e.end, depth)
	default:
		a.Class = "an array of structs, a table or an object"
	}
	return a
}

func (p *parser) fieldNames(limit int) (names []string) {
	width := p.words(limit)[0]
	for padded := range slices.Chunk(p.readMetadata(limit), max(1, width)) {
		name, _, _ := strings.Cut(string(padded), "\x00")
		names = append(names, name)
	}
	return names
}

func (p *parser) members(a *Array, names []string, limit, depth int) {
	a.Kind = Record
	if depth >= maxDepth || len(names) > maxMembers {
		return
	}
	for _, name := range names {
		member := p.array(p.tag(limit), depth+1)
		if p.err != nil {
			return
		}
		member.Name = name
		a.Members = append(a.Members, member)
	}
}
