package format

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// splattPreamble is the length in bytes of the magic number, the width of an index and the width of a value.
const splattPreamble = 20

func isSplattBinary(s *stream.Stream) bool {
	head, _ := s.Peek(splattPreamble)
	width := func(at int) bool { return slices.Contains([]uint64{4, 8}, binary.LittleEndian.Uint64(head[at:])) }
	return len(head) == splattPreamble && binary.LittleEndian.Uint32(head) == 0 && width(4) && width(12)
}

// splattFile is SPLATT's binary form: a header, the indices mode by mode, then the values.
type splattFile struct {
	file                   io.ReaderAt
	indexWidth, valueWidth int
	sizes                  []int
	nnz, start             int
}

// words reads n little-endian integers of width bytes each from an offset in the file, and passes each one to the function each.
func (f *splattFile) words(offset, n, width int, each func(i int, word uint64)) error {
	raw := make([]byte, n*width+4)
	if err := stream.ReadFull(io.NewSectionReader(f.file, int64(offset), int64(n*width)), raw[:n*width]); err != nil {
		return err
	}
	for i := range n {
		each(i, binary.LittleEndian.Uint64(raw[i*width:])<<(64-8*width)>>(64-8*width))
	}
	return nil
}

func openSplatt(s *stream.Stream) (*splattFile, error) {
	f := &splattFile{file: s.File}
	var numbers []int
	collect := func(_ int, word uint64) { numbers = append(numbers, int(min(word, math.MaxInt64))) }
	if err := f.words(4, 2, 8, collect); err != nil {
		return nil, err
	}
	f.indexWidth = numbers[0]
	f.valueWidth = numbers[1]
	numbers = nil
	if err := f.words(splattPreamble, 1, f.indexWidth, collect); err != nil {
		return nil, err
	}
	order := numbers[0]
	if err := tensor.CheckOrder(order); err != nil {
		return nil, err
	}
	if err := f.words(splattPreamble+f.indexWidth, order+1, f.indexWidth, collect); err != nil {
		return nil, err
	}
	f.sizes = numbers[1 : order+1]
	f.nnz = numbers[order+1]
	f.start = splattPreamble + (order+2)*f.indexWidth
	if entry := order*f.indexWidth + f.valueWidth; f.nnz != (s.Size-f.start)/entry || (s.Size-f.start)%entry != 0 {
		return nil, fmt.Errorf("the header declares %d nonzeros, but the file holds %d; it may be cut off", f.nnz, (s.Size-f.start)/entry)
	}
	return f, tensor.CheckSizes(f.sizes)
}

// read fills batch with the entries from number first on.
func (f *splattFile) read(batch *tensor.Batch, first int, allowsMissing bool) error {
	var badIndex error
	for mode, column := range batch.Index {
		if err := f.words(f.start+(mode*f.nnz+first)*f.indexWidth, len(column), f.indexWidth, func(i int, index uint64) {
			column[i] = uint32(index)
			if index >= uint64(f.sizes[mode]) && badIndex == nil {
				badIndex = fmt.Errorf("entry %d has the index %d in mode %d, beyond the declared size %d", first+i+1, index, mode+1, f.sizes[mode])
			}
		}); err != nil {
			return err
		}
	}
	err := f.words(f.start+len(f.sizes)*f.nnz*f.indexWidth+first*f.valueWidth, batch.Len(), f.valueWidth, func(i int, bits uint64) {
		batch.Value[i] = math.Float64frombits(bits)
		if f.valueWidth == 4 {
			batch.Value[i] = float64(math.Float32frombits(uint32(bits)))
		}
	})
	if err := cmp.Or(err, badIndex); err != nil {
		return err
	}
	return checkValues(batch, allowsMissing)
}

func readSplattBinary(p *par.Pool, s *stream.Stream, o *Options) (*Contents, error) {
	if err := s.Seekable(o.Scratch); err != nil {
		return nil, err
	}
	f, err := openSplatt(s)
	if err != nil {
		return nil, err
	}
	contents, err := readBlocks(p, f.sizes, f.nnz, o, func(batch *tensor.Batch, first int) error { return f.read(batch, first, o.Missing.Given()) })
	if err == nil {
		contents.Format = SplattBinary
	}
	return contents, err
}

// writeSplattBinary writes 32-bit indices where the count allows, and float64 values.
func writeSplattBinary(p *par.Pool, out *save.Output, c *coo.Coordinates) error {
	width := 4
	if c.Len() > math.MaxUint32 {
		width = 8
	}
	put := func(dst []byte, number int) []byte {
		return binary.LittleEndian.AppendUint64(dst, uint64(number))[:len(dst)+width]
	}
	header := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(make([]byte, 4), uint64(width)), 8)
	for _, number := range slices.Concat([]int{len(c.Dims)}, c.Dims, []int{c.Len()}) {
		header = put(header, number)
	}
	if _, err := out.Write(header); err != nil {
		return err
	}
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(c.Dims), 0) })
	return out.WritePieces(p, (len(c.Dims)+1)*len(c.Blocks), func(worker, piece int, dst []byte) []byte {
		batch := batches.Get(worker)
		column := piece / len(c.Blocks)
		c.ReadBlock(batch, piece%len(c.Blocks))
		if column == len(c.Dims) {
			return append(dst, mem.Bytes(batch.Value)...)
		}
		for _, index := range batch.Index[column] {
			dst = put(dst, int(index))
		}
		return dst
	})
}
