// Package npy reads and writes NumPy's array files, for tensors and for models. It knows neither.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

// The header is parsed here because npyio panics on a damaged one and lets it
// size an allocation. The tests check both directions against npyio.

// Magic begins every file.
const Magic = "\x93NUMPY"

// elementsPerRead is how many elements are decoded at a time.
const elementsPerRead = 1 << 15

var (
	typePattern  = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>|=])([a-zA-Z])(\d*)[^'"]*['"]`)
	orderPattern = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapePattern = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\s,L]*)\)`)
)

// Array is an array whose header has been read.
type Array struct {
	source  io.Reader
	Shape   []int
	Fortran bool
	Width   int
	// AllowsNaN lets an element be NaN.
	AllowsNaN bool
	// decode reads one little-endian element; it is nil for float64.
	decode    func(bits uint64) float64
	bigEndian bool
	buffer    []byte
}

// Open reads the header of an array.
func Open(r io.Reader) (*Array, error) {
	var start [12]byte
	if err := stream.ReadFull(r, start[:10]); err != nil {
		return nil, err
	}
	if start[6] > 1 {
		if err := stream.ReadFull(r, start[10:]); err != nil {
			return nil, err
		}
	}
	length := binary.LittleEndian.Uint32(start[8:])
	if string(start[:6]) != Magic || start[6] < 1 || start[6] > 3 || length > stream.MaxLine {
		return nil, errors.New("the NumPy header is damaged, or of an unknown version")
	}
	header := make([]byte, length)
	if err := stream.ReadFull(r, header); err != nil {
		return nil, err
	}
	kind := typePattern.FindSubmatch(header)
	order := orderPattern.FindSubmatch(header)
	shape := shapePattern.FindSubmatch(header)
	if kind == nil || order == nil || shape == nil {
		return nil, errors.New("the NumPy header is damaged, or the array is not of plain numbers")
	}
	a := &Array{source: r, Fortran: string(order[1]) == "True", bigEndian: kind[1][0] == '>'}
	a.Shape, _ = lex.WholeNumbers(strings.FieldsFunc(string(shape[1]), func(r rune) bool { return r < '0' || r > '9' }))
	return a, a.setType(string(kind[2]) + string(kind[3]))
}

func (a *Array) setType(name string) error {
	if !slices.Contains([]string{"f8", "f4", "f2", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "b1"}, name) {
		return fmt.Errorf("the array has the NumPy type %s; save it as floats or integers", lex.Quoted(name))
	}
	a.Width = int(name[1] - '0')
	switch spare := 64 - 8*a.Width; {
	case name == "f8" && a.bigEndian:
		a.decode = math.Float64frombits
	case name == "f4":
		a.decode = func(bits uint64) float64 { return float64(math.Float32frombits(uint32(bits))) }
	case name == "f2":
		a.decode = halfFloat
	case name[0] == 'i':
		a.decode = func(bits uint64) float64 { return float64(int64(bits) << spare >> spare) }
	case name != "f8":
		a.decode = func(bits uint64) float64 { return float64(bits) }
	}
	return nil
}

func halfFloat(bits uint64) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent := int(bits >> 10 & 31)
	fraction := float64(bits & 1023)
	switch exponent {
	case 0:
		return sign * math.Ldexp(fraction, -24)
	case 31:
		if fraction == 0 {
			return math.Inf(int(sign))
		}
		return math.NaN()
	}
	return sign * math.Ldexp(1024+fraction, exponent-25)
}

// read fills dst with the next elements, which are number first and on.
func (a *Array) read(dst []float64, first int) error {
	if a.decode == nil {
		if err := stream.ReadFull(a.source, mem.Bytes(dst)); err != nil {
			return err
		}
	} else {
		a.buffer = mem.Resize(a.buffer, len(dst)*a.Width+8)
		if err := stream.ReadFull(a.source, a.buffer[:len(dst)*a.Width]); err != nil {
			return err
		}
		for i, spare := 0, 64-8*a.Width; i < len(dst); i++ {
			bits := binary.LittleEndian.Uint64(a.buffer[i*a.Width:]) << spare >> spare
			if a.bigEndian {
				bits = binary.BigEndian.Uint64(a.buffer[i*a.Width:]) >> spare
			}
			dst[i] = a.decode(bits)
		}
	}
	if at := linalg.FirstRefused(dst, a.AllowsNaN); at >= 0 {
		return fmt.Errorf("element %d of the array is %v; every value must be finite, so replace it", first+at+1, dst[at])
	}
	return nil
}

// ReadAll passes every element to the places that room gives, and makes sure that nothing follows.
func (a *Array) ReadAll(room func(n int) ([]float64, error)) error {
	for done, cells := 0, tensor.Cells(a.Shape); float64(done) < cells; done += elementsPerRead {
		dst, err := room(int(min(elementsPerRead, cells-float64(done))))
		if err == nil {
			err = a.read(dst, done)
		}
		if err != nil {
			return err
		}
	}
	if n, err := a.source.Read(make([]byte, 1)); n > 0 {
		return errors.New("the file goes on after the array that its header describes")
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// Header returns the header of a float64 array in C order.
func Header(shape []int) []byte {
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%s,), }", tensor.JoinSizes(shape, ", "))
	header += strings.Repeat(" ", 63-(len(header)+10)%64) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(header))), header...)
}

// Write writes the rows of m as an array of the given shape.
func Write(w io.Writer, shape []int, m linalg.Matrix) error {
	buffer := Header(shape)
	for i := range m.Rows {
		buffer = append(buffer, mem.Bytes(m.Row(i))...)
		if len(buffer) > stream.ChunkBytes || i == m.Rows-1 {
			if _, err := w.Write(buffer); err != nil {
				return err
			}
			buffer = buffer[:0]
		}
	}
	return nil
}
