package result

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// The column names in a model's CSV files.
const (
	indexColumn     = "index"
	labelColumn     = "label"
	componentColumn = "component"
	weightColumn    = "weight"
	componentPrefix = "component_"
)

// writeFactorCSV writes a factor as CSV. Each row starts with its label or, if the mode has no labels, with its index counted from
// base.
func writeFactorCSV(p *par.Pool, out *save.Output, factor linalg.Matrix, labels label.List, base int) error {
	header := indexColumn
	key := func(dst []byte, row int) []byte { return strconv.AppendInt(dst, int64(row+base), 10) }
	if labels.Names != nil {
		header = label.InQuotes(label.Cell(cmp.Or(labels.Mode, labelColumn)))
		key = func(dst []byte, row int) []byte { return append(dst, label.InQuotes(label.Cell(labels.Names[row]))...) }
	}
	for column := range factor.Cols {
		header += "," + componentPrefix + strconv.Itoa(column+1)
	}
	if _, err := fmt.Fprintln(out, header); err != nil {
		return err
	}
	return writeKeyedRows(p, out, factor, ',', key)
}

func writeWeightsCSV(p *par.Pool, out *save.Output, weights linalg.Matrix) error {
	if _, err := fmt.Fprintln(out, componentColumn+","+weightColumn); err != nil {
		return err
	}
	return writeKeyedRows(p, out, weights, ',', func(dst []byte, row int) []byte { return strconv.AppendInt(dst, int64(row+1), 10) })
}

// keyedRows is a factor, or the weights, as read from a CSV file. keys has the file's first column: a label or an index for each
// row.
type keyedRows struct {
	linalg.Matrix
	keys label.List
}

// readCSV reads a factor or the weights from a CSV file, and returns the matrix and the labels of its rows. A spreadsheet may have
// sorted the rows, so readCSV restores their order from the first column. own has the labels that the rows were written with, if
// those are known. If the first column matches neither own nor a range of indices, the rows keep the order of the file, and the
// first column becomes their labels.
func (r modelReader) readCSV(path string, own label.List) (linalg.Matrix, label.List, error) {
	s, err := stream.Open(path, nil)
	if err != nil {
		return linalg.Matrix{}, label.List{}, err
	}
	defer s.Close()
	rows, err := r.parseCSV(s)
	if err != nil {
		return linalg.Matrix{}, label.List{}, s.Wrap(err)
	}

	if err := r.reserve(len(rows.Data)); err != nil {
		return linalg.Matrix{}, label.List{}, err
	}
	orders := [][]string{own.Names}
	if own.Names == nil && (rows.keys.Mode == indexColumn || rows.keys.Mode == componentColumn) {
		orders = [][]string{label.Indices(rows.Rows, 1), label.Indices(rows.Rows, 0)}
	}
	for _, names := range orders {
		if sources := rows.find(names); sources != nil {
			return linalg.Build(rows.Rows, rows.Cols, func(i, j int) float64 { return rows.Row(sources[i])[j] }), own, nil
		}
	}
	rows.keys.Path = path
	return rows.Matrix, rows.keys, nil
}

// find returns, for each of names, the row that has that name as its key. It returns nil unless the names and the rows match one to
// one.
func (k keyedRows) find(names []string) (rows []int) {
	if len(names) != k.Rows {
		return nil
	}
	places := map[string][]int{}
	for row, key := range k.keys.Names {
		places[key] = append(places[key], row)
	}
	for _, name := range names {
		key := label.FromCell(label.Cell(name))
		if len(places[key]) == 0 {
			return nil
		}
		rows = append(rows, places[key][0])
		places[key] = places[key][1:]
	}
	return rows
}

func (r modelReader) parseCSV(s *stream.Stream) (rows keyedRows, err error) {
	s.DecodeText()
	text := csv.NewReader(s)
	text.Comma = separatorOf(s)
	text.ReuseRecord = true
	header, err := text.Read()
	if err == nil {
		err = checkHeader(header)
	}
	if err != nil {
		return rows, csvError(err)
	}
	rows.keys.Mode = label.FromCell(header[0])

	var values []float64
	for {
		record, err := text.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return rows, csvError(err)
		}
		if values, err = r.grow(values, len(record)); err != nil {
			return rows, err
		}
		for _, cell := range record[1:] {
			if text.Comma != ',' {
				cell = strings.Replace(cell, ",", ".", 1)
			}
			value, err := lex.ParseValue(strings.TrimSpace(cell))
			if err != nil {
				line, _ := text.FieldPos(1)
				return rows, &stream.LineError{Line: line, Cause: err.Error()}
			}
			values = append(values, value)
		}
		rows.keys.Names = append(rows.keys.Names, strings.Clone(label.FromCell(record[0])))
	}
	rows.Matrix, err = r.matrixOf([][]float64{values}, len(header)-1)
	return rows, err
}

// separatorOf returns the last comma, semicolon or tab in the header line of a CSV file. It takes the last, because the first cell
// is the name of a mode, which may contain any of these.
func separatorOf(s *stream.Stream) rune {
	start, _ := s.Peek(s.Reader.Size()) // a short file gives what it has
	header, _, _ := stream.CutLine(start)
	if last := bytes.LastIndexAny(header, ",;\t"); last >= 0 {
		return rune(header[last])
	}
	return ','
}

// checkHeader checks the header line of a model's CSV file. The user may have renamed the columns, but columns that keep the name
// component_<k> must be in their original positions.
func checkHeader(header []string) error {
	if len(header) < 2 || !slices.ContainsFunc(header, func(name string) bool { _, isNumber := lex.ParseNumber(name); return !isNumber }) {
		return &stream.LineError{Line: 1, Cause: "this should name the columns: the labels, and then each component"}
	}
	for column, name := range header {
		number, err := strconv.Atoi(strings.TrimPrefix(name, componentPrefix))
		if strings.HasPrefix(name, componentPrefix) && err == nil && number != column && column > 0 {
			return &stream.LineError{Line: 1, Cause: fmt.Sprintf("%s is column %d; the components must follow the labels in their order", name, column+1)}
		}
	}
	return nil
}

func csvError(err error) error {
	if fault, isSyntax := errors.AsType[*csv.ParseError](err); isSyntax {
		return &stream.LineError{Line: fault.Line, Cause: fault.Err.Error()}
	}
	if errors.Is(err, io.EOF) {
		return errors.New("the file is empty")
	}
	return err
}
