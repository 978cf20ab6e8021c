package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"tensorcp/internal/io/table"
	"tensorcp/internal/tensor"
)

// tableFlags say that the input is a table, and how to read it.
type tableFlags struct {
	table.Spec
	modes string
}

func (f *tableFlags) register(flags *pflag.FlagSet, valueHelp string) {
	flags.StringVar(&f.modes, "modes", "", "table: the `COLUMNS` that become modes, with commas between them")
	flags.StringVar(&f.Value, "value", "", valueHelp)
	flags.StringVar(&f.Encoding, "encoding", "", "table: the `NAME` of its encoding, if not Unicode, such as windows-1252")
	flags.Var(oneOf(&f.Decimal, "auto", "auto", "point", "comma"), "decimal", "table: the decimal mark of the values, `auto|point|comma`")
}

func (f *tableFlags) given() bool { return f.modes != "" }

// settleTable refuses the flags of a table for another file, and the other way round.
func (a *app) settleTable(f *tableFlags) error {
	foreign := []string{"value", "encoding", "decimal"}
	if f.given() {
		foreign = []string{"index-base", "header", "values", "dims"}
		f.Modes = strings.Split(f.modes, ",")
		if n := len(f.Modes); n < tensor.MinOrder || n > tensor.MaxOrder || slices.Contains(f.Modes, "") {
			return usage(fmt.Sprintf("--modes must name %d to %d columns, with commas between them", tensor.MinOrder, tensor.MaxOrder))
		}
	}
	for _, name := range foreign {
		if a.typed[name] && !f.given() {
			return usage(fmt.Sprintf("--%s is for a table; name its mode columns with --modes", name))
		} else if a.typed[name] {
			return usage(fmt.Sprintf("--%s means nothing for a table", name))
		}
	}
	return nil
}
