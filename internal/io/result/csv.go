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

// The names of columns.
const (
	indexColumn     = "index"
	labelColumn     = "label"
	componentColumn = "component"
	weightColumn    = "weight"
	componentPrefix = "component_"
)

// writeFactorCSV writes each row after its label, or without labels after its index from base.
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

// keyedRows is a CSV file of a model. keys has its first column.
type keyedRows struct {
	linalg.Matrix
	keys label.List
}

// readCSV returns the rows in the order that they were written in, since a spreadsheet may have sorted them.
// own has the labels that they were written with, if those are known. Rows that have others keep them, and their order.
func readCSV(p *par.Pool, path string, own label.List) (linalg.Matrix, label.List, error) {
	s, err := stream.Open(path, nil)
	if err != nil {
		return linalg.Matrix{}, label.List{}, err
	}
	defer s.Close()
	rows, err := parseCSV(p, s)
	if err != nil {
		return linalg.Matrix{}, label.List{}, s.Wrap(err)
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

// find returns the row that each name was written to, or nil unless those are all the rows.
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

func parseCSV(p *par.Pool, s *stream.Stream) (rows keyedRows, err error) {
	s.DecodeText()
	text := csv.NewReader(s)
	text.Comma = separatorOf(s)
	text.ReuseRecord = true
	header, err := text.Read()
	if err == nil {
		err = checkHeader(header)
	}
	if err != nil {
		return rows, csvFault(err)
	}
	rows.keys.Mode = label.FromCell(header[0])

	var values []float64
	for {
		record, err := text.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return rows, csvFault(err)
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
	rows.Matrix, err = matrixOf(p, [][]float64{values}, len(header)-1)
	return rows, err
}

// separatorOf returns the last one in the start of the header, where no name of a mode can hold it.
func separatorOf(s *stream.Stream) rune {
	start, _ := s.Peek(s.Reader.Size()) // a short file gives what it has
	header, _, _ := stream.CutLine(start)
	if last := bytes.LastIndexAny(header, ",;\t"); last >= 0 {
		return rune(header[last])
	}
	return ','
}

// checkHeader lets columns be renamed, but not moved.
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

func csvFault(err error) error {
	if fault, isSyntax := errors.AsType[*csv.ParseError](err); isSyntax {
		return &stream.LineError{Line: fault.Line, Cause: fault.Err.Error()}
	}
	if errors.Is(err, io.EOF) {
		return errors.New("the file is empty")
	}
	return err
}
