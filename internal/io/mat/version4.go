package mat

import (
	"encoding/binary"
	"io"

	"tensorcp/internal/io/stream"
)

// A file of version 4 is a sequence of matrices. Each has a header of five 32-bit integers and a name, and then its numbers.
const v4HeaderBytes, maxNameBytes = 20, 64

type v4Header struct {
	*Array
	// bytes is the length of the header with the name. parts is the number of lists of numbers that follow: 1, or 2 for a complex
	// matrix.
	bytes, parts int
}

// parseV4Header parses the header of a version 4 matrix at the start of head. It returns false if there is no such header.
func parseV4Header(head []byte) (v4Header, bool) {
	if len(head) < v4HeaderBytes {
		return v4Header{}, false
	}
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		word := func(i int) int { return int(int32(order.Uint32(head[4*i:]))) }
		// The four decimal digits of the first integer are the byte order, 0, the type of the numbers, and the kind of matrix.
		digits, rows, columns, imaginary, end := word(0)-1000*machine, word(1), word(2), word(3), v4HeaderBytes+word(4)
		named := end > v4HeaderBytes+1 && end <= min(len(head), v4HeaderBytes+maxNameBytes) && head[end-1] == 0 && head[v4HeaderBytes] >= 'A'
		if digits < 0 || digits >= 60 || digits%10 > 2 || min(rows, columns) < 0 || imaginary&^1 != 0 || !named {
			continue
		}
		a := &Array{Name: string(head[v4HeaderBytes : end-1]), Kind: []Kind{Dense, Other, Triples}[digits%10], Class: "text", Dims: []int{rows, columns}}
		a.Parts = []Numbers{{Count: rows * columns, numpyType: []string{"f8", "f4", "i4", "i2", "u2", "u1"}[digits/10], bigEndian: machine == 1}}
		if imaginary == 1 || a.Kind == Triples && (columns != 3 || rows == 0) {
			a.Kind = Other
			a.Class = Complex
		}
		return v4Header{Array: a, bytes: end, parts: 1 + imaginary}, true
	}
	return v4Header{}, false
}

func v4Variables(file io.ReaderAt, size int) (all []*Array, err error) {
	for offset := 0; offset < size; {
		head := make([]byte, min(size-offset, v4HeaderBytes+maxNameBytes))
		if err := stream.ReadFull(io.NewSectionReader(file, int64(offset), int64(len(head))), head); err != nil {
			return nil, err
		}
		h, ok := parseV4Header(head)
		if !ok {
			return nil, errLayout
		}
		offset += h.bytes
		numbers := &h.Parts[0]
		width := h.parts * widthOf(numbers.numpyType)
		if numbers.Count > (size-offset)/width {
			return nil, stream.ErrCutOff
		}
		numbers.variable = variableData{file: file, offset: offset, size: numbers.Count * width}
		offset += numbers.variable.size
		all = append(all, h.Array)
	}
	return all, nil
}
