package npy

import (
	"encoding/binary"
	"errors"
	"io"
	"strconv"
	"strings"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/tensor"
)

// ReadTexts returns the elements of an array of strings or of bytes, or nil for an array of any other type.
func ReadTexts(r io.Reader) (texts []string, err error) {
	a, err := Open(r)
	if a == nil || !errors.Is(err, ErrNotNumbers) {
		return nil, err
	}
	width := map[byte]int{'U': 4, 'S': 1}[a.typeName[0]]
	length, err := strconv.Atoi(a.typeName[1:])
	if width == 0 || err != nil || length == 0 || length > stream.MaxLine {
		return nil, nil
	}
	var order binary.ByteOrder = binary.LittleEndian
	if a.bigEndian {
		order = binary.BigEndian
	}
	element := make([]byte, width*length)
	for i := 0.0; i < tensor.Cells(a.Shape); i++ {
		if err := stream.ReadFull(r, element); err != nil {
			return nil, err
		}
		text := element
		if width > 1 {
			text = nil
			for at := 0; at < len(element); at += width {
				text = append(text, string(rune(order.Uint32(element[at:])))...)
			}
		}
		texts = append(texts, strings.ToValidUTF8(strings.TrimRight(string(text), "\x00"), "\uFFFD"))
	}
	return texts, nil
}
