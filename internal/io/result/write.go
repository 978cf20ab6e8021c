package result

import (
	"fmt"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/save"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/dense"
)

// Format is a way to store a model.
type Format string

// The formats of a model. The last two hold only CP models.
const (
	Text    Format = "text"
	CSV     Format = "csv"
	Npy     Format = "npy"
	Ktensor Format = "ktensor"
	Splatt  Format = "splatt"
)

const ktensorFile = "model.ktensor"

func (f Format) extension() string {
	return map[Format]string{Text: ".txt", CSV: ".csv", Npy: ".npy", Splatt: ".mat"}[f]
}

// FileName returns the name of the file of a coupled matrix's factor. A format that has no file for each factor writes it as text.
func (f Format) FileName(stem string) string {
	if f == CSV || f == Npy {
		return stem + f.extension()
	}
	return stem + Text.extension()
}

// Factor is a factor that is written beside the model's own, such as that of a coupled matrix. Labels has the labels of its rows, if any.
type Factor struct {
	Stem string
	linalg.Matrix
	Labels label.List
}

// write writes a factor in a format. base is the index of its first row.
func (f Factor) write(p *par.Pool, out *save.Output, form Format, base int) error {
	switch form {
	case CSV:
		return writeFactorCSV(p, out, f.Matrix, f.Labels, base)
	case Npy:
		return writeNpy(p, out, []int{f.Rows, f.Cols}, f.Matrix)
	default:
		return writeRows(p, out, f.Matrix)
	}
}

// Holds reports whether the format can store a kind of model.
func (f Format) Holds(kind model.Kind) bool {
	return kind == model.KindCP || f == Text || f == CSV || f == Npy
}

// modelFile is one file of a stored model.
type modelFile struct {
	name  string
	write func(*save.Output) error
}

func modelFiles(p *par.Pool, c Contents) []modelFile {
	m, form := c.Model, c.Format
	core, factors := m.Parts()
	var files []modelFile
	for _, factor := range c.Coupled {
		files = append(files, modelFile{form.FileName(factor.Stem), func(out *save.Output) error { return factor.write(p, out, form, 1) }})
	}
	if form == Ktensor {
		return append(files, modelFile{ktensorFile, func(out *save.Output) error { return writeKtensor(p, out, core, factors) }})
	}
	array := func(name string, shape []int, rows linalg.Matrix) modelFile {
		return modelFile{name + form.extension(), func(out *save.Output) error {
			if form == Npy {
				return writeNpy(p, out, shape, rows)
			}
			return writeRows(p, out, rows)
		}}
	}
	for mode, factor := range factors {
		own := Factor{Stem: fmt.Sprint("mode", mode+1), Matrix: factor, Labels: labelsOfMode(c.Labels, mode)}
		base := c.IndexBase
		if stacked, isParafac2 := m.(*model.Parafac2); isParafac2 && mode == stacked.Varying {
			own.Labels, base = label.List{}, 1
			files = append(files, modelFile{RowsFile(mode), func(out *save.Output) error { return writeUnfolding(p, out, stacked.Unfolding) }})
		}
		files = append(files, modelFile{own.Stem + form.extension(), func(out *save.Output) error { return own.write(p, out, form, base) }})
	}
	column := linalg.Matrix{Rows: len(core), Cols: 1, Stride: 1, Data: core}
	switch {
	case m.Kind() != model.KindTucker && form == CSV:
		return append(files, modelFile{"lambda.csv", func(out *save.Output) error { return writeWeightsCSV(p, out, column) }})
	case m.Kind() != model.KindTucker:
		return append(files, array("lambda", []int{len(core)}, column))
	case form == Npy:
		return append(files, array("core", model.Ranks(m), column))
	}
	return append(files, modelFile{"core.tns", func(out *save.Output) error {
		return format.WriteFROSTT(p, out, format.DenseEntries(dense.New(model.Ranks(m), core)))
	}})
}

// labelsOfMode returns labels[mode], or an empty list if labels is too short.
func labelsOfMode(labels []label.List, mode int) label.List {
	if mode < len(labels) {
		return labels[mode]
	}
	return label.List{}
}

func writeNpy(p *par.Pool, out *save.Output, shape []int, m linalg.Matrix) error {
	if _, err := out.Write(npy.Header(shape)); err != nil {
		return err
	}
	return writeRawRows(p, out, arrayOf(m))
}

// writeRawRows writes the bytes of a matrix, without its padding.
func writeRawRows(p *par.Pool, out *save.Output, a Array) error {
	return writeEachRow(p, out, a.Rows, a.Width/4, func(dst []byte, i int) []byte { return append(dst, a.row(i)...) })
}

// writeRows writes a matrix as text, a row to a line.
func writeRows(p *par.Pool, out *save.Output, m linalg.Matrix) error {
	return writeKeyedRows(p, out, m, ' ', nil)
}

// writeKeyedRows is writeRows with any separator. key, if not nil, appends the first cell of a row.
func writeKeyedRows(p *par.Pool, out *save.Output, m linalg.Matrix, separator byte, key func(dst []byte, row int) []byte) error {
	return writeEachRow(p, out, m.Rows, m.Cols, func(dst []byte, i int) []byte {
		if key != nil {
			dst = append(key(dst, i), separator)
		}
		dst, areShort := lex.AppendShort(dst, m.Row(i), separator)
		for j := 0; !areShort && j < m.Cols; j++ {
			dst = append(lex.AppendScientific(dst, m.At(i, j)), separator)
		}
		dst[len(dst)-1] = '\n'
		return dst
	})
}

// writeEachRow formats some rows of about the given number of columns in parallel with appendRow, and writes them in order.
func writeEachRow(p *par.Pool, out *save.Output, rows, columns int, appendRow func(dst []byte, i int) []byte) error {
	const numbersPerPiece = 1 << 15
	height := par.CeilDiv(numbersPerPiece, columns)
	return out.WritePieces(p, par.CeilDiv(rows, height), func(_, piece int, dst []byte) []byte {
		for i := piece * height; i < min(rows, (piece+1)*height); i++ {
			dst = appendRow(dst, i)
		}
		return dst
	})
}
