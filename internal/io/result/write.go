package result

import (
	"fmt"

	"tensorcp/internal/io/format"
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
	Npy     Format = "npy"
	Ktensor Format = "ktensor"
	Splatt  Format = "splatt"
)

const ktensorFile = "model.ktensor"

func (f Format) extension() string {
	return map[Format]string{Text: ".txt", Npy: ".npy", Splatt: ".mat"}[f]
}

// Holds reports whether the format can store a kind of model.
func (f Format) Holds(kind model.Kind) bool {
	return kind == model.KindCP || f == Text || f == Npy
}

// modelFile is one file of a stored model.
type modelFile struct {
	name  string
	write func(*save.Output) error
}

func modelFiles(p *par.Pool, c Contents) []modelFile {
	m, form := c.Model, c.Format
	core, factors := m.Parts()
	if form == Ktensor {
		return []modelFile{{ktensorFile, func(out *save.Output) error { return writeKtensor(p, out, core, factors) }}}
	}
	array := func(name string, shape []int, rows linalg.Matrix) modelFile {
		return modelFile{name + form.extension(), func(out *save.Output) error {
			if form == Npy {
				return npy.Write(out, shape, rows)
			}
			return writeRows(p, out, rows)
		}}
	}
	var files []modelFile
	for mode, factor := range factors {
		files = append(files, array(fmt.Sprintf("mode%d", mode+1), []int{factor.Rows, factor.Cols}, factor))
	}
	column := linalg.Matrix{Rows: len(core), Cols: 1, Stride: 1, Data: core}
	switch {
	case m.Kind() == model.KindCP:
		return append(files, array("lambda", []int{len(core)}, column))
	case form == Npy:
		return append(files, array("core", model.Ranks(m), column))
	}
	return append(files, modelFile{"core.tns", func(out *save.Output) error {
		return format.WriteFROSTT(p, out, format.DenseEntries(dense.New(model.Ranks(m), core)))
	}})
}

// writeRows writes a matrix as text, a row to a line.
func writeRows(p *par.Pool, out *save.Output, m linalg.Matrix) error {
	const numbersPerPiece = 1 << 15
	height := par.CeilDiv(numbersPerPiece, m.Cols)
	return out.WritePieces(p, par.CeilDiv(m.Rows, height), func(_, piece int, dst []byte) []byte {
		for i := piece * height; i < min(m.Rows, (piece+1)*height); i++ {
			for _, x := range m.Row(i) {
				dst = append(lex.AppendScientific(dst, x), ' ')
			}
			dst[len(dst)-1] = '\n'
		}
		return dst
	})
}
