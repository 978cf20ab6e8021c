package table

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// axis gives the cells of one or more modes their indices.
type axis interface {
	// number writes a provisional index for each cell, or leftOut. It is called side by side, by different workers.
	number(worker int, dst []uint32, in *rows, cells *column)
	// settle returns the labels in their order, and the place among them of each provisional index.
	settle(rows int, notice func(string)) (labels []string, places []uint32, err error)
	// reopen lets number be called again after settle, whose results it is given. It returns the places that then hold.
	reopen(labels []string, places []uint32) []uint32
	// isPlain reports whether different provisional indices will have different places.
	isPlain() bool
}

// leftOut is the index of a cell whose row belongs nowhere.
const leftOut = 1<<32 - 1

// labelAxis has an index for each distinct text.
type labelAxis struct {
	dictionary *dictionary
	dates      Dates
	pool       *par.Pool
}

func newLabelAxis(p *par.Pool, dates Dates) *labelAxis {
	return &labelAxis{dictionary: newDictionary(), dates: dates, pool: p}
}

func (a *labelAxis) isPlain() bool { return true }

func (a *labelAxis) number(_ int, dst []uint32, in *rows, cells *column) {
	if row := a.dictionary.number(dst, cells); row < len(dst) {
		in.fail(row, fmt.Sprintf("the label %s is not UTF-8; name the file's encoding, as in %s",
			lex.Quoted(string(cells.cell(row))), setting.Encoding.With("windows-1252")))
	}
}

func (a *labelAxis) settle(rows int, notice func(string)) (labels []string, places []uint32, err error) {
	a.dictionary.close()
	labels, places = inOrder(a.pool, a.dictionary.labels(), a.dates, notice)
	a.dictionary = nil
	if unknown := slices.IndexFunc(labels, lex.IsUnknown); unknown >= 0 {
		notice(fmt.Sprintf("%s may stand for a missing label, but is kept as one like any other", lex.Quoted(labels[unknown])))
	}
	if pair := lookalikes(a.pool, labels); pair != nil {
		notice(fmt.Sprintf("the labels %s and %s are nearly the same, and are kept apart", lex.Quoted(pair[0]), lex.Quoted(pair[1])))
	}
	if 5*len(labels) >= 4*rows && len(labels) > 2 && !slices.ContainsFunc(labels, isNoInstant()) {
		notice(fmt.Sprintf("nearly every row has a time of its own; to group them, add a bin to the column in %s, as in time:day; the bins are %s",
			setting.Modes, listBins()))
	}
	return labels, places, nil
}

func (a *labelAxis) reopen(labels []string, _ []uint32) []uint32 {
	a.dictionary = newDictionary()
	places := make([]uint32, len(labels))
	for place, label := range labels {
		places[a.dictionary.add(a.dictionary.keyOf([]byte(label)), []byte(label))] = uint32(place)
	}
	return places
}

// isNoInstant returns a test for a label that is neither a date with a time of day nor a likely Unix time.
func isNoInstant() func(label string) bool {
	const year1980, year2100 = 315532800, 4102444800
	var parser calendar.Parser
	return func(label string) bool {
		m, ok := parser.Parse([]byte(label))
		seconds := m.Seconds[calendar.AsUnix]
		likely := m.Form == calendar.Written || m.Form&calendar.Written == 0 && seconds > year1980 && seconds < year2100
		return (!ok || !likely) && !lex.IsUnknown(label)
	}
}
