package table

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// A labelled matrix is a text file with labels down its side and along its top, as a spreadsheet or an instrument writes it.

// ReadMatrix reads a labelled matrix. spec may say how its text is written, but its columns are not used. An empty cell is missing.
// A corner such as em/ex names the two modes, and any other word there names the first.
func ReadMatrix(p *par.Pool, s *stream.Stream, spec Spec, o format.Options) (*Table, error) {
	spec.Modes, spec.Values, spec.Share, spec.isMatrix = []string{"1"}, []string{"2.."}, nil, true
	if !o.Missing.Given() {
		o.Missing = format.MissingNaN
	}
	t, err := Read(p, s, spec, &o)
	if err != nil {
		return nil, err
	}
	side, top, _ := strings.Cut(strings.ReplaceAll(t.Labels[0].Mode, `\`, "/"), "/")
	if isNumeric(side) || lex.IsMissing(side) {
		side = ""
	}
	t.Labels[0].Mode, t.Labels[1].Mode = strings.TrimSpace(side), cmp.Or(spec.ValueMode, strings.TrimSpace(top))
	if spec.Decimal == DecimalComma || t.reader.numbers.certain[1] != "" {
		usePoints(t.Labels[0].Names)
		usePoints(t.Labels[1].Names)
	}
	t.IsArray = true
	return t, nil
}

// usePoints gives points to texts that are all numbers or missing, of which some have a decimal comma. It reports whether they were so.
func usePoints(texts []string) bool {
	isOther := func(text string) bool {
		return !lex.IsMissing(text) && (!withComma.MatchString(text) || strings.ContainsAny(text, ". '"))
	}
	if slices.ContainsFunc(texts, isOther) || !strings.Contains(strings.Join(texts, ""), ",") {
		return false
	}
	for i, text := range texts {
		texts[i] = strings.Replace(text, ",", ".", 1)
	}
	return true
}

// headerOfMatrix finds the separator, and the line of labels along the top. That line may lack a cell for the corner.
func (s *Spec) headerOfMatrix(text []byte) (headerRows, error) {
	samples := s.samples(text, tab, ";", ",", "|", blanks)
	if err := tooWide(samples); err != nil {
		return headerRows{}, err
	}
	if best := mostConsistent(samples, 2); best != nil {
		width, _ := best.usualWidth()
		for i, row := range best.rows[:min(maxTitleRows, len(best.rows)-1)] {
			if len(row.cells) == width-1 && !row.isComment && (width > 2 || i == 0) {
				best.rows[i].cells = slices.Insert(row.cells, 0, "")
			}
			if len(best.rows[i].cells) == width && !row.isComment && row.filled >= min(2, width-1) {
				return headerRows{sample: best, data: i + 1, named: true}, nil
			}
		}
	}
	return headerRows{}, errors.New("this is not a matrix with labels down its side and along its top")
}

// IsMatrix reports whether a stream starts like a labelled matrix, and not like a list of coordinates. It consumes no data from the stream.
//
// No label down the side may occur twice. If the corner is a number too, all labels must be numbers that rise or fall, and the
// lines must be unlike coordinates: they are too long for that, or have a fraction before their last cell.
func (s *Spec) IsMatrix(in *stream.Stream) bool {
	const mostCoordinates = 5
	m, hasLongLines := s.peekMatrix(in)
	if m == nil || m.repeated() != nil {
		return hasLongLines
	}
	return !isNumeric(m.top[0]) || isMonotone(m.top[1:]) && isMonotone(m.side) && (m.hasFraction || len(m.top) > mostCoordinates)
}

// RepeatedLabels returns the labels that begin several of the first lines of a stream, if its columns have words as names.
// It consumes no data from the stream.
func (s *Spec) RepeatedLabels(in *stream.Stream) []string {
	if m, _ := s.peekMatrix(in); m != nil && !slices.ContainsFunc(m.top, isNumeric) {
		return m.repeated()
	}
	return nil
}

// matrixHead has the first lines of a text that may be a labelled matrix.
type matrixHead struct {
	// top has the cells of the first line, and side has the first cell of each other line.
	top, side []string
	// hasFraction says that some line has other than a whole number before its last cell.
	hasFraction bool
}

func (m *matrixHead) repeated() (labels []string) {
	sorted := slices.Sorted(slices.Values(m.side))
	for i := 1; i < len(sorted); i++ {
		if sorted[i] == sorted[i-1] {
			labels = append(labels, sorted[i])
		}
	}
	return slices.Compact(labels)
}

// peekMatrix returns the first lines of a stream, or nil if they are not those of a matrix. It also returns nil if the lines are
// too long to be looked at, which no list of coordinates has.
func (s *Spec) peekMatrix(in *stream.Stream) (m *matrixHead, hasLongLines bool) {
	if format.IsBinary(in) {
		return nil, false
	}
	in.DecodeText()
	head, _ := in.Peek(in.Reader.Size())
	if bytes.IndexByte(head, 0) >= 0 {
		return nil, false
	}
	if lines := bytes.Count(head, []byte("\n")); len(head) == in.Reader.Size() && lines < 3 {
		return nil, true
	} else if len(head) == in.Reader.Size() {
		head = head[:bytes.LastIndexByte(head, '\n')]
	}
	h, err := s.headerOfMatrix(withPlainLineEnds(append(bytes.Clone(head), '\n')))
	if err != nil {
		return nil, false
	}
	m = &matrixHead{top: h.rows[h.data-1].cells}
	for _, row := range h.from(h.data) {
		if len(row.cells) < 2 {
			return nil, false
		}
		_, areWhole := lex.WholeNumbers(row.cells[:len(row.cells)-1])
		m.side, m.hasFraction = append(m.side, row.cells[0]), m.hasFraction || !areWhole
	}
	return m, false
}

// isMonotone reports whether the labels are numbers that rise throughout or fall throughout.
func isMonotone(labels []string) bool {
	values := sortValuesBy(labels, func(label string) (float64, bool) { return lex.ParseNumber(strings.TrimSpace(label)) })
	if len(values) > 0 && values[0] > values[len(values)-1] {
		slices.Reverse(values)
	}
	return values != nil && slices.IsSorted(values) && len(slices.Compact(values)) == len(labels)
}
