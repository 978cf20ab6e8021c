package cluster

import (
	"fmt"
	"os"
	"strconv"
)

// Launch is what the environment says of how this process was started.
type Launch struct {
	// Size is the number of the processes. If the launcher does not tell it, it is only the least that there can be.
	Rank, Size int
	SizeKnown  bool
	// Evidence is the variable that shows the launcher, with its value.
	Evidence string
	// InShell says that the process was typed into the terminal of srun --pty, whose other tasks do not run it.
	InShell bool
}

// launcher names the variables that one sets. It has either a size, or perhaps a size on this node.
type launcher struct {
	rank, size, localSize string
	// needs, if not empty, must be set too.
	needs string
}

const slurmStepSize = "SLURM_STEP_NUM_TASKS"

// launchers has those first that may start their own helpers through Slurm. SLURM_PROCID is also set in plain
// batch scripts, so Slurm counts only within a job step.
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

// Launched reads the variables that MPI launchers set.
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
