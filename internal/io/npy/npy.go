// Package npy reads NumPy's .npy files and writes their headers. It serves both tensors and models, and depends on the types of
// neither.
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
	"tensorcp/internal/tensor"
)

// This package parses the header itself, because the npyio library panics on a damaged header and trusts the header for the size of
// an allocation. The tests check reading and writing against npyio.

// Magic begins every file.
const Magic = "\x93NUMPY"

var (
	typePattern  = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>|=])([a-zA-Z])(\d*)[^'"]*['"]`)
	orderPattern = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapePattern = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\s,L]*)\)`)
)

// ErrNotNumbers says that an array holds text, objects, records or complex numbers.
var ErrNotNumbers = errors.New("the array is not of plain numbers")

// Array is an array whose header has been read.
type Array struct {
	source io.Reader
	// RandomAccess, if not nil, holds the bytes of the elements, so that threads can read parts of the array in parallel.
	RandomAccess *io.SectionReader
	Shape        []int
	Fortran      bool
	Width        int
	// FitsSingle says that single precision holds every number of the elements' type exactly.
	FitsSingle bool
	// Reading fails on an element that is not finite, except that AllowsNaN accepts NaN, and AllowsAll accepts any value.
	AllowsNaN, AllowsAll bool
	// decode converts the bits of one element to float64. It is nil for little-endian float64, which needs no conversion.
	decode    func(bits uint64) float64
	bigEndian bool
	isFloat   bool
	// typeName is the NumPy code of the elements' type, such as "f8" or "U12".
	typeName string
}

// IsNativeFloat reports whether the elements are little-endian float32 or float64, which can be used as they lie in the file.
func (a *Array) IsNativeFloat() bool { return a.isFloat && a.Width >= 4 && !a.bigEndian }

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
	if order == nil || shape == nil {
		return nil, errors.New("the NumPy header is damaged")
	}
	if kind == nil {
		return nil, fmt.Errorf("the NumPy header is damaged, or %w", ErrNotNumbers)
	}
	a := &Array{source: r, Fortran: string(order[1]) == "True", bigEndian: kind[1][0] == '>'}
	a.Shape, _ = lex.WholeNumbers(strings.FieldsFunc(string(shape[1]), func(r rune) bool { return r < '0' || r > '9' }))
	return a, a.setType(string(kind[2]) + string(kind[3]))
}

// NewRaw returns an array whose elements r yields without a header. numpyType is a NumPy type code such as "f8". The caller must set
// Shape.
func NewRaw(r io.Reader, numpyType string, bigEndian bool) (*Array, error) {
	a := &Array{source: r, bigEndian: bigEndian}
	return a, a.setType(numpyType)
}

func (a *Array) setType(name string) error {
	a.typeName = name
	if !slices.Contains([]string{"f8", "f4", "f2", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "b1"}, name) {
		return fmt.Errorf("%w: it has the NumPy type %s; save it as floats or integers", ErrNotNumbers, lex.Quoted(name))
	}
	a.Width = int(name[1] - '0')
	a.isFloat, a.FitsSingle = name[0] == 'f', name == "f4" || a.Width < 4
	switch spare := 64 - 8*a.Width; {
	case name == "f8" && a.bigEndian:
		a.decode = math.Float64frombits
	case name == "f4":
		a.decode = func(bits uint64) float64 { return float64(math.Float32frombits(uint32(bits))) }
	case name == "f2":
		a.decode = HalfFloat
	case name[0] == 'i':
		a.decode = func(bits uint64) float64 { return float64(int64(bits) << spare >> spare) }
	case name != "f8":
		a.decode = func(bits uint64) float64 { return float64(bits) }
	}
	return nil
}

// HalfFloat returns the value of the IEEE 754 half-precision number in the low 16 bits of bits.
func HalfFloat(bits uint64) float64 {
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

func (a *Array) coordinate(element int) []uint32 {
	coordinate := make([]uint32, len(a.Shape))
	for i := range a.Shape {
		mode := len(a.Shape) - 1 - i
		if a.Fortran {
			mode = i
		}
		coordinate[mode] = uint32(element % a.Shape[mode])
		element /= a.Shape[mode]
	}
	return coordinate
}

// DescribeCell names a cell for a message. The indices count from 0 in coordinate, and from 1 in the text.
func DescribeCell(coordinate []uint32) string {
	indices := make([]int, len(coordinate))
	for mode, index := range coordinate {
		indices[mode] = int(index) + 1
	}
	return "(" + tensor.JoinSizes(indices, ", ") + "), counting from 1,"
}

// Header returns the header of a float64 array in C order.
func Header(shape []int) []byte {
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%s,), }", tensor.JoinSizes(shape, ", "))
	header += strings.Repeat(" ", 63-(len(header)+10)%64) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(header))), header...)
}
