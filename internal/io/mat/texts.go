package mat

import (
	"strings"
	"unicode/utf8"

	"tensorcp/internal/tensor"
)

// position is a place in a variable from which parsing can go on later, up to the offset limit.
type position struct {
	variable  variableData
	bigEndian bool
	at, limit int
}

func (p *parser) position(limit int) *position {
	return &position{variable: p.variable, bigEndian: p.bigEndian, at: p.at, limit: limit}
}

func (s *position) parser() *parser {
	p := &parser{variable: s.variable, bigEndian: s.bigEndian}
	if p.cursor, p.err = s.variable.open(); p.err != nil {
		p.cursor = new(cursor)
	}
	p.at = s.at
	return p
}

// Cells returns the cells of a cell array, with the first index fastest. It returns nil for any other array.
func (a *Array) Cells() (cells []*Array, err error) {
	err = a.eachCell(func(_ *parser, cell *Array) { cells = append(cells, cell) })
	return cells, err
}

func (a *Array) eachCell(use func(p *parser, cell *Array)) error {
	if a.rest == nil || a.Class == Text {
		return nil
	}
	p := a.rest.parser()
	for i := 0.0; i < tensor.Cells(a.Dims) && p.err == nil; i++ {
		use(p, p.array(p.tag(a.rest.limit), maxDepth))
	}
	return p.err
}

// Texts returns the rows of an array of characters, or the cells of a cell array of texts, without the blanks that pad them.
// It returns nil for any other array.
func (a *Array) Texts() (texts []string, err error) {
	if a.Class == Text && a.rest != nil {
		p := a.rest.parser()
		return p.rows(a), p.err
	}
	// A second parser reads the texts, since a parser cannot go back to the cell that it has just described.
	var second *parser
	allText := true
	err = a.eachCell(func(p *parser, cell *Array) {
		if allText = allText && cell.Class == Text; allText {
			if second == nil {
				second = cell.rest.parser()
			}
			texts = append(texts, strings.Join(second.rows(cell), " "))
			p.require(second.err == nil)
		}
	})
	if !allText {
		return nil, err
	}
	return texts, err
}

// rows reads the rows of an array of characters.
func (p *parser) rows(a *Array) (rows []string) {
	if p.at = a.rest.at; p.at+tagBytes > a.rest.limit || tensor.Cells(a.Dims) == 0 {
		return nil
	}
	characters := p.characters(p.tag(a.rest.limit))
	// Some writers count the bytes of a single row of UTF-8, and not its characters.
	if !p.require(a.Dims[0] == 1 || float64(len(characters)) == tensor.Cells(a.Dims)) {
		return nil
	}
	for row := range a.Dims[0] {
		var text strings.Builder
		for i := row; i < len(characters); i += a.Dims[0] {
			text.WriteRune(characters[i])
		}
		rows = append(rows, strings.TrimRight(text.String(), " \x00"))
	}
	return rows
}

func (p *parser) characters(e element) (characters []rune) {
	const mostBytes = 1 << 28
	const typeUint16, typeUTF8, typeUTF16, typeUTF32 = 4, 16, 17, 18
	if !p.require(e.end-e.start <= mostBytes) {
		return nil
	}
	for data := p.read(e.end - e.start); len(data) > 0; {
		character, width := rune(data[0]), 1
		switch {
		case e.kind == typeUTF8:
			character, width = utf8.DecodeRune(data)
		case e.kind == typeUTF32 && len(data) >= 4:
			character, width = rune(p.word(data)), 4
		case (e.kind == typeUint16 || e.kind == typeUTF16) && len(data) >= 2 && p.bigEndian:
			character, width = rune(data[0])<<8|rune(data[1]), 2
		case (e.kind == typeUint16 || e.kind == typeUTF16) && len(data) >= 2:
			character, width = rune(data[1])<<8|rune(data[0]), 2
		}
		characters, data = append(characters, character), data[width:]
	}
	return characters
}
