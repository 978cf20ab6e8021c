package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// leastFlagsToGroup is the number of flags from which a command's help sets them under headings.
const leastFlagsToGroup = 16

// flagGroups are the headings of a long help, and the flags under each. Flags that are in no group are listed first.
var flagGroups = []struct{ heading, names string }{
	{"The model", "rank ranks max-error method loss nonneg constrain tie couple couple-weight varying fix ridge holdout"},
	{"Starts and search", "init match starts spare precision plain"},
	{"Stopping", "iters tol target-fit max-time"},
	{"Sampled methods", "samples epoch patience fit tau beta"},
	{"The result", "out format force checkpoint-every resume"},
	{"Preparing the data, in this order", "keep drop mask absent transform clr min-count center scale"},
	{"Reading the tensor", "missing stack name labels variable index-base header values duplicates dims index"},
	{"Tables", "modes value value-mode share separator quotes encoding decimal dates zone"},
}

// groupFlags makes the help of a command list its flags under headings, if it has at least leastFlagsToGroup flags.
func groupFlags(command *cobra.Command) {
	command.InitDefaultHelpFlag()
	var flags []*pflag.Flag
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) { flags = append(flags, flag) })
	if len(flags) < leastFlagsToGroup {
		return
	}

	var sections []string
	for _, group := range flagGroups {
		var members []*pflag.Flag
		for name := range strings.FieldsSeq(group.names) {
			if command.Name() == "generate" && name == "scale" || command.Name() == "convert" && name == "index" {
				continue // these have another meaning there
			}
			if i := slices.IndexFunc(flags, func(flag *pflag.Flag) bool { return flag.Name == name }); i >= 0 {
				members = append(members, flags[i])
				flags = slices.Delete(flags, i, i+1)
			}
		}
		if members != nil {
			sections = append(sections, flagSection(group.heading, members))
		}
	}
	sections = slices.Insert(sections, 0, flagSection("Flags", flags))
	const allFlags = "Flags:\n{{.LocalFlags.FlagUsages | trimTrailingWhitespaces}}"
	command.SetUsageTemplate(strings.Replace(command.UsageTemplate(), allFlags, strings.Join(sections, "\n\n"), 1))
}

func flagSection(heading string, flags []*pflag.Flag) string {
	set := pflag.NewFlagSet(heading, pflag.ContinueOnError)
	set.SortFlags = false
	for _, flag := range flags {
		set.AddFlag(flag)
	}
	return heading + ":\n" + strings.TrimRight(set.FlagUsages(), "\n")
}
