package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// possibleBins has the bin of a time under each interpretation, such as month-first and day-first. Which interpretation holds is known
// only after the whole column has been read.
type possibleBins [calendar.Interpretations]int64

// timeIndexer is the modeIndexer for binned times. It gives an index to every bin from the earliest time to the latest, or to every
// bin of a cycle. Each distinct possibleBins has a provisional ID.
type timeIndexer struct {
	timeSettings
	bin     calendar.Bin
	workers par.Local[timeWorker]

	mu       sync.Mutex
	ids      map[possibleBins]uint32
	binsOfID []possibleBins
	// hasAmbiguousBin says that the bin of some time depends on the interpretation.
	hasAmbiguousBin bool
}

// timeSettings has what all the columns of times in a table have in common.
type timeSettings struct {
	dates Dates
	// zone is nil unless the user has named one.
	zone *time.Location
	// where names a line in a message.
	where func(line int) string
	// dashIsMissing says that "-" stands for a missing time.
	dashIsMissing bool
	// memory is the limit in bytes, or 0.
	memory int
}

// timeWorker holds one thread's cache of IDs, and the evidence that the thread has seen on how the times are written.
type timeWorker struct {
	parser calendar.Parser
	ids    map[possibleBins]uint32
	// lastBins and lastID spare the look-up for a time that lies in the same bins as the time before it.
	lastBins possibleBins
	lastID   uint32
	timeEvidence
}

func newTimeIndexer(p *par.Pool, bin calendar.Bin, s timeSettings) *timeIndexer {
	workers := par.NewLocal(p, func() *timeWorker {
		return &timeWorker{parser: calendar.Parser{Zone: s.zone}, ids: map[possibleBins]uint32{}, lastID: noTime, timeEvidence: newTimeEvidence()}
	})
	return &timeIndexer{timeSettings: s, bin: bin, workers: workers, ids: map[possibleBins]uint32{}}
}

func (a *timeIndexer) isOneToOne() bool { return !a.hasAmbiguousBin }

func (a *timeIndexer) reopen(_ []string, indexOfID []uint32) []uint32 { return indexOfID }

func (a *timeIndexer) assignIDs(worker int, dst []uint32, in *rowChunk, cells *column) {
	w := a.workers.Get(worker)
	for row := 0; row < len(dst); {
		text, end := cells.cell(row), row+1
		for end < len(dst) && bytes.Equal(cells.cell(end), text) {
			end++
		}
		id, err := a.idOf(w, cellRun{text: text, line: in.lineOf(row), rows: end - row})
		if err != nil {
			in.fail(row, err.Error())
			return
		}
		for ; row < end; row++ {
			dst[row] = id
		}
	}
}

func (a *timeIndexer) idOf(w *timeWorker, cell cellRun) (uint32, error) {
	if a.dates.hasYearLast() {
		if date := splitYearLast(cell.text); date != nil {
			cell.text = date
		}
	}
	var m calendar.Moment
	ok := w.parser.ParseInto(&m, cell.text)
	if !ok {
		cell.text = []byte(lex.Normalise(string(cell.text)))
		ok = w.parser.ParseInto(&m, cell.text)
	}
	switch {
	case !ok && (lex.IsMissing(string(cell.text)) || a.dashIsMissing && string(cell.text) == "-"):
		return noTime, nil
	case len(cell.text) > 0 && isPlaceholder(cell.text):
		w.placeholders.see(cell)
		return noTime, nil
	case !ok:
		return 0, fmt.Errorf("%s is not a date or time that tensorcp reads; it takes forms such as 2024-02-27 09:15:00+01:00, and Unix seconds",
			lex.Quoted(string(cell.text)))
	case m.Form == calendar.Clock && a.bin != calendar.HourOfDay:
		return 0, fmt.Errorf("the time %s has no date, so its only bin is %s", lex.Quoted(string(cell.text)), calendar.HourOfDay)
	case m.Form == calendar.Clock && m.HasZone && a.zone != nil:
		return 0, fmt.Errorf("the time %s has no date, without which %s cannot tell summer time from winter time", lex.Quoted(string(cell.text)), setting.Zone)
	}

	var bins possibleBins
	for i := range m.Seconds {
		if seconds := m.Seconds[i]; i > 0 && seconds == m.Seconds[i-1] {
			bins[i] = bins[i-1]
		} else {
			bins[i] = a.bin.Of(seconds)
		}
	}
	w.see(&m, &bins, cell)
	// Some Unix times look like dates by chance. They need no IDs of their own once the column has ruled such a reading out.
	for i := range bins {
		if m.Form&calendar.DateOrClock == 0 && w.invalid[i].rows > 0 {
			bins[i] = bins[calendar.AsUnix]
		}
	}
	if bins != w.lastBins || w.lastID == noTime {
		id, known := w.ids[bins]
		if !known {
			id = a.add(bins)
			w.ids[bins] = id
		}
		w.lastBins, w.lastID = bins, id
	}
	return w.lastID, nil
}

// isPlaceholder reports whether a time is one that databases write for "never" or "unknown".
func isPlaceholder(text []byte) bool {
	switch text[0] {
	case '0':
		return bytes.HasPrefix(text, []byte("0001-01-01"))
	case 'i', '-':
		return string(text) == "infinity" || string(text) == "-infinity"
	case '9':
		whole := string(bytes.TrimSuffix(text, []byte(".0")))
		return bytes.HasPrefix(text, []byte("9999-12-31")) || slices.Contains([]string{"99991231", "99999999", "99991231235959"}, whole)
	}
	return false
}

func (a *timeIndexer) add(bins possibleBins) uint32 {
	a.mu.Lock()
	defer a.mu.Unlock()
	id, known := a.ids[bins]
	if !known {
		id = uint32(len(a.binsOfID))
		a.ids[bins] = id
		a.binsOfID = append(a.binsOfID, bins)
		a.hasAmbiguousBin = a.hasAmbiguousBin || slices.Min(bins[:]) != slices.Max(bins[:])
	}
	return id
}

func (a *timeIndexer) finalise(_ int, notice func(string)) (labels []string, indexOfID []uint32, err error) {
	if a.binsOfID == nil {
		return nil, nil, errors.New("no row has a time")
	}
	column := timeColumn{timeEvidence: newTimeEvidence(), timeSettings: a.timeSettings, notice: notice}
	for _, w := range a.workers.Built() {
		column.merge(&w.timeEvidence)
	}
	interpretation, err := column.chooseInterpretation()
	if err != nil {
		return nil, nil, err
	}
	bins := make([]int64, len(a.binsOfID))
	for id, possible := range a.binsOfID {
		bins[id] = possible[interpretation]
	}
	first, last := slices.Min(bins), slices.Max(bins)
	if cycle := a.bin.Cycle(); cycle > 0 {
		first = 0
		last = cycle - 1
	}
	if labels, indexOfID, err = labelBins(bins, first, last, a.bin.Label, "time", a.memory); err == nil {
		a.noticeUnusedBins(bins, notice)
	}
	return labels, indexOfID, err
}

// noticeUnusedBins gives a notice if the bins are finer than the times, as hours are for a column of dates.
func (a *timeIndexer) noticeUnusedBins(bins []int64, notice func(string)) {
	const leastBins = 4 // fewer may lie on a grid by chance
	first, step := slices.Min(bins), int64(0)
	for _, bin := range bins {
		for rest := bin - first; rest != 0; {
			step, rest = rest, step%rest
		}
	}
	switch {
	case step == 0 && a.bin.Cycle() > 0:
		notice(fmt.Sprintf("every time lies in the bin %s, and the other bins are empty", a.bin.Label(first)))
	case step > 1 && len(bins) >= leastBins:
		notice(fmt.Sprintf("only one bin in %d can have a time, since the times are coarser than the bin %s; the other bins are empty", step, a.bin))
	}
}
