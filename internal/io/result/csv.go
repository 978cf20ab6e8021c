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
		sources, err := rows.find(names)
		if err != nil {
			return linalg.Matrix{}, label.List{}, s.Wrap(err)
		}
		if sources != nil {
			return linalg.Build(rows.Rows, rows.Cols, func(i, j int) float64 { return rows.Row(sources[i])[j] }), own, nil
		}
	}
	rows.keys.Path = path
	return rows.Matrix, rows.keys, nil
}

// find returns, for each of names, the row that has that name as its key. It returns nil unless the names and the rows match one to
// one. It refuses rows that have been sorted if two different names have one key, since it cannot tell their rows apart.
func (k keyedRows) find(names []string) (rows []int, err error) {
	if len(names) != k.Rows {
		return nil, nil
	}
	places := map[string][]int{}
	for row, key := range k.keys.Names {
		places[key] = append(places[key], row)
	}
	nameOfRepeatedKey, ambiguous := map[string]string{}, ""
	for _, name := range names {
		key := label.Printable(name)
		if len(places[key]) == 0 {
			key = label.FromCell(key) // releases up to 1.2 wrote the label '=x without a further apostrophe
		}
		if len(places[key]) == 0 {
			return nil, nil
		}
		if other, seen := nameOfRepeatedKey[key]; seen && other != name {
			ambiguous = key
		} else if len(places[key]) > 1 {
			nameOfRepeatedKey[key] = name
		}
		rows = append(rows, places[key][0])
		places[key] = places[key][1:]
	}
	if ambiguous != "" && !slices.IsSorted(rows) {
		return nil, fmt.Errorf("the rows have been sorted, and two labels are both written as %s; restore the order of the rows", lex.Quoted(ambiguous))
	}
	return rows, nil
}

// bareCRs reads a text whose lines end in CR alone, as some spreadsheets on a Mac save it, with LF in place of each CR.
type bareCRs struct{ io.Reader }

func (r bareCRs) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	for i, c := range p[:n] {
		if c == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}

func (r modelReader) parseCSV(s *stream.Stream) (rows keyedRows, err error) {
	s.DecodeText()
	start, _ := s.Peek(s.Reader.Size()) // a short file gives what it has
	text := csv.NewReader(s)
	if end := bytes.IndexAny(start, "\r\n"); end >= 0 && start[end] == '\r' && !bytes.HasPrefix(start[end:], []byte("\r\n")) {
		text = csv.NewReader(bareCRs{s})
	}
	text.Comma = separatorOf(start)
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
func separatorOf(start []byte) rune {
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
