package cluster

import (
	"fmt"
	"os"
	"strconv"
)

// Launch is what the environment says of how this process was started.
type Launch struct {
	// Rank is the number of this process, and Size is the number of processes. Unless SizeKnown is set, Size is only a lower bound.
	Rank, Size int
	SizeKnown  bool
	// Evidence is the environment variable that revealed the launcher, as NAME=value, for messages.
	Evidence string
	// InShell says that the process was started from the interactive shell of srun --pty, so the other tasks of that job step are
	// not running it.
	InShell bool
}

// launcher names the environment variables in which an MPI launcher gives the rank of a process and the number of processes. A
// launcher that sets no total size may set localSize, the number of processes on this node.
type launcher struct {
	rank, size, localSize string
	// needs, if not empty, names another variable that must be set for the launcher to be recognised.
	needs string
}

const slurmStepSize = "SLURM_STEP_NUM_TASKS"

// launchers lists the known launchers in the order in which they are tried. Launchers that may start their own daemons through Slurm
// come before Slurm. SLURM_PROCID is also set in plain batch scripts, so Slurm is recognised only within a job step.
var launchers = []launcher{
	{rank: "OMPI_COMM_WORLD_RANK", size: "OMPI_COMM_WORLD_SIZE"},
	{rank: "PMI_RANK", size: "PMI_SIZE"},
	{rank: "PMI_ID", localSize: "MPI_LOCALNRANKS", needs: "PMI_PORT"},
	{rank: "SLURM_PROCID", size: slurmStepSize},
	{rank: "PALS_RANKID", localSize: "PALS_LOCAL_SIZE"},
	{rank: "PMIX_RANK", localSize: "PALS_LOCAL_SIZE"},
}

func numberIn(variable string) (number int, isSet bool) {
	number, err := strconv.Atoi(os.Getenv(variable))
	return max(0, number), err == nil
}

// Launched works out how this process was started, from the environment variables that MPI launchers set.
func Launched() Launch {
	for _, l := range launchers {
		rank, hasRank := numberIn(l.rank)
		if size, _ := numberIn(l.size); size > 0 {
			inShell := l.size == slurmStepSize && os.Getenv("SLURM_PTY_PORT") != "" && os.Getenv("SLURM_TASK_PID") != strconv.Itoa(os.Getpid())
			return Launch{Rank: rank, Size: size, SizeKnown: true, Evidence: fmt.Sprintf("%s=%d", l.size, size), InShell: inShell}
		}
		if l.size == "" && hasRank && (l.needs == "" || os.Getenv(l.needs) != "") {
			local, _ := numberIn(l.localSize)
			return Launch{Rank: rank, Size: max(local, rank+1), Evidence: fmt.Sprintf("%s=%d", l.rank, rank)}
		}
	}
	return Launch{Size: 1, SizeKnown: true}
}

// Alone reports whether there is surely no other process.
func (l Launch) Alone() bool { return l.SizeKnown && l.Size == 1 }

func (l Launch) String() string {
	if l.SizeKnown {
		return fmt.Sprintf("%d processes (%s)", l.Size, l.Evidence)
	}
	return fmt.Sprintf("one of several processes (%s)", l.Evidence)
}
