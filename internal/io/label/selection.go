package label

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// Selection is the slices of one mode that the user has named, as MODE:LIST.
//
// The list has labels, or indices from 1 if the mode has no labels, separated by commas. An item a..b is a range, of which either end may
// be left out. The list @FILE stands for the lines of that file.
type Selection struct {
	Mode int
	List string
}

// ParseSelection parses MODE:LIST. labels has a list for each mode.
func ParseSelection(text string, labels []List) (s Selection, err error) {
	s.Mode, s.List, err = CutMode(text, "MODE:LIST, such as 1:3..10", labels)
	return s, err
}

// Slices returns the slices that the selection names, in any order, given the labels and the size of its mode. If no label is a number,
// a whole number is an index even though the mode has labels, and notice is told so.
func (s Selection) Slices(names []string, size int, notice func(string)) ([]int, error) {
	f := newFinder(names, size)
	found, err := f.list(s.List)
	if err != nil {
		return nil, fmt.Errorf("in mode %d, %w", s.Mode+1, err)
	}
	if len(f.byIndex) > 0 {
		notice(fmt.Sprintf("no label of mode %d is a number, so the numbers in %q are taken as indices: %s", s.Mode+1, s.List, FirstFew(f.byIndex)))
	}
	return found, nil
}

// FindSlice returns the slice that has a label or, in a mode without labels, an index from 1.
func FindSlice(text string, names []string, size int) (int, error) {
	f := newFinder(names, size)
	if named := f.byName[text]; named != nil {
		return named[0], nil
	}
	slice, err := f.one(text)
	if f.byIndex != nil {
		return 0, fmt.Errorf("no slice has the label %q", text)
	}
	return slice, err
}

// InRanges returns the slices that the selection's ranges of numbers or of times take in. Such a range has a meaning also for labels
// other than those that it was written for.
func (s Selection) InRanges(names []string) (found []int) {
	if len(names) == 0 {
		return nil
	}
	f := newFinder(names, len(names))
	for item := range strings.SplitSeq(s.List, ",") {
		low, high, isRange := strings.Cut(strings.TrimSpace(item), "..")
		if end := cmp.Or(low, high); f.comparesAsTime(end) || isRange && f.comparesAsNumber(end) {
			inRange, _ := f.item(item) // a range may take in none of these labels
			found = append(found, inRange...)
		}
	}
	return found
}

// Select returns the slices of each mode that remain, in rising order, or nil for a mode that no selection names. A mode has the slices that
// some selection of keep names, or all if none names the mode, apart from those that some selection of drop names.
func Select(keep, drop []string, labels []List, dims []int, notice func(string)) ([][]int, error) {
	labels = append(slices.Clone(labels), make([]List, len(dims)-len(labels))...)
	remains := make([][]bool, len(dims))
	for i, text := range slices.Concat(keep, drop) {
		keeps := i < len(keep)
		flag := map[bool]setting.Name{true: setting.Keep, false: setting.Drop}[keeps]
		s, err := ParseSelection(text, labels)
		if err != nil {
			return nil, setting.Errorf("%s: %v", flag, err)
		}
		found, err := s.Slices(labels[s.Mode].Names, dims[s.Mode], notice)
		if err != nil {
			return nil, setting.Errorf("%s: %v", flag, err)
		}
		if remains[s.Mode] == nil {
			remains[s.Mode] = slices.Repeat([]bool{!keeps}, dims[s.Mode])
		}
		for _, slice := range found {
			remains[s.Mode][slice] = keeps
		}
		if !slices.Contains(remains[s.Mode], true) {
			return nil, setting.Errorf("%s leaves no slice of mode %d", flag.With(text), s.Mode+1)
		}
	}
	chosen := make([][]int, len(dims))
	for mode := range chosen {
		for slice, remain := range remains[mode] {
			if remain {
				chosen[mode] = append(chosen[mode], slice)
			}
		}
	}
	return chosen, nil
}

// finder finds the slices of one mode. names is nil if the mode has no labels.
type finder struct {
	names  []string
	size   int
	byName map[string][]int
	// numbers has the value of each label, or NaN for a label that is no number. It is nil if no label is a number.
	numbers []float64
	// byIndex has the labels of the slices that have been found by their indices.
	byIndex []string
}

func newFinder(names []string, size int) *finder {
	f := &finder{names: names, size: size, byName: map[string][]int{}, numbers: Numbers(names)}
	for slice, name := range names {
		f.byName[name] = append(f.byName[name], slice)
	}
	if !slices.ContainsFunc(f.numbers, func(x float64) bool { return !math.IsNaN(x) }) {
		f.numbers = nil
	}
	return f
}

func (f *finder) list(list string) (found []int, err error) {
	if named := f.byName[list]; named != nil {
		return named, nil
	}
	items := strings.Split(list, ",")
	if path, isFile := strings.CutPrefix(list, "@"); isFile {
		text, err := stream.ReadText(path)
		if err != nil {
			return nil, err
		}
		if items = slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" }); len(items) == 0 {
			return nil, fmt.Errorf("%s lists no slice", path)
		}
	}
	for _, item := range items {
		named, err := f.item(item)
		if err != nil {
			return nil, err
		}
		found = append(found, named...)
	}
	return found, nil
}

func (f *finder) item(item string) (found []int, err error) {
	if named := f.byName[item]; named != nil {
		return named, nil
	}
	low, high, isRange := strings.Cut(item, "..")
	if !isRange {
		slice, err := f.one(item)
		if err == nil || !f.comparesAsTime(strings.TrimSpace(item)) {
			return []int{slice}, err
		}
		high = low // a month or a year stands for the times in it
	}
	fromLow, err := f.against(strings.TrimSpace(low))
	if err != nil {
		return nil, err
	}
	fromHigh, err := f.against(strings.TrimSpace(high))
	if err != nil {
		return nil, err
	}
	for slice := range f.size {
		if fromLow(slice) >= 0 && fromHigh(slice) <= 0 {
			found = append(found, slice)
		}
	}
	if found == nil {
		return nil, fmt.Errorf("no slice lies in the range %q", item)
	}
	return found, nil
}

// one returns the slice that has a label or, in a mode without labels, an index.
func (f *finder) one(text string) (int, error) {
	text = strings.TrimSpace(text)
	if f.names == nil {
		index, err := strconv.Atoi(text)
		if err != nil || index < 1 || index > f.size {
			return 0, fmt.Errorf("%q is no index from 1 to %d, and the mode has no labels", text, f.size)
		}
		return index - 1, nil
	}
	if named := f.byName[lex.Normalise(text)]; named != nil {
		return named[0], nil
	}
	if number, isNumber := asNumber(text); isNumber && slices.Contains(f.numbers, number) {
		return slices.Index(f.numbers, number), nil
	}
	if index, err := strconv.Atoi(text); err == nil && f.numbers == nil && index >= 1 && index <= f.size && !f.comparesAsTime(text) {
		f.byIndex = append(f.byIndex, f.names[index-1])
		return index - 1, nil
	}
	return 0, fmt.Errorf("no slice has the label %q; the labels run from %q to %q", text, f.names[0], f.names[len(f.names)-1])
}

// timeKinds has the kinds of time whose labels are in order as text: dates, weeks and times of day. The pattern end matches the times
// that can be compared with such a label, which may be coarser or finer than the label.
var timeKinds = []struct{ label, end *regexp.Regexp }{
	{regexp.MustCompile(`^\d{4}-\d\d(-\d\d([ T][\d:.]+Z?)?)?$`), regexp.MustCompile(`^\d{4}(-\d\d(-\d\d([ T]\d\d(:[\d:.]+Z?)?)?)?)?$`)},
	{regexp.MustCompile(`^\d{4}-W\d\d$`), regexp.MustCompile(`^\d{4}(-W\d\d)?$`)},
	{regexp.MustCompile(`^\d\d:\d\d(:\d\d)?$`), regexp.MustCompile(`^[0-2]\d(:\d\d){0,2}$`)},
}

// comparesAsTime reports whether the labels are times of one kind, with which text can be compared.
func (f *finder) comparesAsTime(text string) bool {
	for _, kind := range timeKinds {
		if kind.end.MatchString(text) && f.all(kind.label.MatchString) {
			return true
		}
	}
	return false
}

// comparesAsNumber reports whether text and all the labels are numbers.
func (f *finder) comparesAsNumber(text string) bool {
	_, isNumber := asNumber(text)
	return isNumber && f.numbers != nil && !slices.ContainsFunc(f.numbers, math.IsNaN)
}

// all reports whether the mode has labels, and every label passes a test.
func (f *finder) all(passes func(name string) bool) bool {
	return f.names != nil && !slices.ContainsFunc(f.names, func(name string) bool { return !passes(name) })
}

// against returns the function that compares a slice with one end of a range: by value if the labels are numbers or times, and
// otherwise by position. An end that is left out is level with every slice, and a month or a year is level with the times in it.
func (f *finder) against(end string) (func(slice int) int, error) {
	switch number, _ := asNumber(end); {
	case end == "":
		return func(int) int { return 0 }, nil
	case f.comparesAsNumber(end):
		return func(slice int) int { return cmp.Compare(f.numbers[slice], number) }, nil
	case f.comparesAsTime(end):
		return func(slice int) int {
			own, length := f.names[slice], min(len(end), len(f.names[slice]))
			return strings.Compare(strings.Replace(own[:length], "T", " ", 1), strings.Replace(end[:length], "T", " ", 1))
		}, nil
	}
	position, err := f.one(end)
	return func(slice int) int { return cmp.Compare(slice, position) }, err
}

// asNumber reads a label as a number. A comma may separate thousands as well as decimals, so a label with a comma is no number.
func asNumber(text string) (float64, bool) {
	number, isNumber := lex.ParseNumber(strings.TrimSpace(text))
	return number, isNumber && !strings.Contains(text, ",") && !strings.ContainsAny(text, "dD")
}

// Numbers returns the value of each label, or NaN for a label that is no number.
func Numbers(names []string) []float64 {
	numbers := make([]float64, len(names))
	for i, name := range names {
		var isNumber bool
		if numbers[i], isNumber = asNumber(name); !isNumber {
			numbers[i] = math.NaN()
		}
	}
	return numbers
}

// Only returns the labels of the listed slices, or the list as it is if slices is nil.
func (l List) Only(slices []int) List {
	if all := l.Names; all != nil && slices != nil {
		l.Names = nil
		for _, slice := range slices {
			l.Names = append(l.Names, all[slice])
		}
	}
	return l
}
