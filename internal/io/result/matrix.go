package result

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor/dense"
)

// maxColumns bounds the rank of a model that is read.
const maxColumns = 4096

// readMatrix reads a NumPy array of one or two dimensions, or text with a row to a line.
func (r modelReader) readMatrix(path string) (linalg.Matrix, error) {
	s, err := stream.Open(path, nil)
	if err != nil {
		return linalg.Matrix{}, err
	}
	defer s.Close()
	var chunks [][]float64
	columns := 1
	if s.StartsWith(npy.Magic) {
		shape, values, npyErr := r.readNpyArray(s)
		chunks = [][]float64{values}
		err = npyErr
		if len(shape) == 2 {
			columns = shape[1]
		} else if err == nil && len(shape) != 1 {
			err = fmt.Errorf("the array has %d dimensions where a factor has 2", len(shape))
		}
	} else {
		chunks, columns, err = r.readRows(s)
	}
	var m linalg.Matrix
	if err == nil {
		m, err = r.matrixOf(chunks, columns)
	}
	return m, s.Wrap(err)
}

// matrixOf builds a matrix from chunks of values, each of which holds whole rows.
func (r modelReader) matrixOf(chunks [][]float64, columns int) (linalg.Matrix, error) {
	starts := []int{0}
	for i, chunk := range chunks {
		starts = append(starts, starts[i]+len(chunk)/max(1, columns))
	}
	if starts[len(chunks)] == 0 {
		return linalg.Matrix{}, errors.New("the file is empty")
	}
	if columns > maxColumns {
		return linalg.Matrix{}, fmt.Errorf("%d columns are beyond the limit of %d on the rank", columns, maxColumns)
	}
	if err := r.reserve(starts[len(chunks)] * kernel.Pad(columns)); err != nil {
		return linalg.Matrix{}, err
	}
	m := linalg.New(starts[len(chunks)], columns)
	r.For(len(chunks), func(_, i int) {
		for row := starts[i]; row < starts[i+1]; row++ {
			copy(m.Row(row), chunks[i][(row-starts[i])*columns:])
		}
	})
	return m, nil
}

func (r modelReader) readRows(s *stream.Stream) (chunks [][]float64, columns int, err error) {
	head := lex.NewHeaderReader(s)
	first, err := head.Take()
	if err != nil {
		return nil, 0, err
	}
	columns = len(first.Fields)
	top, err := appendRow(nil, first.Fields, columns)
	if err != nil {
		return nil, 0, first.LineError(err.Error())
	}
	head.ReadInParallel(s)
	chunks, err = stream.EachChunk(r.Pool, head.LineReader, func(_, _ int, text []byte) (values []float64, lines int, err error) {
		if values, err = r.grow(nil, min(len(text)/2, columns*bytes.Count(text, []byte{'\n'}))); err != nil {
			return nil, 0, err
		}
		for at, end, padded := 0, len(text), text[:len(text)+stream.ChunkSlack]; at < end; lines++ {
			if row, next := fastRow(values, padded, at, columns); next >= 0 {
				values = row
				at = next
				continue
			}
			line, rest, _ := stream.CutLine(text[at:])
			if fields, _ := lex.SplitLine(line, nil); len(fields) > 0 {
				values, err = appendRow(values, fields, columns)
				if err != nil {
					return nil, lines, err
				}
			}
			at = end - len(rest)
		}
		return values, lines, nil
	})
	return append([][]float64{top}, chunks...), columns, err
}

// fastRow appends an ordinary line of blank-separated numbers, and returns the start of the next line or -1.
func fastRow(values []float64, text []byte, at, columns int) ([]float64, int) {
	for column := range columns {
		start := lex.SkipBlanks(text, at)
		if column > 0 && start == at {
			return nil, -1
		}
		var value float64
		value, at = lex.FastValue(text, start)
		if at < 0 {
			return nil, -1
		}
		values = append(values, value)
	}
	return values, lex.EndOfLine(text, at)
}

func appendRow(values []float64, fields []string, columns int) ([]float64, error) {
	if len(fields) != columns {
		return nil, stream.SyntaxError(fmt.Sprintf("%d numbers where a row has %d", len(fields), columns))
	}
	for _, field := range fields {
		value, err := lex.ParseValue(field)
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}

// readNpyArray reads a NumPy array, and returns its values in C order whatever the order of the file.
func (r modelReader) readNpyArray(s *stream.Stream) (shape []int, values []float64, err error) {
	a, err := npy.Open(s)
	if err != nil {
		return nil, nil, err
	}
	values, err = r.readAll(a)
	if err == nil && a.Fortran && len(values) > 0 && len(a.Shape) > 1 {
		reversed := slices.Clone(a.Shape)
		slices.Reverse(reversed)
		values = dense.New(reversed, values).Reversed(r.Pool).Data
	}
	return a.Shape, values, err
}

// readAll reads an array into a slice that grows as the data arrives, so that a false header cannot cause a huge allocation.
func (r modelReader) readAll(a *npy.Array) (values []float64, err error) {
	err = a.ReadAll(func(n int) ([]float64, error) {
		if values, err = r.grow(values, n); err != nil {
			return nil, err
		}
		values = values[:len(values)+n]
		return values[len(values)-n:], nil
	})
	return values, err
}
