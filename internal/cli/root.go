// Package cli is the command line. It turns flags into requests for the packages beneath it, and their results into text.
// It has a file for each command, and is the only code that prints.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// The exit codes.
const (
	exitDone    = 0
	exitFailed  = 1
	exitUsage   = 2
	exitStopped = 75
)

const maxThreads = 4096

// System is what the program takes from the process around it.
type System struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Signals delivers SIGINT, SIGTERM and SIGUSR1. It may be nil.
	Signals <-chan os.Signal
	// Exit ends the process on a signal that cannot wait. If Exit is nil, the command's context is cancelled instead,
	// and Main returns the same exit code once the command has stopped.
	Exit func(code int)
}

// usageError is a mistake in the command line. It gives exitUsage.
type usageError struct{ error }

func usage(message string) error { return usageError{errors.New(message)} }

// errStopped is returned by a command that has stopped early, saved a result and told the user. It gives exitStopped.
var errStopped = errors.New("stopped early")

// app holds the global flags and the resources that all commands share.
type app struct {
	System
	*console
	began time.Time

	json, independent  bool
	config, kernelName string
	threads, memory    int
	seed               uint64

	// typed holds the settings that were on the command line. given holds those settings too, and the ones from the environment and the config file.
	typed, given map[setting.Name]bool
	engine       linalg.Engine
	group        cluster.Group
	budget       dataset.Budget
	stop         stopper
	// running is set once the command line has been accepted, so that later errors are not about usage.
	running bool
}

// Main runs a command line and returns its exit code.
func Main(args []string, system System) (code int) {
	a := &app{System: system, console: newConsole(system.Stdout, system.Stderr), began: time.Now(), group: cluster.Single{}}
	a.silent = firstProcessReportsErrors(cluster.Launched(), args)
	ctx, stopWatching := a.watchSignals()
	defer stopWatching()
	defer func() {
		if cause := recover(); cause != nil {
			code = a.reportPanic(fmt.Sprint(cause))
		}
	}()
	debug.SetPanicOnFault(true)
	root := a.newRoot()
	if asksForCompletions(args) {
		registerCompletions(root)
	}
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		err = a.outputError
	}
	if aborted, isAborted := errors.AsType[abortError](context.Cause(ctx)); isAborted {
		err = aborted
	}
	code = a.exitCode(command, err)
	// The first process knows most about an error, so all processes exit with its code.
	code = cluster.Share(a.group, code)[0]
	a.group.Close()
	return code
}

// Commands returns the tree of commands, for documentation.
func Commands() *cobra.Command {
	return (&app{console: newConsole(io.Discard, io.Discard)}).newRoot()
}

// exitCode tells the user of an error, and returns the exit code for it.
func (a *app) exitCode(command *cobra.Command, err error) int {
	_, wrongUsage := errors.AsType[usageError](err)
	_, unsuited := errors.AsType[*setting.Error](err)
	aborted, isAborted := errors.AsType[abortError](err)
	switch {
	case err == nil:
		return exitDone
	case isAborted:
		return aborted.exitCode
	case errors.Is(err, errStopped):
		return exitStopped
	case wrongUsage || unsuited || !a.running:
		a.fail(strings.Join(strings.Fields(err.Error()), " "))
		a.say(fmt.Sprintf("Usage: %s; see '%s --help'.", command.UseLine(), command.CommandPath()))
		return exitUsage
	}
	a.fail(err.Error())
	return exitFailed
}

// reportPanic tells the user of a panic, ends all the processes of a distributed run, and returns the exit code.
func (a *app) reportPanic(cause string) int {
	a.silent = false
	if strings.Contains(cause, "invalid memory address") {
		a.fail("a memory fault; if the input is a .tcx or .npy file, it was changed or cut while in use, or its disk failed")
	} else {
		a.fail("internal error, please report it: " + cause)
	}
	a.group.Abort(exitFailed)
	return exitFailed
}

func (a *app) newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "tensorcp",
		Short: "Fast CP, Tucker and PARAFAC2 decomposition of large tensors",
		Long: `tensorcp decomposes large sparse and dense tensors, exactly or by sampling.

Results go to stdout, and progress and notices to stderr. A setting comes from its
flag, else from TENSORCP_<FLAG> in the environment, else from the --config file.

Exit codes: 0 done; 1 bad input or failed I/O; 2 wrong usage; 75 stopped early
with a usable result, from which --resume continues.`,
		Example:       "  tensorcp decompose --method sts-cp --rank 25 file.tns\n  tensorcp components file.sts-cp-r25",
		SilenceErrors: true, SilenceUsage: true,
		PersistentPreRunE: func(command *cobra.Command, args []string) error { return a.prepare(command, args) },
	}
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	flags := root.PersistentFlags()
	flags.BoolVar(&a.json, "json", false, "print one JSON object on stdout")
	flags.BoolVarP(&a.quiet, "quiet", "q", false, "print no progress")
	flags.StringVar(&a.config, "config", "", "read settings from this YAML, TOML or JSON `FILE`")
	flags.Var(between(&a.threads, 0, 1, maxThreads), "threads", "use `N` threads (default: the CPUs that the process may use)")
	flags.Var(oneOf(&a.kernelName, "auto", kernel.Names()...), "kernel", "vector instructions: `auto|avx512|avx2|neon|go`")
	a.seed = 1
	flags.Var(seedValue{&a.seed}, "seed", "seed of every random draw")
	flags.Var(sizeValue{&a.memory}, "memory", "use at most this `SIZE` of memory, such as 2G (default: what the system allows)")
	flags.BoolVar(&a.independent, "independent", false, "run alone, even if mpirun or srun started several processes")
	root.AddCommand(a.decomposeCommand(), a.fitEstimateCommand(), a.predictCommand(), a.topCommand(), a.similarCommand(), a.reconstructCommand(), a.residualsCommand(), a.applyCommand(), a.infoCommand(),
		a.convertCommand(), a.generateCommand(), a.scoreCommand(), a.componentsCommand(), a.reportCommand(), a.sweepCommand(), a.gatherCommand(), a.versionCommand())
	root.SetGlobalNormalizationFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(usualSpelling(name))
	})
	help := root.HelpFunc()
	root.SetHelpFunc(func(command *cobra.Command, args []string) {
		groupFlags(command)
		help(command, args)
	})
	root.InitDefaultCompletionCmd()
	return root
}

// prepare runs before every command. It applies the environment and the config file, joins the other processes of a distributed run,
// and chooses the kernels, the number of threads and the memory limit.
func (a *app) prepare(command *cobra.Command, args []string) error {
	a.running = true
	if err := a.applySettings(command); err != nil {
		return err
	}
	if err := a.join(command, args); err != nil {
		return err
	}
	set, err := a.chooseKernel()
	if err != nil {
		return usageError{err}
	}
	here := cluster.Here()
	neighbours, cpus := here.FairShare(cluster.Share(a.group, here))
	if a.threads == 0 {
		a.threads = defaultThreads(neighbours, cpus)
	}
	a.engine = linalg.NewEngine(set, par.NewPool(a.threads))
	a.limitMemory(neighbours)
	return nil
}

// typedOut returns the value of --out if it was typed, and otherwise "". A value from the environment or a config file is meant for decompose.
func (a *app) typedOut(out string) string {
	if !a.typed["out"] {
		return ""
	}
	return out
}
