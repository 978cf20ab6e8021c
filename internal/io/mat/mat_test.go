package mat_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zlib"

	"tensorcp/internal/io/mat"
	"tensorcp/internal/io/stream"
)

const (
	typeInt8, typeInt16, typeInt32, typeUint32, typeDouble, typeMatrix, typeCompressed = 1, 3, 5, 6, 9, 14, 15

	classStruct, classText, classDouble, flagComplex = 2, 4, 6, 1 << 11
)

// writer makes files of version 5 in one byte order.
type writer struct {
	t     *testing.T
	order binary.ByteOrder
}

func encode[T int8 | int16 | uint16 | int32 | uint32 | float64](w writer, numbers ...T) []byte {
	data, err := binary.Append(nil, w.order, numbers)
	if err != nil {
		w.t.Fatal(err)
	}
	return data
}

// element packs up to four bytes into their tag, as MATLAB does.
func (w writer) element(kind uint32, data []byte) []byte {
	tag := encode(w, kind, uint32(len(data)))
	if len(data) > 0 && len(data) <= 4 {
		tag = encode(w, uint32(len(data))<<16|kind)
	}
	whole := slices.Concat(tag, data)
	return append(whole, make([]byte, -len(whole)&7)...)
}

func (w writer) array(name string, flags uint32, dims []int32, contents ...[]byte) []byte {
	description := [][]byte{w.element(typeUint32, encode(w, flags, 0)), w.element(typeInt32, encode(w, dims...)), w.element(typeInt8, []byte(name))}
	return w.element(typeMatrix, slices.Concat(append(description, contents...)...))
}

func (w writer) compressed(array []byte) []byte {
	var deflated bytes.Buffer
	z := zlib.NewWriter(&deflated)
	if _, err := z.Write(array); err != nil {
		w.t.Fatal(err)
	}
	if err := z.Close(); err != nil {
		w.t.Fatal(err)
	}
	return slices.Concat(encode(w, typeCompressed, uint32(deflated.Len())), deflated.Bytes())
}

func (w writer) file(version uint16, variables ...[]byte) []byte {
	const text = "MATLAB 5.0 MAT-file"
	header := slices.Concat([]byte(text+strings.Repeat(" ", 124-len(text))), encode(w, version<<8, 'M'<<8|'I'))
	return slices.Concat(header, slices.Concat(variables...))
}

func variablesOf(t *testing.T, file []byte) ([]*mat.Array, error) {
	s, err := stream.Open(stream.Stdio, bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	if !mat.Is(s) {
		t.Fatal("the file is not known as MATLAB's")
	}
	return mat.Variables(s, t.TempDir())
}

func numbersOf(a *mat.Array) (numbers []float64, err error) {
	opened, err := a.Parts[0].Open(a.Parts[0].Count)
	if err != nil {
		return nil, err
	}
	err = opened.ReadAll(func(n int) ([]float64, error) {
		numbers = append(numbers, make([]float64, n)...)
		return numbers[len(numbers)-n:], nil
	})
	return numbers, err
}

func TestVariablesAreListedAndReadInEitherByteOrder(t *testing.T) {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		w := writer{t, order}
		// MATLAB stores doubles that are whole in a narrower type.
		narrow := w.array("x", classDouble, []int32{1, 2}, w.element(typeInt16, encode[int16](w, -3, 700)))
		cells := w.element(typeDouble, encode(w, 0.5, 1.5, 2.5))
		record := w.array("record", classStruct, []int32{1, 1}, w.element(typeInt32, encode[int32](w, 8)),
			w.element(typeInt8, []byte("data\x00\x00\x00\x00")), w.array("", classDouble, []int32{3, 1}, cells))
		all, err := variablesOf(t, w.file(1, narrow, w.compressed(record),
			w.array("title", classText, []int32{1, 3}, cells), w.array("z", classDouble|flagComplex, []int32{3, 1}, cells, cells)))
		if err != nil || len(all) != 4 {
			t.Fatalf("%v: %d variables, %v", order, len(all), err)
		}

		if got, err := numbersOf(all[0]); err != nil || !slices.Equal(got, []float64{-3, 700}) || !slices.Equal(all[0].Dims, []int{1, 2}) {
			t.Errorf("%v: x is %v of size %v, %v", order, got, all[0].Dims, err)
		}
		if got, err := numbersOf(all[1].Member("data", mat.Dense)); err != nil || !slices.Equal(got, []float64{0.5, 1.5, 2.5}) {
			t.Errorf("%v: record.data is %v, %v", order, got, err)
		}
		for i, class := range []string{"text", "complex"} {
			if a := all[2+i]; a.Kind != mat.Other || a.Class != class {
				t.Errorf("%v: %s is of kind %d and class %s", order, a.Name, a.Kind, a.Class)
			}
		}
	}
}

func TestAWrongChecksumIsFoundWhenTheNumbersAreRead(t *testing.T) {
	w := writer{t, binary.LittleEndian}
	const cells = 1 << 15
	file := w.file(1, w.compressed(w.array("x", classDouble, []int32{cells, 1}, w.element(typeDouble, make([]byte, 8*cells)))))
	file[len(file)-1] ^= 1
	all, err := variablesOf(t, file)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := numbersOf(all[0]); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %v", err)
	}
}

func TestFilesThatCannotBeListedSayWhy(t *testing.T) {
	w := writer{t, binary.LittleEndian}
	whole := w.file(1, w.array("x", classDouble, []int32{1, 1}, w.element(typeDouble, encode(w, 1.0))))
	overlong := w.array("x", classDouble, []int32{1, 1}, encode[uint32](w, typeDouble, 1<<30))
	for want, file := range map[string][]byte{
		"'-v7'":        w.file(2),
		"cut off":      whole[:len(whole)-1],
		"does not fit": w.file(1, overlong),
	} {
		if _, err := variablesOf(t, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
