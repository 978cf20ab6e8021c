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

// largePage is the error for a page that needs more memory than the limit allows.
type largePage struct{ need, limit float64 }

func (e largePage) Error() string {
	return fmt.Sprintf("a page of the Parquet file needs %s of memory, but only %s may be used; save it with smaller row groups",
		mem.Format(e.need), mem.Format(e.limit))
}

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
	_, err := decodeWithin(io.NewSectionReader(file, end-length, length), new(layout.FileMetaData))
	return err
}

// checkPages checks the page headers of a column against the size of the file, the number of its rows, and the memory limit.
func checkPages(file *parquet.File, column, limit int) error {
	if limit == 0 || limit > maxPageBytes {
		limit = maxPageBytes
	}
	rows := int64(0)
	for _, group := range file.Metadata().RowGroups {
		values, err := countValues(file, &group.Columns[column].MetaData, float64(limit))
		if err != nil {
			return err
		}
		if values != group.NumRows {
			return errCounts
		}
		rows += values
	}
	if rows != file.NumRows() {
		return errCounts
	}
	return nil
}

func countValues(file *parquet.File, chunk *layout.ColumnMetaData, limit float64) (total int64, err error) {
	at := chunk.DataPageOffset
	if chunk.DictionaryPageOffset > 0 {
		at = chunk.DictionaryPageOffset
	}
	if at < 0 || chunk.TotalCompressedSize > file.Size()-at {
		return 0, errCounts
	}
	for end := at + chunk.TotalCompressedSize; at < end; {
		var header layout.PageHeader
		length, err := decodeWithin(io.NewSectionReader(file, at, end-at), &header)
		if err != nil {
			return 0, err
		}
		at += length + int64(header.CompressedPageSize)
		values := int64(header.DataPageHeader.V.NumValues) + int64(header.DataPageHeaderV2.V.NumValues)
		if header.CompressedPageSize < 0 || values < 0 || at > end {
			return 0, errCounts
		}
		need := float64(header.UncompressedPageSize) + bytesPerValue*float64(values+int64(header.DictionaryPageHeader.V.NumValues))
		if need > limit {
			return 0, largePage{need: need, limit: limit}
		}
		total += values
	}
	return total, nil
}
