package table

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
)

// axis gives the cells of one or more modes their indices.
type axis interface {
	// number writes a provisional index for each cell, or leftOut. It is called side by side, by different workers.
	number(worker int, dst []uint32, in *rows, cells *column)
	// settle returns the labels in their order, and the place among them of each provisional index.
	settle(rows int, notice func(string)) (labels []string, places []uint32, err error)
	// isPlain reports whether different provisional indices will have different places.
	isPlain() bool
}

// leftOut is the index of a cell whose row belongs nowhere.
const leftOut = 1<<32 - 1

// labelAxis has an index for each distinct text.
type labelAxis struct {
	dictionary *dictionary
	spellings  par.Local[spellings]
	dates      Dates
}

func newLabelAxis(p *par.Pool, dates Dates) *labelAxis {
	return &labelAxis{dictionary: newDictionary(), spellings: par.NewLocal(p, func() *spellings { return &spellings{} }), dates: dates}
}

func (a *labelAxis) isPlain() bool { return true }

func (a *labelAxis) number(worker int, dst []uint32, in *rows, cells *column) {
	known := *a.spellings.Get(worker)
	for row := range dst {
		cell := cells.cell(row)
		if row > 0 && bytes.Equal(cell, cells.cell(row-1)) {
			dst[row] = dst[row-1]
			continue
		}
		number, valid := known.number(a.dictionary, cell)
		if !valid {
			in.fail(row, fmt.Sprintf("the label %s is not UTF-8; name the file's encoding, as in --encoding windows-1252", lex.Quoted(string(cell))))
			return
		}
		dst[row] = number
	}
}

func (a *labelAxis) settle(rows int, notice func(string)) (labels []string, places []uint32, err error) {
	labels, places = inOrder(a.dictionary.labels(), a.dates, notice)
	if unknown := slices.IndexFunc(labels, lex.IsUnknown); unknown >= 0 {
		notice(fmt.Sprintf("%s may stand for a missing label, but is kept as one like any other", lex.Quoted(labels[unknown])))
	}
	if pair := lookalikes(labels); pair != nil {
		notice(fmt.Sprintf("the labels %s and %s are nearly the same, and are kept apart", lex.Quoted(pair[0]), lex.Quoted(pair[1])))
	}
	if 5*len(labels) >= 4*rows && len(labels) > 2 && !slices.ContainsFunc(labels, isNoInstant()) {
		notice("nearly every row has a time of its own; to group them, add a bin to the column in --modes, as in time:day; the bins are " +
			listBins())
	}
	return labels, places, nil
}

// isNoInstant returns a test for a label that is neither a date with a time of day nor a likely Unix time.
func isNoInstant() func(label string) bool {
	const year1980, year2100 = 315532800, 4102444800
	var parser calendar.Parser
	return func(label string) bool {
		m, ok := parser.Parse([]byte(label))
		seconds := m.Seconds[calendar.AsUnix]
		likely := m.Form == calendar.Written || m.Form&calendar.Written == 0 && seconds > year1980 && seconds < year2100
		return !(ok && likely) && !lex.IsUnknown(label)
	}
}

// lookalikes returns two labels that differ only in case, width, a final full stop or the writing of a number, or nil.
func lookalikes(labels []string) []string {
	// Only a label that is not in its plainest form can be like another, and most are.
	others := map[string]string{}
	for _, label := range labels {
		if plain := plainest(label); plain != label {
			if other, found := others[plain]; found {
				return []string{other, label}
			}
			others[plain] = label
		}
	}
	for _, label := range labels {
		if other, found := others[label]; found {
			return []string{label, other}
		}
	}
	return nil
}

func plainest(label string) string {
	const exactDigits = 15
	if x, isNumber := lex.ParseNumber(label); isNumber && len(label) <= exactDigits {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strings.ToLower(strings.TrimSuffix(norm.NFKC.String(label), "."))
}
