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

// This is the layout of versions 5 to 7, from MathWorks' "MAT-File Format". All is elements: a type, a length, and the bytes.
const (
	headerBytes = 128
	tagBytes    = 8

	version5, versionHDF5 = 1, 2

	typeMatrix, typeCompressed = 14, 15

	classCell, classStruct, classObject, classText, classSparse = 1, 2, 3, 4, 5
	classDouble, classUint64, classOpaque                       = 6, 15, 17
	flagComplex                                                 = 1 << 11

	// No array that is read lies deeper than deepest, or among more than mostMembers.
	deepest, mostMembers = 4, 4096
)

var numpyTypes = map[uint32]string{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}

var errLayout = damage(errors.New("an array does not fit its description"))

// versionOf returns that in a header, or 0 if there is none.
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

// parser reads the elements of one variable. After a fault it reads only zeros.
type parser struct {
	*cursor
	variable  stored
	bigEndian bool
	err       error
}

// element is one whose tag has been read. Its bytes lie from start to end, and the next one at next.
type element struct {
	kind             uint32
	start, end, next int
}

func variables(file io.ReaderAt, size int, bigEndian bool) (all []*Array, err error) {
	for offset := headerBytes; offset < size; {
		p := &parser{variable: stored{file: file, offset: offset, size: size - offset}, bigEndian: bigEndian}
		p.cursor, _ = p.variable.open() // only decompression can fail
		e := p.tag(1 << 62)
		if p.err != nil || e.end > size-offset {
			return nil, stream.ErrCutOff
		}
		if e.kind == typeCompressed {
			p.variable = stored{file: file, offset: offset + e.start, size: e.end - e.start, compressed: true}
			offset += e.end
			p.cursor, p.err = p.variable.open()
			if p.err != nil {
				return nil, p.err
			}
			e = p.tag(stream.MostInflated(p.variable.size))
		} else {
			offset += e.next
		}
		// A variable without a name is MATLAB's own store of the newer kind of object.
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
		p.err = damage(stream.ReadFull(p.cursor, data))
	}
	return data
}

func (p *parser) word(data []byte) uint32 {
	if p.bigEndian {
		return binary.BigEndian.Uint32(data)
	}
	return binary.LittleEndian.Uint32(data)
}

// tag reads that of an element which must end by limit. One of at most four bytes shares its eight with its tag.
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

// short reads an element that describes an array.
func (p *parser) short(limit int) []byte {
	e := p.tag(limit)
	if !p.require(e.end-e.start <= stream.MaxLine) {
		return nil
	}
	data := p.read(e.end - e.start)
	p.at = e.next
	return data
}

func (p *parser) words(limit int) (words []int) {
	data := p.short(limit)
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
	return Numbers{Count: (e.end - e.start) / widthOf(numpyType), numpyType: numpyType, bigEndian: p.bigEndian, variable: p.variable, offset: e.start}
}

// array describes the one in an element.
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
	a.Name = string(p.short(e.end))
	cells := tensor.Cells(a.Dims)
	switch {
	case flags&flagComplex != 0:
		a.Class = "complex"
	case class == classText:
		a.Class = "text"
	case class >= classDouble && class <= classUint64:
		a.Kind = Dense
		a.Parts = []Numbers{p.numbers(e.end)}
	case class == classSparse:
		a.Kind = Sparse
		a.Parts = []Numbers{p.numbers(e.end), p.numbers(e.end), p.numbers(e.end)}
		p.require(len(a.Dims) == 2 && a.Parts[1].Count == a.Dims[1]+1)
	case class == classCell && depth > 0 && cells <= tensor.MaxOrder:
		p.members(a, make([]string, int(cells)), e.end, depth)
	case (class == classStruct || class == classObject) && cells == 1:
		a.Class = "struct"
		if class == classObject {
			a.Class = string(p.short(e.end))
		}
		p.members(a, p.fieldNames(e.end), e.end, depth)
	default:
		a.Class = "a cell array, a table or an object"
	}
	return a
}

func (p *parser) fieldNames(limit int) (names []string) {
	width := p.words(limit)[0]
	for padded := range slices.Chunk(p.short(limit), max(1, width)) {
		name, _, _ := strings.Cut(string(padded), "\x00")
		names = append(names, name)
	}
	return names
}

func (p *parser) members(a *Array, names []string, limit, depth int) {
	a.Kind = Record
	if depth >= deepest || len(names) > mostMembers {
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
