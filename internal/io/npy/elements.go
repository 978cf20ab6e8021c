package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// elementsPerRead is how many elements are decoded at a time.
const elementsPerRead = 1 << 15

var errTrailingData = errors.New("the file goes on after the array that its header describes")

// reader decodes the elements of an array from a source. Each thread has its own.
type reader struct {
	*Array
	from   io.Reader
	buffer []byte
}

// read fills dst with the next elements. first is the number of the first of them within the array, for error messages.
func (r *reader) read(dst []float64, first int) error {
	if r.decode == nil {
		if err := stream.ReadFull(r.from, mem.Bytes(dst)); err != nil {
			return err
		}
	} else {
		r.buffer = mem.Resize(r.buffer, len(dst)*r.Width+8)
		if err := stream.ReadFull(r.from, r.buffer[:len(dst)*r.Width]); err != nil {
			return err
		}
		for i, spare := 0, 64-8*r.Width; i < len(dst); i++ {
			bits := binary.LittleEndian.Uint64(r.buffer[i*r.Width:]) << spare >> spare
			if r.bigEndian {
				bits = binary.BigEndian.Uint64(r.buffer[i*r.Width:]) >> spare
			}
			dst[i] = r.decode(bits)
		}
	}
	if at := linalg.FirstRefused(dst, r.AllowsNaN); at >= 0 && !r.AllowsAll {
		return fmt.Errorf("the value at %s is %v; every value must be finite, so replace it", DescribeCell(r.coordinate(first+at)), dst[at])
	}
	return nil
}

// ReadAll reads all the elements in order, and checks that no data follows them. It calls nextBuffer to get the slice for each next
// n elements.
func (a *Array) ReadAll(nextBuffer func(n int) ([]float64, error)) error {
	r := reader{Array: a, from: a.source}
	for done, cells := 0, tensor.Cells(a.Shape); float64(done) < cells; done += elementsPerRead {
		dst, err := nextBuffer(int(min(elementsPerRead, cells-float64(done))))
		if err == nil {
			err = r.read(dst, done)
		}
		if err != nil {
			return err
		}
	}
	if n, err := a.source.Read(make([]byte, 1)); n > 0 {
		return errTrailingData
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// ReadInto reads all the elements into dst, in parallel if a.RandomAccess is set, and checks that no data follows them. It calls
// progress now and then, from any thread, with the number of the element that it has reached.
func (a *Array) ReadInto(p *par.Pool, dst []float64, progress func(element int)) error {
	// A task fills a whole huge page, so that two threads do not wait on the same page fault.
	const elementsPerTask = 8 * elementsPerRead
	if a.RandomAccess == nil {
		done := 0
		return a.ReadAll(func(n int) ([]float64, error) {
			progress(done)
			done += n
			return dst[done-n : done], nil
		})
	}
	readers := par.NewLocal(p, func() *reader { return &reader{Array: a} })
	err := p.Try(par.CeilDiv(len(dst), elementsPerTask), func(worker, task int) error {
		first := task * elementsPerTask
		end := min(len(dst), first+elementsPerTask)
		progress(first)
		r := readers.Get(worker)
		r.from = io.NewSectionReader(a.RandomAccess, int64(first*a.Width), int64((end-first)*a.Width))
		for ; first < end; first += elementsPerRead {
			if err := r.read(dst[first:min(end, first+elementsPerRead)], first); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && a.RandomAccess.Size() > int64(len(dst)*a.Width) {
		return errTrailingData
	}
	return err
}
