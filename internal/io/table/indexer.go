package table

import (
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// modeIndexer maps the cells of a column to the indices of a mode. An index depends on all the labels, so each cell first gets a
// provisional ID, and the IDs are mapped to indices after the whole table has been read. Modes that share their labels share one
// modeIndexer.
type modeIndexer interface {
	// assignIDs writes a provisional ID for each cell to dst, or noTime, and records a bad cell with in.fail. Several workers call
	// it in parallel.
	assignIDs(worker int, dst []uint32, in *rowChunk, cells *column)
	// finalise returns the labels of the mode in their final order, and the index that each ID maps to. rows is the number of rows
	// in the table.
	finalise(rows int, notice func(string)) (labels []string, indexOfID []uint32, err error)
	// reopen takes the results of finalise, and lets assignIDs be called again for a second pass over the table. It returns the map
	// from IDs to indices for that pass.
	reopen(labels []string, indexOfID []uint32) []uint32
	// isOneToOne reports whether different IDs are sure to map to different indices.
	isOneToOne() bool
}

// noTime is the ID of a cell of a binned column that has no time or number. The row of such a cell is dropped.
const noTime = 1<<32 - 1

// labelIndexer is the modeIndexer that gives an index to each distinct label.
type labelIndexer struct {
	dictionary *dictionary
	dates      Dates
	pool       *par.Pool
	// canBin says that the user could put the column in bins.
	canBin bool
}

func newLabelIndexer(p *par.Pool, dates Dates, canBin bool) *labelIndexer {
	return &labelIndexer{dictionary: newDictionary(), dates: dates, pool: p, canBin: canBin}
}

func (a *labelIndexer) isOneToOne() bool { return true }

func (a *labelIndexer) assignIDs(_ int, dst []uint32, in *rowChunk, cells *column) {
	if row := a.dictionary.assignIDs(dst, cells); row < len(dst) {
		in.fail(row, fmt.Sprintf("the label %s is not UTF-8; name the file's encoding, as in %s",
			lex.Quoted(string(cells.cell(row))), setting.Encoding.With("windows-1252")))
	}
}

func (a *labelIndexer) finalise(rows int, notice func(string)) (labels []string, indexOfID []uint32, err error) {
	a.dictionary.close()
	labels, indexOfID = sortLabels(a.pool, a.dictionary.labels(), a.dates, notice)
	a.dictionary = nil
	noticeGaps(labels, a.canBin, notice)
	if missing := slices.IndexFunc(labels, lex.IsMissing); missing >= 0 {
		notice(fmt.Sprintf("%s may stand for a missing label, but is kept as one like any other", lex.Quoted(labels[missing])))
	}
	if total := slices.IndexFunc(labels, func(label string) bool { return strings.EqualFold(label, "total") }); total >= 0 {
		notice(fmt.Sprintf("%s may be a row of totals, but is kept as a label like any other; %s leaves it out", lex.Quoted(labels[total]), setting.Drop))
	}
	if pair := nearDuplicates(a.pool, labels); pair != nil {
		notice(fmt.Sprintf("the labels %s and %s are nearly the same, and are kept apart", lex.Quoted(pair[0]), lex.Quoted(pair[1])))
	}
	if 5*len(labels) >= 4*rows && len(labels) > 2 && !slices.ContainsFunc(labels, isNoInstant()) {
		notice(fmt.Sprintf("nearly every row has a time of its own; to group them, add a bin to the column in %s, as in time:day; the bins are %s",
			setting.Modes, listBins()))
	}
	return labels, indexOfID, nil
}

func (a *labelIndexer) reopen(labels []string, _ []uint32) []uint32 {
	a.dictionary = newDictionary()
	indexOfID := make([]uint32, len(labels))
	for index, label := range labels {
		indexOfID[a.dictionary.add(a.dictionary.keyOf([]byte(label)), []byte(label))] = uint32(index)
	}
	return indexOfID
}

// isNoInstant returns a predicate that is true for a label that is not a date with a time of day, a likely Unix time, or a mark of a
// missing value.
func isNoInstant() func(label string) bool {
	const year1980, year2100 = 315532800, 4102444800
	var parser calendar.Parser
	return func(label string) bool {
		m, ok := parser.Parse([]byte(label))
		seconds := m.Seconds[calendar.AsUnix]
		likely := m.Form == calendar.DateOrClock || m.Form&calendar.DateOrClock == 0 && seconds > year1980 && seconds < year2100
		return (!ok || !likely) && !lex.IsMissing(label)
	}
}
