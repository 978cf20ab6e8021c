package label

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/stream"
)

// FindMode returns the mode, counted from 0, that a word names by its number from 1 or by its name. labels has a list for each mode.
func FindMode(word string, labels []List) (int, error) {
	if number, err := strconv.Atoi(word); err == nil && number >= 1 && number <= len(labels) {
		return number - 1, nil
	}
	var names []string
	var found []int
	for mode, list := range labels {
		if list.isNamedLike(List{Mode: word}) {
			found = append(found, mode)
		}
		if list.Mode != "" {
			names = append(names, strconv.Quote(list.Mode))
		}
	}
	switch choices := fmt.Sprintf("a number from 1 to %d", len(labels)); {
	case len(found) == 1:
		return found[0], nil
	case found != nil:
		return 0, fmt.Errorf("several modes are called %q; give %s", word, choices)
	case names != nil:
		return 0, fmt.Errorf("there is no mode %q; give %s, or one of %s", word, choices, strings.Join(names, ", "))
	default:
		return 0, fmt.Errorf("there is no mode %q; give %s", word, choices)
	}
}

// Select returns the slices of each mode that some selections name, in rising order, or nil for a mode that no selection names.
//
// A selection is MODE:LIST. The list has labels, or indices from 1 if the mode has no labels, separated by commas. An item a..b is a
// range, of which either end may be left out. The list @FILE stands for the lines of that file.
func Select(selections []string, labels []List, dims []int) ([][]int, error) {
	labels = append(slices.Clone(labels), make([]List, len(dims)-len(labels))...)
	chosen := make([][]int, len(dims))
	for _, selection := range selections {
		word, list, hasList := strings.Cut(selection, ":")
		if !hasList || list == "" {
			return nil, fmt.Errorf("%q is not of the form MODE:LIST, such as 1:3..10", selection)
		}
		mode, err := FindMode(word, labels)
		if err != nil {
			return nil, err
		}
		found, err := newFinder(labels[mode].Names, dims[mode]).list(list)
		if err != nil {
			return nil, fmt.Errorf("in mode %d, %w", mode+1, err)
		}
		chosen[mode] = slices.Compact(slices.Sorted(slices.Values(append(chosen[mode], found...))))
	}
	return chosen, nil
}

// finder finds the slices of one mode. names is nil if the mode has no labels.
type finder struct {
	names  []string
	size   int
	byName map[string][]int
}

func newFinder(names []string, size int) finder {
	f := finder{names: names, size: size, byName: map[string][]int{}}
	for slice, name := range names {
		f.byName[name] = append(f.byName[name], slice)
	}
	return f
}

func (f finder) list(list string) (found []int, err error) {
	if named := f.byName[list]; named != nil {
		return named, nil
	}
	items := strings.Split(list, ",")
	if path, isFile := strings.CutPrefix(list, "@"); isFile {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, stream.PlainError(err))
		}
		if items = strings.FieldsFunc(strings.TrimPrefix(string(text), "\ufeff"), func(r rune) bool { return r == '\n' || r == '\r' }); len(items) == 0 {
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

func (f finder) item(item string) (found []int, err error) {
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
func (f finder) one(text string) (int, error) {
	text = strings.TrimSpace(text)
	if f.names == nil {
		index, err := strconv.Atoi(text)
		if err != nil || index < 1 || index > f.size {
			return 0, fmt.Errorf("%q is no index from 1 to %d, and the mode has no labels", text, f.size)
		}
		return index - 1, nil
	}
	if named := f.byName[text]; named != nil {
		return named[0], nil
	}
	if number, isNumber := asNumber(text); isNumber {
		if slice := slices.IndexFunc(f.names, func(name string) bool { own, is := asNumber(name); return is && own == number }); slice >= 0 {
			return slice, nil
		}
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
func (f finder) comparesAsTime(text string) bool {
	for _, kind := range timeKinds {
		if kind.end.MatchString(text) && f.all(kind.label.MatchString) {
			return true
		}
	}
	return false
}

// all reports whether the mode has labels, and every label passes a test.
func (f finder) all(passes func(name string) bool) bool {
	return f.names != nil && !slices.ContainsFunc(f.names, func(name string) bool { return !passes(name) })
}

// against returns the function that compares a slice with one end of a range: by value if the labels are numbers or times, and
// otherwise by position. An end that is left out is level with every slice, and a month or a year is level with the times in it.
func (f finder) against(end string) (func(slice int) int, error) {
	number, isNumber := asNumber(end)
	switch {
	case end == "":
		return func(int) int { return 0 }, nil
	case isNumber && f.all(func(name string) bool { _, is := asNumber(name); return is }):
		return func(slice int) int { own, _ := asNumber(f.names[slice]); return cmp.Compare(own, number) }, nil
	case f.comparesAsTime(end):
		return func(slice int) int {
			own, length := f.names[slice], min(len(end), len(f.names[slice]))
			return strings.Compare(strings.Replace(own[:length], "T", " ", 1), strings.Replace(end[:length], "T", " ", 1))
		}, nil
	}
	position, err := f.one(end)
	return func(slice int) int { return cmp.Compare(slice, position) }, err
}

func asNumber(text string) (float64, bool) {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return number, err == nil && !math.IsNaN(number)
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
