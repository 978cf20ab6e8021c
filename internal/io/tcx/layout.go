// Package tcx writes the index of a sparse tensor to a .tcx file, and memory-maps and validates such a file.
// No other package knows the layout of the file.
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
	Magic = "\x89TCX\r\n\x1a\n"
	// A file with CSF trees is written as treesVersion, so that earlier releases can open it. A compact index needs formatVersion.
	treesVersion, formatVersion = 2, 3
	headerBytes                 = 64
	// chunkElements is how many elements of an array share a checksum.
	chunkElements = 1 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type directoryRecord struct {
	Dims []int `json:"dims"`
	Rows []int `json:"rows"`
	NNZ  int   `json:"nnz"`
	// Zeros and MissingCells count the entries, among NNZ, that are explicit zeros and that mark missing cells.
	Zeros        int `json:"zeros"`
	MissingCells int `json:"gaps"`
	Origin
	// Kept lists the slices of each mode that are not empty. The list is itself empty for a mode without empty slices.
	Kept []arrayRecord `json:"kept"`
	// Table has the distinct values, if the trees store a code for each value. It is empty if each tree has its own Values.
	Table arrayRecord  `json:"table"`
	Trees []treeRecord `json:"trees"`
	// Compact is nil unless the file has a compact index in place of the trees.
	Compact *compactRecord `json:"compact,omitempty"`
}

type compactRecord struct {
	// Modes has the mode of each level, counted from 0.
	Modes []int `json:"modes"`
	// Places has the offset and the size of each segment, and Checksums has its checksum.
	Places    arrayRecord `json:"places"`
	Checksums arrayRecord `json:"checksums"`
}

func (d *directoryRecord) version() uint32 {
	if d.Compact == nil {
		return treesVersion
	}
	return formatVersion
}

// Origin records how the tensor in a .tcx file was read from its source file.
type Origin struct {
	Missing     format.Missing    `json:"missing"`
	ListedZeros format.ZeroStatus `json:"listed_zeros"`
	// Transform names the transform that has been applied to the values, or is "".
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

func headerOf(version uint32, directory []byte, offset, fileSize int) []byte {
	header := binary.LittleEndian.AppendUint32([]byte(Magic), version)
	header = binary.LittleEndian.AppendUint32(header, crc32.Checksum(directory, castagnoli))
	for _, number := range []int{offset, len(directory), fileSize} {
		header = binary.LittleEndian.AppendUint64(header, uint64(number))
	}
	header = append(header, make([]byte, headerBytes-4-len(header))...)
	return binary.LittleEndian.AppendUint32(header, crc32.Checksum(header, castagnoli))
}

// isConsistent reports whether the lengths and counts in the directory agree with each other, and are within the limits.
func (d *directoryRecord) isConsistent() bool {
	order := len(d.Dims)
	aligned := len(d.Rows) == order && len(d.Kept) == order && (len(d.Trees) == order || d.Compact != nil)
	counted := min(d.Zeros, d.MissingCells) >= 0 && d.Zeros <= d.NNZ && d.MissingCells <= d.NNZ-d.Zeros
	return aligned && counted && tensor.CheckSizes(d.Dims) == nil && tensor.CheckSizes(d.Rows) == nil && d.NNZ >= 1 &&
		d.Table.Count <= coo.MostCodes
}
