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

// registerCompletions lets the shell offer the values of flags that have a fixed few.
// Cobra then keeps those flags, and all that they reach, until the process ends.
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
