package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	layout "github.com/parquet-go/parquet-go/format"
)

// This file finds the features of valid Parquet files that the library reads wrongly or not at all.

// refusal is the error for a Parquet file that is not damaged, but cannot be read.
type refusal string

func (e refusal) Error() string { return string(e) }

const errEncrypted = refusal("the Parquet file is encrypted; save a copy without encryption")

func unread(feature string) refusal {
	return refusal(fmt.Sprintf("the Parquet file has %s, which tensorcp does not read; to rewrite the file, in Python: "+
		"pandas.read_parquet(path).to_parquet('new.parquet')", feature))
}

// explainFooter tells a key without a value, which the format allows and the library does not, from a damaged footer.
func explainFooter(err error) error {
	const valueField = 2
	if missing, is := errors.AsType[*thrift.MissingField](err); is && missing.Field.ID == valueField && missing.Field.Type == thrift.BINARY {
		return unread("a metadata key without a value")
	}
	return err
}

// checkCodec takes the codec of a column in one row group, and in the first. The library uses the first for all.
func checkCodec(codec, first layout.CompressionCodec) error {
	switch {
	case codec != first:
		return unread("a column whose compression differs between row groups")
	case codec == layout.Lz4:
		return unread("the older LZ4 compression, of Hadoop")
	case codec == layout.LZO:
		return unread("LZO compression")
	}
	return nil
}

// checkDeltas refuses a page of 32-bit integers whose deltas take more than 32 bits. DuckDB writes such pages, and the library decodes
// them to wrong numbers. stored has the bytes that follow the page's header.
func checkDeltas(c *parquet.Column, header *layout.PageHeader, stored *io.SectionReader) error {
	v1, v2 := header.DataPageHeader.V, header.DataPageHeaderV2.V
	if c.Type().Kind() != parquet.Int32 || v1.Encoding != layout.DeltaBinaryPacked && v2.Encoding != layout.DeltaBinaryPacked || isAllNull(header) {
		return nil
	}
	data, err := io.ReadAll(stored)
	if err != nil {
		return err
	}
	// The levels, which say where the nulls are, come first. Only a page of version 1 compresses them.
	data = data[v2.DefinitionLevelsByteLength+v2.RepetitionLevelsByteLength:]
	if v2.IsCompressed.V || !v2.IsCompressed.Valid {
		if data, err = c.Compression().Decode(make([]byte, header.UncompressedPageSize), data); err != nil {
			return err
		}
	}
	if header.DataPageHeader.Valid && c.MaxDefinitionLevel() > 0 {
		data = data[4+binary.LittleEndian.Uint32(data):]
	}
	if widestDelta(data) > 32 {
		return refusal("the Parquet file has 32-bit integers whose deltas take 33 bits, which tensorcp does not read; DuckDB writes them under " +
			"parquet_version V2, so write the file under V1, or cast the column to BIGINT")
	}
	return nil
}

// widestDelta returns the greatest bit width of the miniblocks of the encoding DELTA_BINARY_PACKED. It stops where the data are
// damaged, which the library then reports.
func widestDelta(data []byte) (widest int) {
	next := func() uint64 {
		number, length := binary.Uvarint(data)
		data = data[max(0, length):]
		return number
	}
	blockSize, miniblocks, count, _ := next(), next(), next(), next() // the last is the first value
	if miniblocks == 0 || blockSize < miniblocks || blockSize > 1<<30 {
		return 0
	}
	for decoded, each := uint64(1), blockSize/miniblocks; decoded < count; {
		next() // the least delta of the block
		if uint64(len(data)) < miniblocks {
			break
		}
		widths, packed := data[:miniblocks], uint64(0)
		for i := 0; i < len(widths) && decoded < count; i++ {
			widest = max(widest, int(widths[i]))
			packed += each * uint64(widths[i]) / 8
			decoded += each
		}
		data = data[min(uint64(len(data)), miniblocks+packed):]
	}
	return widest
}

// isAllNull reports whether a page of version 2 has only nulls. Its compressed part may then be empty, on which the library fails.
func isAllNull(header *layout.PageHeader) bool {
	v2 := header.DataPageHeaderV2.V
	return v2.NumValues > 0 && v2.NumNulls == v2.NumValues && header.CompressedPageSize == v2.DefinitionLevelsByteLength+v2.RepetitionLevelsByteLength
}
