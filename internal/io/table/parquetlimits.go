package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	layout "github.com/parquet-go/parquet-go/format"

	"tensorcp/internal/mem"
)

// The Parquet library trusts the counts in a file for the sizes of its allocations, and Go cannot recover from a failed allocation.
// The code in this file therefore checks the counts before the library sees them.

const (
	// maxPageBytes limits the memory of one page, unless the process has a lower limit. Writers usually aim at pages of a megabyte.
	maxPageBytes = 2 << 30
	// bytesPerValue is roughly the memory that a decoded value takes in addition to its data.
	bytesPerValue = 10
)

var errCounts = errors.New("it does not hold what its counts say")

// boundedThrift is a Thrift reader that rejects a string longer than its whole input, and collections that together declare more
// items than the input has bytes.
type boundedThrift struct {
	thriftReader
	size int64
	// items counts the items that collections have declared so far. Each item takes at least one byte.
	items int64
}

// thriftReader is an alias under which thrift.Reader can be embedded. Under its own name, the field would hide the interface's
// method Reader.
type thriftReader = thrift.Reader

func (r *boundedThrift) countItems(items int32, err error) error {
	r.items += int64(items)
	if err == nil && (items < 0 || r.items > r.size) {
		return errCounts
	}
	return err
}

func (r *boundedThrift) ReadList() (thrift.List, error) {
	list, err := r.thriftReader.ReadList()
	return list, r.countItems(list.Size, err)
}

func (r *boundedThrift) ReadSet() (thrift.Set, error) {
	set, err := r.thriftReader.ReadSet()
	return set, r.countItems(set.Size, err)
}

func (r *boundedThrift) ReadMap() (thrift.Map, error) {
	pairs, err := r.thriftReader.ReadMap()
	return pairs, r.countItems(pairs.Size, err)
}

func (r *boundedThrift) ReadBytes() ([]byte, error) {
	length, err := r.ReadLength()
	if err != nil || int64(length) > r.size {
		return nil, errors.Join(err, errCounts)
	}
	data := make([]byte, length)
	_, err = io.ReadFull(r.Reader(), data)
	return data, err
}

func (r *boundedThrift) ReadString() (string, error) {
	data, err := r.ReadBytes()
	return string(data), err
}

// decodeWithin decodes a page header or a file footer through a boundedThrift, and returns its length in bytes.
func decodeWithin[T layout.PageHeader | layout.FileMetaData](source *io.SectionReader, header *T) (int64, error) {
	const usualHeader = 512
	buffer := bufio.NewReaderSize(source, usualHeader)
	err := thrift.NewDecoder(&boundedThrift{thriftReader: new(thrift.CompactProtocol).NewReader(buffer), size: source.Size()}).Decode(header)
	fetched, _ := source.Seek(0, io.SeekCurrent) // a seek by 0 cannot fail
	return fetched - int64(buffer.Buffered()), err
}

// checkFooter checks that the counts in a file's footer are possible for a footer of that length. end is the offset at which the
// footer ends.
func checkFooter(file io.ReaderAt, end, length int64) error {
	if length > end {
		return errCounts
	}
	var footer layout.FileMetaData
	_, err := decodeWithin(io.NewSectionReader(file, end-length, length), &footer)
	if footer.EncryptionAlgorithm.Value != nil {
		return errEncrypted
	}
	return explainFooter(err)
}

// pageCheck goes through the page headers of a column before the library reads the pages.
type pageCheck struct {
	file   *parquet.File
	column *parquet.Column
	limit  float64
	// rows counts the values of the pages so far. nullPages has the number of values of each page for which isAllNull holds, by the
	// page's first row.
	rows      int64
	nullPages map[int64]int
}

// checkPages checks the page headers of a column against the size of the file, the number of its rows, and the memory limit.
func checkPages(file *parquet.File, column *parquet.Column, limit int) (nullPages map[int64]int, err error) {
	if limit == 0 || limit > maxPageBytes {
		limit = maxPageBytes
	}
	c := pageCheck{file: file, column: column, limit: float64(limit), nullPages: map[int64]int{}}
	groups := file.Metadata().RowGroups
	for _, group := range groups {
		chunk, before := &group.Columns[column.Index()].MetaData, c.rows
		if err := checkCodec(chunk.Codec, groups[0].Columns[column.Index()].MetaData.Codec); err != nil {
			return nil, err
		}
		if err := c.checkChunk(chunk); err != nil {
			return nil, err
		}
		if c.rows-before != group.NumRows {
			return nil, errCounts
		}
	}
	if c.rows != int64(rowsOf(file)) {
		return nil, errCounts
	}
	return c.nullPages, nil
}

// rowsOf returns the number of rows of a file. Some writers leave the total in the footer at 0, and give only the rows of each group.
func rowsOf(file *parquet.File) int {
	rows := file.NumRows()
	if rows == 0 {
		for _, group := range file.Metadata().RowGroups {
			rows += group.NumRows
		}
	}
	return int(rows)
}

func (c *pageCheck) checkChunk(chunk *layout.ColumnMetaData) error {
	at := chunk.DataPageOffset
	if chunk.DictionaryPageOffset > 0 {
		at = chunk.DictionaryPageOffset
	}
	if at < 0 || chunk.TotalCompressedSize > c.file.Size()-at {
		return errCounts
	}
	for end := at + chunk.TotalCompressedSize; at < end; {
		var header layout.PageHeader
		length, err := decodeWithin(io.NewSectionReader(c.file, at, end-at), &header)
		if err != nil {
			return err
		}
		stored := io.NewSectionReader(c.file, at+length, int64(header.CompressedPageSize))
		at += length + int64(header.CompressedPageSize)
		values := int64(header.DataPageHeader.V.NumValues) + int64(header.DataPageHeaderV2.V.NumValues)
		if header.CompressedPageSize < 0 || values < 0 || at > end {
			return errCounts
		}
		need := float64(header.UncompressedPageSize) + bytesPerValue*float64(values+int64(header.DictionaryPageHeader.V.NumValues))
		if need > c.limit {
			return refusal(fmt.Sprintf("a page of the Parquet file needs %s of memory, but only %s may be used; save it with smaller row groups",
				mem.Format(need), mem.Format(c.limit)))
		}
		if err := checkDeltas(c.column, &header, stored); err != nil {
			return err
		}
		if isAllNull(&header) {
			c.nullPages[c.rows] = int(values)
		}
		c.rows += values
	}
	return nil
}
