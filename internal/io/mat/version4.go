package mat

import (
	"encoding/binary"
	"io"

	"tensorcp/internal/io/stream"
)

// A file of version 4 is matrices, each under five numbers and a name.
const oldHeaderBytes, longestName = 20, 64

type oldHeader struct {
	*Array
	// bytes is the length of the header, and parts the number of lists that follow it.
	bytes, parts int
}

// oldHeaderOf reads the start of a matrix, if that is what some bytes are.
func oldHeaderOf(head []byte) (oldHeader, bool) {
	if len(head) < oldHeaderBytes {
		return oldHeader{}, false
	}
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		word := func(i int) int { return int(int32(order.Uint32(head[4*i:]))) }
		// The digits of the first word are the machine, 0, the type of the numbers, and the kind of matrix.
		digits, rows, columns, imaginary, end := word(0)-1000*machine, word(1), word(2), word(3), oldHeaderBytes+word(4)
		named := end > oldHeaderBytes+1 && end <= min(len(head), oldHeaderBytes+longestName) && head[end-1] == 0 && head[oldHeaderBytes] >= 'A'
		if digits < 0 || digits >= 60 || digits%10 > 2 || min(rows, columns) < 0 || imaginary&^1 != 0 || !named {
			continue
		}
		a := &Array{Name: string(head[oldHeaderBytes : end-1]), Kind: []Kind{Dense, Other, Triples}[digits%10], Class: "text", Dims: []int{rows, columns}}
		a.Parts = []Numbers{{Count: rows * columns, numpyType: []string{"f8", "f4", "i4", "i2", "u2", "u1"}[digits/10], bigEndian: machine == 1}}
		if imaginary == 1 || a.Kind == Triples && (columns != 3 || rows == 0) {
			a.Kind = Other
			a.Class = "complex"
		}
		return oldHeader{Array: a, bytes: end, parts: 1 + imaginary}, true
	}
	return oldHeader{}, false
}

func oldVariables(file io.ReaderAt, size int) (all []*Array, err error) {
	for offset := 0; offset < size; {
		head := make([]byte, min(size-offset, oldHeaderBytes+longestName))
		if err := stream.ReadFull(io.NewSectionReader(file, int64(offset), int64(len(head))), head); err != nil {
			return nil, err
		}
		h, ok := oldHeaderOf(head)
		if !ok {
			return nil, errLayout
		}
		offset += h.bytes
		numbers := &h.Parts[0]
		width := h.parts * widthOf(numbers.numpyType)
		if numbers.Count > (size-offset)/width {
			return nil, stream.ErrCutOff
		}
		numbers.variable = stored{file: file, offset: offset, size: numbers.Count * width}
		offset += numbers.variable.size
		all = append(all, h.Array)
	}
	return all, nil
}
