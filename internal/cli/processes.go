package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/save"
)

const independentAdvice = "pass --independent if each has a job of its own"

// collides reports whether several processes that run one command line independently would write the same files.
func collides(command *cobra.Command, args []string) bool {
	switch command.Name() {
	case "decompose", "sweep":
		return true
	case "convert", "generate", "reconstruct":
		return !save.IsStream(args[len(args)-1])
	case "predict", "top", "report", "apply":
		if out := command.Flags().Lookup("out"); out.Changed {
			return !save.IsStream(out.Value.String())
		}
		return command.Name() == "report"
	}
	return false
}

// firstProcessReportsErrors reports whether this process may keep silent about errors in the command line, because the first process
// of its launch has the same errors and prints them. The settings have not been read yet, so anything that might set --independent gives false.
func firstProcessReportsErrors(launch cluster.Launch, line []string) bool {
	mayBeIndependent := os.Getenv("TENSORCP_INDEPENDENT")+os.Getenv("TENSORCP_CONFIG") != "" ||
		slices.ContainsFunc(line, func(word string) bool {
			return strings.HasPrefix(word, "--independent") || strings.HasPrefix(word, "--config")
		})
	return launch.Rank > 0 && launch.SizeKnown && !mayBeIndependent
}

// join decides whether this process joins an MPI group, works alone, or must not run.
func (a *app) join(command *cobra.Command, args []string) error {
	launch := cluster.Launched()
	a.silent = false
	if a.independent || launch.Alone() || !collides(command, args) {
		return nil
	}
	a.silent = launch.Rank > 0 && launch.SizeKnown
	switch {
	case launch.InShell:
		return usage(fmt.Sprintf("this shell is one task of %v; to run alone in it pass --independent, or export TENSORCP_INDEPENDENT=1", launch))
	case launch.Size > 1 && command.Name() != "decompose":
		return usage(fmt.Sprintf("started as %v, but only decompose supports MPI; start one, or %s", launch, independentAdvice))
	case command.Name() == "decompose":
		group, err := cluster.Join(launch)
		if err != nil {
			return usage(fmt.Sprintf("%v, or %s", err, independentAdvice))
		}
		a.group = group
		a.silent = group.Rank() > 0
	}
	if a.group.Size() == 1 && !launch.SizeKnown {
		a.notice(fmt.Sprintf("a launcher has set %s, and has not said how many processes there are; this one works alone, "+
			"and any other refuses to run without --independent", launch.Evidence))
	}
	return nil
}
