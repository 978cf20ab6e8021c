package cluster_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cluster"
	"tensorcp/internal/testkit"
)

func TestAllProcessesLearnEveryValueAndAnyError(t *testing.T) {
	testkit.Together(3, func(g cluster.Group) {
		if got := cluster.Share(g, 10*g.Rank()); !slices.Equal(got, []int{0, 10, 20}) {
			t.Errorf("process %d got %v", g.Rank(), got)
		}
		if err := cluster.Agree(g, nil); err != nil {
			t.Errorf("process %d got %v from no error", g.Rank(), err)
		}
		var own error
		if g.Rank() == 2 {
			own = errors.New("disk full")
		}
		if err := cluster.Agree(g, own); err == nil || err.Error() != "disk full" {
			t.Errorf("process %d got %v", g.Rank(), err)
		}
	})
}

func TestALaunchIsReadFromTheEnvironment(t *testing.T) {
	for settings, want := range map[string]cluster.Launch{
		"SLURM_PROCID=3": {Size: 1, SizeKnown: true},
		"PMI_PORT=a:1 PMI_ID=2 SLURM_STEP_NUM_TASKS=1":  {Rank: 2, Size: 3, Evidence: "PMI_ID=2"},
		"PALS_RANKID=0 PALS_LOCAL_SIZE=4":               {Size: 4, Evidence: "PALS_RANKID=0"},
		"SLURM_PROCID=3 SLURM_STEP_NUM_TASKS=4":         {Rank: 3, Size: 4, SizeKnown: true, Evidence: "SLURM_STEP_NUM_TASKS=4"},
		"PMI_RANK=1 PMI_SIZE=2 SLURM_STEP_NUM_TASKS=4":  {Rank: 1, Size: 2, SizeKnown: true, Evidence: "PMI_SIZE=2"},
		"OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8": {Rank: 5, Size: 8, SizeKnown: true, Evidence: "OMPI_COMM_WORLD_SIZE=8"},
	} {
		for setting := range strings.FieldsSeq("OMPI_COMM_WORLD_SIZE= PMI_SIZE= SLURM_STEP_NUM_TASKS= PMI_ID= PALS_RANKID= " + settings) {
			name, value, _ := strings.Cut(setting, "=")
			t.Setenv(name, value)
		}
		if got := cluster.Launched(); got != want {
			t.Errorf("%s: got %#v", settings, got)
		}
	}
}
