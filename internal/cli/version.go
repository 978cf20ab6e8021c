package cli

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"tensorcp/internal/cluster"
)

// Version is the version number of this release.
const Version = "1.2.0"

// commit is set by the Makefile. A build by go install has the commit in its build information instead.
var commit string

func buildCommit() string {
	if info, ok := debug.ReadBuildInfo(); ok && commit == "" {
		return commitIn(info)
	}
	return cmp.Or(commit, "unknown")
}

// pseudoVersion matches the end of the version that Go gives to a commit without a tag.
var pseudoVersion = regexp.MustCompile(`\d{14}-([0-9a-f]{12})`)

// commitIn returns the commit of a build in a checkout. A build from a downloaded module has only the module's version, which is a tag
// or ends in the commit.
func commitIn(info *debug.BuildInfo) string {
	for _, entry := range info.Settings {
		if entry.Key == "vcs.revision" {
			return entry.Value[:min(12, len(entry.Value))]
		}
	}
	if match := pseudoVersion.FindStringSubmatch(info.Main.Version); match != nil {
		return match[1]
	}
	if strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "unknown"
}

type versionReport struct {
	Version    string `json:"version"`
	Commit     string `json:"commit"`
	Kernel     string `json:"kernel"`
	MPI        bool   `json:"mpi"`
	MPILibrary string `json:"mpi_library,omitempty"`
	Platform   string `json:"platform"`
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version, the commit, the kernel in use and whether MPI is built in", Args: arguments(),
		Run: func(*cobra.Command, []string) {
			library := cluster.Library()
			r := versionReport{Version, buildCommit(), a.engine.Name, library != "", library, runtime.GOOS + "/" + runtime.GOARCH}
			show(a, r, fmt.Sprintf("tensorcp %s (commit %s, %s)", r.Version, r.Commit, r.Platform), "kernel  "+r.Kernel,
				"MPI     "+cmp.Or(library, "no"))
		},
	}
}
