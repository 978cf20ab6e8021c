package cluster

import (
	"fmt"
	"os"
	"strconv"
)

// Launch is what the environment says of how this process was started.
type Launch struct {
	Rank, Size int
	// Variable is the one that gave the size.
	Variable string
}

// Launched reads the variables that MPI launchers set. SLURM_PROCID is also set in
// plain batch scripts, so Slurm counts only within a job step.
func Launched() Launch {
	for _, names := range [][2]string{
		{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"}, {"PMI_SIZE", "PMI_RANK"}, {"SLURM_STEP_NUM_TASKS", "SLURM_PROCID"},
	} {
		if size, err := strconv.Atoi(os.Getenv(names[0])); err == nil && size > 0 {
			rank, _ := strconv.Atoi(os.Getenv(names[1]))
			return Launch{Rank: rank, Size: size, Variable: names[0]}
		}
	}
	return Launch{Size: 1}
}

func (l Launch) String() string {
	return fmt.Sprintf("%d processes (%s=%d)", l.Size, l.Variable, l.Size)
}
