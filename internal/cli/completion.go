package cli

import (
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// asksForCompletions reports whether a command line is a shell's request for the words that may come next.
func asksForCompletions(args []string) bool {
	return slices.Contains(args, cobra.ShellCompRequestCmd) || slices.Contains(args, cobra.ShellCompNoDescRequestCmd)
}

// registerCompletions lets the shell complete the values of flags that have a fixed set of choices. Call it only for a request
// for completions: cobra keeps the flags in a global table, which keeps everything that they point to alive until the process ends.
func registerCompletions(command *cobra.Command) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if value, fixed := flag.Value.(interface{ Choices() []string }); fixed {
			_ = command.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(value.Choices(), cobra.ShellCompDirectiveNoFileComp))
		}
	})
	for _, sub := range command.Commands() {
		registerCompletions(sub)
	}
}
