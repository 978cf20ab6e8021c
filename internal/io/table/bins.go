package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

const (
	// maxBins limits the size of a mode of bins, which a single mistyped year could make enormous.
	maxBins = 1 << 24
	// bytesPerBin is the memory of a bin's label, and of what the loading keeps for each slice.
	bytesPerBin = 80
)

// bin is what follows the colon of a binned column: a calendar.Bin, or a width such as "width=10".
type bin string

// width returns the width of the bins of a column of numbers, or 0 for any other bin.
func (b bin) width() float64 {
	text, isWidth := strings.CutPrefix(string(b), "width=")
	if width, err := strconv.ParseFloat(text, 64); isWidth && err == nil && width > 0 && width <= math.MaxFloat64 {
		return width
	}
	return 0
}

func (b bin) isOfTime() bool { return slices.Contains(calendar.Bins(), calendar.Bin(b)) }

func (b bin) isValid() bool { return b.isOfTime() || b.width() > 0 }

// labelBins returns the labels of the bins from first to last, and the index of each of the listed bins. It refuses a range of bins that
// is too long, or whose labels would not fit in the bytes of memory, which are 0 for no limit. noun says what has been binned.
func labelBins(bins []int64, first, last int64, labelOf func(int64) string, noun string, memory int) (labels []string, indices []uint32, err error) {
	fault := ""
	switch count := last - first + 1; {
	case count > maxBins:
		fault = fmt.Sprintf("is more than the limit of %d bins", maxBins)
	case memory > 0 && count*bytesPerBin > int64(memory):
		fault = fmt.Sprintf("makes %d bins; they need %s of memory, but only %s may be used", count, mem.Format(float64(count*bytesPerBin)), mem.Format(float64(memory)))
	}
	if fault != "" {
		return nil, nil, fmt.Errorf("the %ss run from %s to %s, which %s; correct any mistyped %[1]s, or choose wider bins", noun, labelOf(first), labelOf(last), fault)
	}
	labels = make([]string, last-first+1)
	for i := range labels {
		labels[i] = labelOf(first + int64(i))
	}
	for _, number := range bins {
		indices = append(indices, uint32(number-first))
	}
	return labels, indices, nil
}

// numberIndexer is the modeIndexer for numbers in bins of one width. Bin k has the numbers from k·width up to (k + 1)·width, and every
// bin from the lowest to the highest gets an index.
type numberIndexer struct {
	width float64
	// hasDecimalComma says that a comma in a number is its decimal mark.
	hasDecimalComma bool
	memory          int
	// known has each thread's copy of the part of ids that the thread has needed.
	known par.Local[map[int64]uint32]

	mu      sync.Mutex
	ids     map[int64]uint32
	binOfID []int64
}

func (r *reader) newNumberIndexer(width float64) *numberIndexer {
	return &numberIndexer{
		width: width, memory: r.options.Limit, hasDecimalComma: r.Decimal == DecimalComma, ids: map[int64]uint32{},
		known: par.NewLocal(r.pool, func() *map[int64]uint32 { return &map[int64]uint32{} }),
	}
}

func (*numberIndexer) isOneToOne() bool { return true }

func (*numberIndexer) reopen(_ []string, indexOfID []uint32) []uint32 { return indexOfID }

func (a *numberIndexer) assignIDs(worker int, dst []uint32, in *rowChunk, cells *column) {
	known := *a.known.Get(worker)
	for row := range dst {
		text := strings.TrimSpace(string(cells.cell(row)))
		if lex.IsMissing(text) {
			dst[row] = noTime
			continue
		}
		number, err := a.binOf(text)
		if err != nil {
			in.fail(row, err.Error())
			return
		}
		id, isKnown := known[number]
		if !isKnown {
			id = a.add(number)
			known[number] = id
		}
		dst[row] = id
	}
}

func (a *numberIndexer) binOf(text string) (int64, error) {
	// A quotient within rounding of a whole number is that number, so that 0.3 begins a bin of the width 0.1.
	const rounding, mostQuotient = 1e-15, 1e12
	x, isNumber := lex.ParseNumber(text)
	quotient := x / a.width
	switch {
	case !isNumber:
		return 0, fmt.Errorf("%s is not a number, so it has no bin", lex.Quoted(text))
	case strings.Contains(text, ",") != a.hasDecimalComma && strings.ContainsAny(text, ".,"):
		return 0, fmt.Errorf("the decimal mark of %s is in doubt; a binned column has points unless %s is given, and no mark between thousands",
			lex.Quoted(text), setting.Decimal.With(string(DecimalComma)))
	case math.Abs(quotient) > mostQuotient:
		return 0, fmt.Errorf("%s is too large for bins of the width %v", lex.Quoted(text), a.width)
	}
	return int64(math.Floor(quotient + rounding*math.Abs(quotient))), nil
}

func (a *numberIndexer) add(number int64) uint32 {
	a.mu.Lock()
	defer a.mu.Unlock()
	id, known := a.ids[number]
	if !known {
		id = uint32(len(a.binOfID))
		a.ids[number] = id
		a.binOfID = append(a.binOfID, number)
	}
	return id
}

func (a *numberIndexer) finalise(int, func(string)) (labels []string, indexOfID []uint32, err error) {
	if a.binOfID == nil {
		return nil, nil, errors.New("no row has a number")
	}
	lowerEdge := func(number int64) string { return label.Number(float64(number) * a.width) }
	return labelBins(a.binOfID, slices.Min(a.binOfID), slices.Max(a.binOfID), lowerEdge, "number", a.memory)
}

// noticeGaps gives a notice if sorted labels are numbers whose steps are uneven, since the mode puts its slices side by side whatever their steps.
func noticeGaps(labels []string, canBin bool, notice func(string)) {
	const leastRatio = 1.99 // of the longest step to the shortest
	shortest, longest, after, before := math.Inf(1), 0.0, 0, 0.0
	for i, text := range labels {
		x, isNumber := lex.ParseNumber(text)
		if !isNumber {
			return
		}
		if step := x - before; i > 0 && step > 0 {
			if shortest = min(shortest, step); step > longest {
				longest, after = step, i
			}
		}
		before = x
	}
	if longest < leastRatio*shortest {
		return
	}
	message := fmt.Sprintf("the labels are numbers with gaps, as from %s to %s, and the mode closes the gaps up", labels[after-1], labels[after])
	if canBin {
		message += fmt.Sprintf("; if the numbers are a scale, :width=%s after the column in %s keeps a slice for every step", label.Number(shortest), setting.Modes)
	}
	notice(message)
}
