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

// mostBins bounds a mode of bins, which one mistyped year can make endless.
const mostBins = 1 << 24

// binPair is the bin of a time in each of its two readings. Which one counts is known only at the end.
type binPair [2]int64

// timeAxis has an index for each bin from the first time to the last.
type timeAxis struct {
	bin     calendar.Bin
	dates   Dates
	workers par.Local[timeWorker]

	mu      sync.Mutex
	numbers map[binPair]uint32
	pairs   []binPair
	// twoWays says that some pair has two bins.
	twoWays bool
}

// timeWorker is one thread's part in a timeAxis, and what it has seen.
type timeWorker struct {
	parser  calendar.Parser
	numbers map[binPair]uint32
	forms   calendar.Form
	// only has a time that has just that reading, and either one whose bin depends on the reading.
	only   [2]witness
	either witness
}

// witness is the earliest cell of some kind. Its text is "" if there is none.
type witness struct {
	text  string
	place int
}

func (w *witness) see(text []byte, place int) {
	if len(text) > 0 && (w.text == "" || place < w.place) {
		*w = witness{text: string(text), place: place}
	}
}

func newTimeAxis(p *par.Pool, bin calendar.Bin, dates Dates) *timeAxis {
	workers := par.NewLocal(p, func() *timeWorker { return &timeWorker{numbers: map[binPair]uint32{}} })
	return &timeAxis{bin: bin, dates: dates, workers: workers, numbers: map[binPair]uint32{}}
}

func (a *timeAxis) isPlain() bool { return !a.twoWays }

func (a *timeAxis) reopen(_ []string, places []uint32) []uint32 { return places }

func (a *timeAxis) number(worker int, dst []uint32, in *rows, cells *column) {
	w := a.workers.Get(worker)
	for row := range dst {
		if row > 0 && bytes.Equal(cells.cell(row), cells.cell(row-1)) {
			dst[row] = dst[row-1]
			continue
		}
		var err error
		dst[row], err = a.numberOf(w, cells.cell(row), in.place(row))
		if err != nil {
			in.fail(row, err.Error())
			return
		}
	}
}

func (a *timeAxis) numberOf(w *timeWorker, text []byte, place int) (uint32, error) {
	m, ok := w.parser.Parse(text)
	if !ok {
		text = []byte(lex.Tidy(string(text)))
		m, ok = w.parser.Parse(text)
	}
	switch {
	case !ok && lex.IsUnknown(string(text)):
		return leftOut, nil
	case !ok:
		return 0, fmt.Errorf("%s is no date or time that tensorcp reads; it takes forms such as 2024-02-27 09:15:00+01:00, and Unix seconds",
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
	for reading, valid := range m.Valid {
		if !valid {
			w.only[1-reading].see(text, place)
		}
	}
	if pair[0] != pair[1] {
		w.either.see(text, place)
	}
	number, known := w.numbers[pair]
	if !known {
		number = a.add(pair)
		w.numbers[pair] = number
	}
	return number, nil
}

func (a *timeAxis) add(pair binPair) uint32 {
	a.mu.Lock()
	defer a.mu.Unlock()
	number, known := a.numbers[pair]
	if !known {
		number = uint32(len(a.pairs))
		a.numbers[pair] = number
		a.pairs = append(a.pairs, pair)
		a.twoWays = a.twoWays || pair[0] != pair[1]
	}
	return number
}

func (a *timeAxis) settle(_ int, notice func(string)) (labels []string, places []uint32, err error) {
	if a.pairs == nil {
		return nil, nil, errors.New("no row has a time")
	}
	reading, err := a.reading(notice)
	if err != nil {
		return nil, nil, err
	}
	bins := make([]int64, len(a.pairs))
	for number, pair := range a.pairs {
		bins[number] = pair[reading]
	}
	first, last := slices.Min(bins), slices.Max(bins)
	if cycle := a.bin.Cycle(); cycle > 0 {
		first = 0
		last = cycle - 1
	}
	if last-first >= mostBins {
		return nil, nil, fmt.Errorf("the times run from %s to %s, which is more than the limit of %d bins; mend a stray one, or choose wider bins",
			a.bin.Label(first), a.bin.Label(last), mostBins)
	}
	for bin := first; bin <= last; bin++ {
		labels = append(labels, a.bin.Label(bin))
	}
	for _, bin := range bins {
		places = append(places, uint32(bin-first))
	}
	return labels, places, nil
}

// reading returns the one that the whole column bears out.
func (a *timeAxis) reading(notice func(string)) (int, error) {
	var all timeWorker
	for _, w := range a.workers.Built() {
		all.forms |= w.forms
		all.either.see([]byte(w.either.text), w.either.place)
		for reading, only := range w.only {
			all.only[reading].see([]byte(only.text), only.place)
		}
	}
	switch unix := all.forms &^ calendar.Written; {
	case unix == 0:
		return all.dayOrMonthFirst(a.dates)
	case unix != all.forms:
		return 0, errors.New("some times are numbers and others are dates; write them all in one way")
	case all.only[calendar.AsUnix].text == "":
		notice(fmt.Sprintf("read numbers such as %s as a year, month and day, and not as Unix seconds", lex.Quoted(all.either.text)))
		return calendar.AsDigits, nil
	case bits.OnesCount8(uint8(unix)) > 1:
		return 0, errors.New("the numbers are too far apart to be Unix times of one unit; mend the stray ones")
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
	case monthFirst != "" || said == MonthFirst || w.either.text == "":
		return calendar.MonthFirst, nil
	}
	return 0, fmt.Errorf("%s could be day-first or month-first, and no other date settles it; say which with %s or %s",
		lex.Quoted(w.either.text), setting.Dates.With(string(DayFirst)), setting.Dates.With(string(MonthFirst)))
}
