package table

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"sync"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// maxBins limits the size of a mode of time bins, which a single mistyped year could make enormous.
const maxBins = 1 << 24

// binPair has the bin of a time under each of its two interpretations, such as month-first and day-first. Which interpretation holds
// is known only after the whole column has been read.
type binPair [2]int64

// timeIndexer is the modeIndexer for binned times. It gives an index to every bin from the earliest time to the latest, or to every
// bin of a cycle. Each distinct binPair has a provisional ID.
type timeIndexer struct {
	bin     calendar.Bin
	dates   Dates
	workers par.Local[timeWorker]

	mu    sync.Mutex
	ids   map[binPair]uint32
	pairs []binPair
	// hasAmbiguousBin says that the two bins of some pair differ.
	hasAmbiguousBin bool
}

// timeWorker holds one thread's cache of IDs, and the evidence that the thread has seen on how the times are written.
type timeWorker struct {
	parser calendar.Parser
	ids    map[binPair]uint32
	forms  calendar.Form
	// only has, for each interpretation, a time that is valid under that interpretation alone. ambiguous is a time whose bin depends
	// on the interpretation.
	only      [2]firstExample
	ambiguous firstExample
}

// firstExample remembers the first cell of some kind in the file, for use in a message. text is "" if there has been none.
type firstExample struct {
	text string
	line int
}

func (w *firstExample) see(text []byte, line int) {
	if len(text) > 0 && (w.text == "" || line < w.line) {
		*w = firstExample{text: string(text), line: line}
	}
}

func newTimeIndexer(p *par.Pool, bin calendar.Bin, dates Dates) *timeIndexer {
	workers := par.NewLocal(p, func() *timeWorker { return &timeWorker{ids: map[binPair]uint32{}} })
	return &timeIndexer{bin: bin, dates: dates, workers: workers, ids: map[binPair]uint32{}}
}

func (a *timeIndexer) isOneToOne() bool { return !a.hasAmbiguousBin }

func (a *timeIndexer) reopen(_ []string, indexOfID []uint32) []uint32 { return indexOfID }

func (a *timeIndexer) assignIDs(worker int, dst []uint32, in *rowChunk, cells *column) {
	w := a.workers.Get(worker)
	for row := range dst {
		if row > 0 && bytes.Equal(cells.cell(row), cells.cell(row-1)) {
			dst[row] = dst[row-1]
			continue
		}
		var err error
		dst[row], err = a.idOf(w, cells.cell(row), in.lineOf(row))
		if err != nil {
			in.fail(row, err.Error())
			return
		}
	}
}

func (a *timeIndexer) idOf(w *timeWorker, text []byte, line int) (uint32, error) {
	m, ok := w.parser.Parse(text)
	if !ok {
		text = []byte(lex.Normalise(string(text)))
		m, ok = w.parser.Parse(text)
	}
	switch {
	case !ok && lex.IsMissing(string(text)):
		return noTime, nil
	case !ok:
		return 0, fmt.Errorf("%s is not a date or time that tensorcp reads; it takes forms such as 2024-02-27 09:15:00+01:00, and Unix seconds",
			lex.Quoted(string(text)))
	case m.Form == calendar.Clock && a.bin != calendar.HourOfDay:
		return 0, fmt.Errorf("the time %s has no date, so its only bin is %s", lex.Quoted(string(text)), calendar.HourOfDay)
	}

	pair := binPair{a.bin.Of(m.Seconds[0])}
	pair[1] = pair[0]
	if m.Seconds[1] != m.Seconds[0] {
		pair[1] = a.bin.Of(m.Seconds[1])
	}
	w.forms |= m.Form
	for interpretation, valid := range m.Valid {
		if !valid {
			w.only[1-interpretation].see(text, line)
		}
	}
	if pair[0] != pair[1] {
		w.ambiguous.see(text, line)
	}
	number, known := w.ids[pair]
	if !known {
		number = a.add(pair)
		w.ids[pair] = number
	}
	return number, nil
}

func (a *timeIndexer) add(pair binPair) uint32 {
	a.mu.Lock()
	defer a.mu.Unlock()
	number, known := a.ids[pair]
	if !known {
		number = uint32(len(a.pairs))
		a.ids[pair] = number
		a.pairs = append(a.pairs, pair)
		a.hasAmbiguousBin = a.hasAmbiguousBin || pair[0] != pair[1]
	}
	return number
}

func (a *timeIndexer) finalise(_ int, notice func(string)) (labels []string, indexOfID []uint32, err error) {
	if a.pairs == nil {
		return nil, nil, errors.New("no row has a time")
	}
	interpretation, err := a.chooseInterpretation(notice)
	if err != nil {
		return nil, nil, err
	}
	bins := make([]int64, len(a.pairs))
	for number, pair := range a.pairs {
		bins[number] = pair[interpretation]
	}
	first, last := slices.Min(bins), slices.Max(bins)
	if cycle := a.bin.Cycle(); cycle > 0 {
		first = 0
		last = cycle - 1
	}
	if last-first >= maxBins {
		return nil, nil, fmt.Errorf("the times run from %s to %s, which is more than the limit of %d bins; correct any mistyped time, or choose wider bins",
			a.bin.Label(first), a.bin.Label(last), maxBins)
	}
	for bin := first; bin <= last; bin++ {
		labels = append(labels, a.bin.Label(bin))
	}
	for _, bin := range bins {
		indexOfID = append(indexOfID, uint32(bin-first))
	}
	return labels, indexOfID, nil
}

// chooseInterpretation returns the interpretation that fits all the times of the column, as an index into a binPair. It returns an
// error if the times conflict, or if nothing settles whether dates are day-first or month-first.
func (a *timeIndexer) chooseInterpretation(notice func(string)) (int, error) {
	var all timeWorker
	for _, w := range a.workers.Built() {
		all.forms |= w.forms
		all.ambiguous.see([]byte(w.ambiguous.text), w.ambiguous.line)
		for interpretation, only := range w.only {
			all.only[interpretation].see([]byte(only.text), only.line)
		}
	}
	switch unix := all.forms &^ calendar.DateOrClock; {
	case unix == 0:
		return all.dayOrMonthFirst(a.dates)
	case unix != all.forms:
		return 0, errors.New("some times are numbers and others are dates; write them all in one way")
	case all.only[calendar.AsUnix].text == "":
		notice(fmt.Sprintf("read numbers such as %s as a year, month and day, and not as Unix seconds", lex.Quoted(all.ambiguous.text)))
		return calendar.AsDigits, nil
	case bits.OnesCount8(uint8(unix)) > 1:
		return 0, errors.New("the numbers are too far apart to be Unix times of one unit; correct the mistyped ones")
	case unix != calendar.UnixSeconds:
		unit := map[calendar.Form]string{calendar.UnixMilliseconds: "milli", calendar.UnixMicroseconds: "micro", calendar.UnixNanoseconds: "nano"}
		notice(fmt.Sprintf("read the numbers as Unix %sseconds", unit[unix]))
	case len(all.only[calendar.AsUnix].text) < len("100000000"):
		notice(fmt.Sprintf("read numbers such as %s as seconds from the start of 1970; if they are a spreadsheet's day numbers, save them as dates",
			lex.Quoted(all.only[calendar.AsUnix].text)))
	}
	return calendar.AsUnix, nil
}

func (w *timeWorker) dayOrMonthFirst(said Dates) (int, error) {
	monthFirst, dayFirst := w.only[calendar.MonthFirst].text, w.only[calendar.DayFirst].text
	switch {
	case monthFirst != "" && dayFirst != "":
		return 0, fmt.Errorf("%s is month-first and %s is day-first; write all dates in one way", lex.Quoted(monthFirst), lex.Quoted(dayFirst))
	case monthFirst != "" && said == DayFirst || dayFirst != "" && said == MonthFirst:
		return 0, fmt.Errorf("%s cannot be %s, as %s says", lex.Quoted(monthFirst+dayFirst), said, setting.Dates)
	case dayFirst != "" || said == DayFirst:
		return calendar.DayFirst, nil
	case monthFirst != "" || said == MonthFirst || w.ambiguous.text == "":
		return calendar.MonthFirst, nil
	}
	return 0, fmt.Errorf("%s could be day-first or month-first, and no other date settles it; say which with %s or %s",
		lex.Quoted(w.ambiguous.text), setting.Dates.With(string(DayFirst)), setting.Dates.With(string(MonthFirst)))
}
