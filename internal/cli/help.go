package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// leastFlagsToGroup is the number of flags from which a command's help sets them under headings.
const leastFlagsToGroup = 16

// commonFlags come first in a long help, with the flags that are in no group.
const commonFlags = "model new exact rank ranks method loss nonneg starts out force"

// flagGroups are the headings of a long help, and the flags under each.
var flagGroups = []struct{ heading, names string }{
	{"The model", "max-error constrain tie couple couple-weight varying fix ridge holdout"},
	{"Options of the losses", "dispersion threshold target reciprocal"},
	{"Starts and search", "init spare precision plain"},
	{"Stopping", "iters tol target-fit max-time"},
	{"Sampled methods", "samples epoch patience fit tau beta"},
	{"The result", "format checkpoint-every resume"},
	{"Preparing the data, in this order", "keep drop mask absent transform clr min-count center scale"},
	{"Reading the tensor", "missing stack name labels match variable index-base header values duplicates dims index"},
	{"Tables", "modes value value-mode share separator quotes encoding decimal dates zone"},
}

// otherMeanings lists the flags that belong to no group in one command, since they mean something else there.
var otherMeanings = []string{"generate scale", "convert index", "top target", "fit-estimate samples"}

// groupFlags makes the help of a command list its flags under headings, if it has at least leastFlagsToGroup flags.
func groupFlags(command *cobra.Command) {
	command.InitDefaultHelpFlag()
	var flags []*pflag.Flag
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) { flags = append(flags, flag) })
	if len(flags) < leastFlagsToGroup {
		return
	}

	// take removes the named flags from those that have no section yet, and returns them.
	take := func(names string) (members []*pflag.Flag) {
		for name := range strings.FieldsSeq(names) {
			if slices.Contains(otherMeanings, command.Name()+" "+name) {
				continue
			}
			if i := slices.IndexFunc(flags, func(flag *pflag.Flag) bool { return flag.Name == name }); i >= 0 {
				members = append(members, flags[i])
				flags = slices.Delete(flags, i, i+1)
			}
		}
		return members
	}
	var sections []string
	common, help := take(commonFlags), take("help")
	for _, group := range flagGroups {
		if members := take(group.names); members != nil {
			sections = append(sections, flagSection(group.heading, members))
		}
	}
	sections = slices.Insert(sections, 0, flagSection("Flags", slices.Concat(common, flags, help)))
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
