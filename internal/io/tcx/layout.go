// Package tcx writes the fiber trees of a tensor to a file, and maps and checks such a file. It is the
// only code that knows that layout.
package tcx

import (
	"encoding/binary"
	"hash/crc32"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// The layout of a .tcx file is in docs/formats.md.
const (
	// Magic begins every file.
	Magic         = "\x89TCX\r\n\x1a\n"
	formatVersion = 2
	headerBytes   = 64
	// chunkElements is how many elements of an array share a checksum.
	chunkElements = 1 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type directoryRecord struct {
	Dims []int `json:"dims"`
	Rows []int `json:"rows"`
	NNZ  int   `json:"nnz"`
	// Zeros and Gaps count the entries that are no nonzeros.
	Zeros int `json:"zeros"`
	Gaps  int `json:"gaps"`
	Origin
	// Kept has an empty array for a mode without empty slices.
	Kept []arrayRecord `json:"kept"`
	// Table is empty if each tree has Values.
	Table arrayRecord  `json:"table"`
	Trees []treeRecord `json:"trees"`
}

// Origin is what a file tells of how its tensor was read.
type Origin struct {
	Missing     format.Missing  `json:"missing"`
	ListedZeros format.ZeroFate `json:"listed_zeros"`
	// Transform is "" if the values are as they were read.
	Transform string           `json:"transform,omitempty"`
	Signature *label.Signature `json:"signature,omitempty"`
}

type treeRecord struct {
	Levels  []levelRecord `json:"levels"`
	Entries arrayRecord   `json:"entries"`
	Values  arrayRecord   `json:"values"`
}

type levelRecord struct {
	IDs      arrayRecord `json:"ids"`
	Children arrayRecord `json:"children"`
	Wraps    []int       `json:"wraps"`
}

type arrayRecord struct {
	Offset    int      `json:"offset"`
	Count     int      `json:"count"`
	Checksums []uint32 `json:"crc32c"`
}

func headerOf(directory []byte, offset, fileSize int) []byte {
	header := binary.LittleEndian.AppendUint32([]byte(Magic), formatVersion)
	header = binary.LittleEndian.AppendUint32(header, crc32.Checksum(directory, castagnoli))
	for _, number := range []int{offset, len(directory), fileSize} {
		header = binary.LittleEndian.AppendUint64(header, uint64(number))
	}
	header = append(header, make([]byte, headerBytes-4-len(header))...)
	return binary.LittleEndian.AppendUint32(header, crc32.Checksum(header, castagnoli))
}

// plausible reports whether the lists of a directory fit each other and the limits.
func (d *directoryRecord) plausible() bool {
	order := len(d.Dims)
	aligned := len(d.Rows) == order && len(d.Kept) == order && len(d.Trees) == order
	counted := min(d.Zeros, d.Gaps) >= 0 && d.Zeros <= d.NNZ && d.Gaps <= d.NNZ-d.Zeros
	return aligned && counted && tensor.CheckSizes(d.Dims) == nil && tensor.CheckSizes(d.Rows) == nil && d.NNZ >= 1 &&
		d.Table.Count <= coo.MostCodes
}
