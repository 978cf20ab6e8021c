package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/pflag"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
)

// listingFlags are the flags of a command that reads a list of cells or queries, and lists a model's answer to each.
type listingFlags struct {
	input              inputFlags
	model, labels, out string
	force              bool
}

// registerShared adds the flags for the output and the labels. listed names what the command writes.
func (f *listingFlags) registerShared(flags *pflag.FlagSet, listed string) {
	flags.StringVarP(&f.out, "out", "o", "", fmt.Sprintf("write %s to this `FILE` (default: standard output, unless --json is given)", listed))
	flags.BoolVar(&f.force, "force", false, "replace a file that exists")
	flags.StringVar(&f.labels, "labels", "", labelsHelp)
	registerMatch(flags, &f.input.Match)
}

// checkListing checks the flags. Afterwards f.out is empty only under --json without --out. use says what the model is for.
func (a *app) checkListing(f *listingFlags, listed, use string) error {
	f.out = a.typedOut(f.out)
	switch {
	case f.model == "":
		return usage("--model is required: the result folder or model file to " + use)
	case f.out == stream.Stdio && a.json:
		return usage(fmt.Sprintf("--json and %s cannot both go to standard output", listed))
	case !a.json:
		f.out = cmp.Or(f.out, stream.Stdio)
	}
	return a.checkInput(&f.input)
}

// showListed prints the summary line of a listing, which must not mingle with a listing on standard output.
func showListed[T any](a *app, report T, line, out string) {
	if save.IsStdout(out) {
		a.log(line)
	} else {
		show(a, report, line, "wrote "+out)
	}
}
