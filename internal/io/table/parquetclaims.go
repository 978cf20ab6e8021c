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

// The library lets the counts in a file size its allocations, and a failed one cannot be recovered from. So they are checked first.

const (
	// largestPage bounds the memory of a page where the process has no lower limit. Writers aim at a megabyte.
	largestPage = 2 << 30
	// bytesPerValue is about what a decoded value takes beside its bytes.
	bytesPerValue = 10
)

var errCounts = errors.New("it does not hold what its counts say")

// largePage is the memory that a page claims, beyond what it may.
type largePage struct{ need, limit float64 }

func (e largePage) Error() string {
	return fmt.Sprintf("a page of the Parquet file needs %s of memory, but only %s may be used; save it with smaller row groups",
		mem.Format(e.need), mem.Format(e.limit))
}

// boundedThrift refuses a text, or collections together, that are longer than all of its source.
type boundedThrift struct {
	thriftReader
	size int64
	// items counts those that collections have claimed. Each takes a byte at least.
	items int64
}

// thriftReader lets the interface be embedded, though one of its methods has its name.
type thriftReader = thrift.Reader

func (r *boundedThrift) claim(items int32, err error) error {
	r.items += int64(items)
	if err == nil && (items < 0 || r.items > r.size) {
		return errCounts
	}
	return err
}

func (r *boundedThrift) ReadList() (thrift.List, error) {
	list, err := r.thriftReader.ReadList()
	return list, r.claim(list.Size, err)
}

func (r *boundedThrift) ReadSet() (thrift.Set, error) {
	set, err := r.thriftReader.ReadSet()
	return set, r.claim(set.Size, err)
}

func (r *boundedThrift) ReadMap() (thrift.Map, error) {
	pairs, err := r.thriftReader.ReadMap()
	return pairs, r.claim(pairs.Size, err)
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

// decodeWithin reads a header, and returns its length.
func decodeWithin[T layout.PageHeader | layout.FileMetaData](source *io.SectionReader, header *T) (int64, error) {
	const usualHeader = 512
	buffer := bufio.NewReaderSize(source, usualHeader)
	err := thrift.NewDecoder(&boundedThrift{thriftReader: new(thrift.CompactProtocol).NewReader(buffer), size: source.Size()}).Decode(header)
	fetched, _ := source.Seek(0, io.SeekCurrent) // staying in place cannot fail
	return fetched - int64(buffer.Buffered()), err
}

// checkFooter holds the counts in a file's footer against its length.
func checkFooter(file io.ReaderAt, end, length int64) error {
	if length > end {
		return errCounts
	}
	_, err := decodeWithin(io.NewSectionReader(file, end-length, length), new(layout.FileMetaData))
	return err
}

// checkPages holds the headers of a column's pages against the file.
func checkPages(file *parquet.File, column, limit int) error {
	if limit == 0 || limit > largestPage {
		limit = largestPage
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
