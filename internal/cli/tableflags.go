package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"tensorcp/internal/dataset"
	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/table"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// tableFlags say that the input is a table, and how to read it.
type tableFlags struct {
	spec  table.Spec
	modes string
	// shares has the groups of --share, by number or by name.
	shares []string
	// mayHaveOneMode lets --modes name a single column.
	mayHaveOneMode bool
}

func (f *tableFlags) register(flags *pflag.FlagSet) {
	s := &f.spec
	flags.StringVar(&f.modes, "modes", "", "the `COLUMNS` that become modes, by name or position, as user,3; time:day or age:width=10 makes bins")
	flags.Var(repeatedValue{&s.Values}, "value", "the `COLUMNS` of the values; several, or a range a..b, make one more mode (default: count the rows)")
	flags.StringVar(&s.ValueMode, "value-mode", "", "the `NAME` of the mode that the value columns make")
	flags.Var(shareValue{&f.shares}, "share", "give these `MODES` one list of labels, as 1,3; may be repeated")
	flags.Var(separatorValue{&s.Separator}, "separator", "the `TEXT` between cells, or tab or space (default: detected from the file)")
	flags.Var(oneOf(&s.Quotes, "auto", "auto", table.QuotesYes, table.QuotesNo), "quotes", "whether quotes enclose cells: `auto|yes|no`")
	flags.StringVar(&s.Encoding, "encoding", "", "the `NAME` of the encoding, if not Unicode, such as windows-1252")
	flags.Var(oneOf(&s.Decimal, "auto", "auto", table.DecimalPoint, table.DecimalComma), "decimal",
		"the decimal mark of the values, `auto|point|comma`")
	flags.Var(oneOf(&s.Dates, "auto", "auto", table.DayFirst, table.MonthFirst, table.YearFirst, table.UnixDates), "dates",
		"how to read 01/02/03, or a time that is a number: `auto|day-first|month-first|year-first|unix`")
	flags.StringVar(&s.Zone, "zone", "", "bin times in the zone of this IANA `NAME`, such as Europe/Berlin (default UTC)")
}

// onlyForTables lists the settings that mean nothing without --modes, apart from those that also say how a labelled matrix is written.
var onlyForTables = []setting.Name{
	setting.Value, setting.Share, setting.ValueMode, setting.Separator, setting.Quotes, setting.Encoding, setting.Decimal, setting.Dates, setting.Zone,
}

// firstTyped returns the first of the settings that was on the command line, or "".
func (a *app) firstTyped(names []setting.Name) setting.Name {
	if i := slices.IndexFunc(names, func(name setting.Name) bool { return a.typed[name] }); i >= 0 {
		return names[i]
	}
	return ""
}

// checkInput refuses flags for tables without --modes, and flags for other files with --modes. It then adds the table's columns to the request.
// One config file may serve both the conversion of a table and the runs on the converted tensor, so a --modes that was not typed
// applies only to a file that has those columns.
func (a *app) checkInput(f *inputFlags) error {
	t := &f.table
	if t.modes == "" {
		name := a.firstTyped(onlyForTables)
		if f.Stack != "" && name != setting.Value && name != setting.Share {
			t.spec.Values = nil
			f.Spec = &t.spec
		} else if name != "" {
			return usage(fmt.Sprintf("%s is for a table; name its mode columns with --modes", name))
		}
		return nil
	}
	if _, err := calendar.LoadZone(t.spec.Zone); err != nil {
		return usage(fmt.Sprintf("invalid value %q for %s: %v", t.spec.Zone, setting.Zone, err))
	}
	t.spec.Modes = strings.Split(t.modes, ",")
	least := tensor.MinOrder
	if t.spec.HasValueMode() {
		least--
	}
	if f.Stack != "" || t.mayHaveOneMode {
		least--
	}
	optional := !a.typed["modes"] && a.firstTyped(onlyForTables) == ""
	switch n, foreign := len(t.spec.Modes), a.firstTyped(dataset.NotForTables()); {
	case foreign != "" && optional:
		return nil
	case foreign != "":
		return usage(fmt.Sprintf("%s means nothing for a table", foreign))
	case n < least || n > tensor.MaxOrder || slices.Contains(t.spec.Modes, ""):
		return usage(fmt.Sprintf("--modes must name %d to %d columns, with commas between them", tensor.MinOrder, tensor.MaxOrder))
	case !optional && a.typed["header"] && f.Header == format.HeaderNo && !t.spec.ByPosition():
		return usage("--header no says that the columns have no names, so give --modes and --value as positions")
	case !optional && a.typed["values"] && f.Values == "none" && t.spec.Values != nil:
		return usage("--values none counts the rows, so leave --value out")
	case !optional && a.typed[setting.ValueMode] && t.spec.Values == nil:
		return usage("--value-mode names the mode that the columns of --value make, so give --value too")
	}
	if err := t.resolveShares(f.Stack); err != nil {
		return err
	}
	f.Spec = &t.spec
	f.TableOptional = optional
	return nil
}

// repeatedValue collects the text of each occurrence of its flag.
type repeatedValue struct{ target *[]string }

func (v repeatedValue) Type() string   { return "list" }
func (v repeatedValue) String() string { return strings.Join(*v.target, ",") }

func (v repeatedValue) Set(text string) error {
	if text != "" {
		*v.target = append(*v.target, text)
	}
	return nil
}

// resolveShares turns the groups of --share into numbers of modes. stack names the mode before those of the columns, or is "".
func (f *tableFlags) resolveShares(stack string) error {
	var labels []label.List
	for _, name := range slices.DeleteFunc(append([]string{stack}, f.spec.Modes...), func(name string) bool { return name == "" }) {
		labels = append(labels, label.List{Mode: name})
	}
	f.spec.Share = nil
	for _, list := range f.shares {
		var group []int
		err := listValue{target: &group, high: tensor.MaxOrder}.Set(list)
		if hasName(list) {
			group, err = modeNumbers(list, labels)
		}
		if err == nil && slices.Max(group) > len(labels) {
			return usage(fmt.Sprintf("--share counts the modes of --modes, of which there are %d", len(labels)))
		} else if err != nil {
			return asUsage(setting.Share, err)
		}
		f.spec.Share = append(f.spec.Share, group)
	}
	return nil
}

// shareValue collects groups of modes from each occurrence of its flag. Semicolons separate the groups of one occurrence.
type shareValue struct{ target *[]string }

func (v shareValue) Type() string   { return "list" }
func (v shareValue) String() string { return strings.Join(*v.target, ";") }

func (v shareValue) Set(text string) error {
	for list := range strings.SplitSeq(text, ";") {
		group := make([]int, strings.Count(list, ",")+1)
		if err := (listValue{target: &group, high: tensor.MaxOrder}).Set(list); err != nil && !hasName(list) {
			return err
		}
		if len(group) < 2 {
			return errors.New("it must list at least two modes")
		}
		*v.target = append(*v.target, list)
	}
	return nil
}

// separatorValue is a field separator. It accepts the words tab and space, since those characters are hard to type.
type separatorValue struct{ target *string }

func (v separatorValue) Type() string   { return "text" }
func (v separatorValue) String() string { return *v.target }

func (v separatorValue) Set(text string) error {
	if meant, isWord := map[string]string{"tab": "\t", `\t`: "\t", "space": " ", "auto": ""}[text]; isWord {
		text = meant
	} else if text == "" || strings.ContainsAny(text, "\"\r\n") {
		return errors.New("it must be some text without quotes or line ends, or one of tab, space and auto")
	}
	*v.target = text
	return nil
}
