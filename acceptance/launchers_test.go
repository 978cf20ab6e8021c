package acceptance

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"tensorcp/internal/testkit"
)

func TestCopiesAreRefusedOnlyWhereTheyWouldCollide(t *testing.T) {
	t.Chdir(t.TempDir())
	const inShell = "export SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=1 SLURM_TASK_PID=1; "
	succeed(t, `SLURM_PROCID=0 SLURM_NTASKS=4 tensorcp decompose -r 2 -o m "$EXAMPLE"`)
	succeed(t, inShell+`tensorcp info "$EXAMPLE"; tensorcp help; tensorcp completion bash; tensorcp __complete dec; tensorcp components m
		tensorcp fit-estimate --model m "$EXAMPLE"; tensorcp report -o - m; tensorcp convert "$EXAMPLE" -; tensorcp predict --model m "$EXAMPLE"
		tensorcp report --independent m`)
	for _, command := range []string{`decompose "$EXAMPLE"`, `sweep "$EXAMPLE"`, `convert "$EXAMPLE" x.tns`, "generate skewed x.tns", "report m"} {
		refuse(t, 2, "--independent", inShell+"tensorcp "+command)
		refuse(t, 2, "--independent", "OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=0 tensorcp "+command)
	}
	if o := shell(t, `PMI_SIZE=4 PMI_RANK=2 tensorcp decompose "$EXAMPLE"`); o.code != 2 || o.stderr != "" {
		t.Errorf("another process than the first: %+v", o)
	}
}

func TestALauncherThatTellsNoSizeIsNoticed(t *testing.T) {
	t.Chdir(t.TempDir())
	const command = ` tensorcp decompose --iters 1 "$EXAMPLE"`
	for _, variable := range []string{"PMI_PORT=127.0.0.1:1 PMI_ID=", "PALS_RANKID=", "PMIX_RANK="} {
		refuse(t, 2, "without MPI", variable+"1"+command)
		refuse(t, 2, "without MPI", "MPI_LOCALNRANKS=2 PALS_LOCAL_SIZE=2 "+variable+"0"+command)
		if o := succeed(t, variable+"0"+command); !strings.Contains(o.stderr, "works alone") {
			t.Errorf("%s0: %s", variable, o.stderr)
		}
	}
}

func TestAnIndependentProcessTellsItsOwnEarlyErrors(t *testing.T) {
	t.Chdir(t.TempDir())
	const second = "export PMI_SIZE=2 PMI_RANK=1; "
	refuse(t, 2, "--rank", second+"tensorcp decompose --rank many --independent x.tns")
	refuse(t, 2, "TENSORCP_ITERS", second+"TENSORCP_INDEPENDENT=1 TENSORCP_ITERS=no tensorcp decompose x.tns")
	refuse(t, 1, "none.yaml", second+"tensorcp decompose --independent --config none.yaml x.tns")
	refuse(t, 2, "iters in", second+`printf 'independent: true\niters: no\n' > c.yaml; tensorcp decompose --config c.yaml x.tns`)
}

func TestAnOpenFileIsWrittenWhereItStands(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, `printf '1 1 1.5\n1 2 2\n' > x.tns; tensorcp decompose -r 1 -o m x.tns; ln -s /dev/stdout link.tns
		(echo first; tensorcp convert x.tns link.tns; tensorcp predict --model m -o /dev/stdout x.tns; echo last) > out
		echo first > log; tensorcp predict --model m --force -o /dev/fd/3 x.tns 3>> log; tensorcp report -o /dev/stdout m > page`)
	if out := read("out"); !strings.HasPrefix(out, "first\n1 1 1.5\n1 2 2\n1 1 ") || strings.Count(out, "\n") != 6 {
		t.Errorf("got %q", out)
	}
	if log := read("log"); !strings.HasPrefix(log, "first\n1 1 ") || !strings.HasSuffix(read("page"), "</html>\n") {
		t.Errorf("got %q, or the page has more than itself", log)
	}
}

// The records are as Slurm 22.05 shows them when the signal has come.
func TestSlurmScriptsGoOnUnlessCancelled(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, `mkdir tools
		printf '#!/bin/sh\nif [ "$1" = show ]; then cat record; else echo "$@" > requeued; fi\n' > tools/scontrol
		printf '#!/bin/bash\necho "$@" > srun.args; shift 3; echo $$ > task; exec "$@"\n' > tools/srun; chmod +x tools/*`)
	t.Setenv("PATH", testkit.Must(os.Getwd())+"/tools:"+os.Getenv("PATH"))
	t.Setenv("SLURM_JOB_ID", "7")
	for _, script := range []string{"slurm-requeue.sh", "slurm-mpi.sh"} {
		for _, c := range []struct {
			signal syscall.Signal
			record string
			goesOn bool
		}{
			{syscall.SIGUSR1, "JobState=RUNNING Reason=None PreemptTime=None", true},
			{syscall.SIGTERM, "JobState=COMPLETING Reason=None PreemptTime=None", false},
			{syscall.SIGTERM, "", false},
			{syscall.SIGTERM, "JobState=COMPLETING Reason=TimeLimit", true},
			{syscall.SIGTERM, "JobState=RUNNING Reason=None PreemptTime=2026-12-24T15:00:00", true},
		} {
			succeed(t, "rm -rf out task; : > requeued; echo "+c.record+" > record")
			flags := strings.Fields("-m arls-lev -r 4 --samples 500 --tol 0 --iters 1000000")
			job := startUntil(t, "samples", append([]string{repository + "/scripts/" + script, example, "out"}, flags...)...)
			// The script for MPI asks for its early signal to go to the tasks alone.
			if script == "slurm-requeue.sh" || c.signal == syscall.SIGTERM {
				testkit.Check(t, job.Process.Signal(c.signal))
			}
			if script == "slurm-mpi.sh" {
				testkit.Check(t, syscall.Kill(testkit.Must(strconv.Atoi(strings.TrimSpace(read("task")))), c.signal))
			}
			if code := exitCode(job); code != 75 || (read("requeued") == "requeue 7\n") != c.goesOn || decode(t, read("out/run.json")).Stop != "interrupted" {
				t.Errorf("%s, %+v: exit code %d, %q", script, c, code, read("requeued"))
			}
		}
	}
	if !strings.Contains(read("srun.args"), "--kill-on-bad-exit=1") {
		t.Error("a dead process would leave the others waiting")
	}
	// srun can end with 0 when its tasks could not be launched.
	if o := shell(t, `TENSORCP=true "$REPOSITORY/scripts/slurm-mpi.sh" "$EXAMPLE" out`); o.code != 1 {
		t.Errorf("a run that has not gone on: %+v", o)
	}
}
