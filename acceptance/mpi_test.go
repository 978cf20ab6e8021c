package acceptance

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"tensorcp/internal/testkit"
)

// TestMPI uses the library that TENSORCP_TEST_MPI names. Both libraries keep to this machine's loopback and shared memory.
func TestMPI(t *testing.T) {
	if os.Getenv("TENSORCP_TEST_MPI") == "" {
		t.Skip("set TENSORCP_TEST_MPI to openmpi or mpich to build the program anew and run this")
	}
	compiler, launcher := "", ""
	if os.Getenv("TENSORCP_TEST_MPI") == "mpich" {
		compiler, launcher = tool(t,
			"mpicc.mpich"), "env UCX_TLS=self,sm "+tool(t, "mpirun.mpich")+" -launcher fork -hosts 127.0.0.1 -localhost 127.0.0.1"
	} else {
		compiler, launcher = tool(t,
			"mpicc.openmpi"), tool(t, "mpirun.openmpi")+" --oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo"
		if os.Geteuid() == 0 {
			launcher += " --allow-run-as-root"
		}
	}
	binary := filepath.Join(binaries, "tensorcp-mpi")
	if output, err := build(binary, []string{"CGO_ENABLED=1", "CC=" + compiler}, "-tags", "mpi"); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Chdir(t.TempDir())
	distributed := func(processes int, words string) string {
		return fmt.Sprintf("%s -n %d %s %s --threads 1", launcher, processes, binary, words)
	}
	succeed(t, `tensorcp generate skewed --dims 400,2,9000 --nnz 150000 x.tns; tensorcp convert x.tns x.tcx; tensorcp convert x.tns x.bin
		(sort -k3n x.tns; head -999 x.tns) | gzip > repeats.tns.gz; tensorcp generate collinear --dims 40,40,40 --noise 0.3 x.npy
		cp "$EXAMPLE" example.tns.gz; printf '1 1 2.5\n' > tiny.tns
		tensorcp generate skewed --dims 40,9000,30 --nnz 100000 - | tensorcp convert --index compact - compact.tcx
		tensorcp generate frostt --shape lbnl --scale 0.25 - | tensorcp convert --index compact - long.tcx
		tensorcp generate skewed --dims 400,9 --nnz 2000 side.tns; echo 400 9 1 >> side.tns
		tensorcp convert --missing unlisted example.tns.gz missing.npy
		(cat x.tns; head -99999 x.tns | awk '{print $1, $2, $3, 7}') > again.tns
		(echo a,b,c,n; sed 's/^/row/; s/ /,/g' again.tns) > table.csv`)

	for i, flags := range []string{
		"-m als x.tns", "-m als --index all x.tcx", "-m als repeats.tns.gz --transform log1p", "-m als x.npy --init hosvd", "-m als example.tns.gz --nonneg", "-m als tiny.tns",
		"-m sts-cp x.bin --samples 2000", "-m arls-lev example.tns.gz --samples 2000 --fit estimate", "-m spals x.tcx --samples 2000",
		"--missing unlisted --holdout 0.1 --dims 401,2,9000 x.tns", "--missing unlisted x.tcx", "--loss poisson --index all x.tcx", "missing.npy",
		"--missing unlisted --constrain 1:smooth=1,3:l1=0.01 x.tcx", "--loss poisson --holdout 0.2 x.tcx", "--holdout 0.1 example.tns.gz", "--constrain 1:smooth=1,2:simplex --dims 402,2,9000 x.tcx",
		"--duplicates last again.tns", "--duplicates mean again.tns", "--modes 1,2,3 --value 4 --duplicates last table.csv",
		"compact.tcx --transform log1p", "--loss poisson compact.tcx", "--missing unlisted --index compact compact.tcx", "-m sts-cp --samples 2000 compact.tcx",
		"--drop 1:..40 --keep 3:100.. --min-count 3:12 x.tcx", "--keep origin:1..9 --name 3:origin --absent 1,2 --mask m3==m4 --clr 4 --center 1 --scale 3 --missing nan example.tns.gz",
		"--loss bernoulli --transform binary example.tns.gz", "--loss negative-binomial example.tns.gz", "--loss gamma --missing unlisted example.tns.gz",
		"--loss huber --missing unlisted example.tns.gz", "--loss negative-binomial --holdout 0.1 x.tcx",
		"--tie 3,4 example.tns.gz", "--constrain 2:unimodal,1:orthogonal example.tns.gz", "--couple 1:side.tns x.tcx",
		"--precision single --index all x.tns", "--precision single -r 17 --iters 2 --format npy long.tcx",
	} {
		command := "decompose --json -r 4 --iters 10 --tol 0 -o out --force " + flags
		want, tolerance := decode(t, succeed(t, "tensorcp "+command).stdout).Fit, 1e-8
		switch {
		case strings.Contains(flags, "--samples"):
			tolerance = 0.01 // a single different sample sends a run along another path
		case strings.Contains(flags, "--precision single"):
			tolerance = 1e-6
		case strings.Contains(flags, "missing"):
			tolerance = 1e-5 // conjugate gradients that are cut short magnify rounding
		}
		for _, processes := range [][]int{{1, 2, 3, 4}, {2}, {3}, {4}}[min(i, 1+i%3)] {
			if r := decode(t, succeed(t, distributed(processes, command)).stdout); math.Abs(r.Fit-want) > tolerance || r.Processes != processes {
				t.Errorf("%s on %d processes: %+v, want the fit %v", flags, processes, r, want)
			}
		}
	}

	t.Run("a checkpoint resumes with other processes", func(t *testing.T) {
		const command = "decompose --json -m als -r 4 --iters 10 --tol 0 --resume x.tns -o "
		want := decode(t, succeed(t, "tensorcp "+command+"whole").stdout).Fit
		for _, script := range []string{distributed(3, command+"moved --max-time 1ns"), "tensorcp " + command + "moved --max-time 1ns"} {
			if o := shell(t, script); o.code != 75 {
				t.Fatalf("%+v", o)
			}
		}
		testkit.Near(t, "fit", []float64{decode(t, succeed(t, distributed(2, command+"moved")).stdout).Fit}, []float64{want}, 1e-8)
	})
	t.Run("only the first process need see the checkpoint", func(t *testing.T) {
		const command = "decompose --json -m als -r 4 --iters 10 --tol 0 --starts 2 --resume ../x.tns -o local --threads 1"
		apart := func(flags string) string {
			return fmt.Sprintf("%s -n 1 -wdir $PWD/first %[2]s %[3]s : -n 2 -wdir $PWD/others %[2]s %[3]s", launcher, binary, command+flags)
		}
		want := decode(t, succeed(t, "mkdir first others alone; cd alone; tensorcp "+command).stdout).Fit
		if o := shell(t, apart(" --max-time 1ns")); o.code != 75 {
			t.Fatalf("%+v", o)
		}
		for _, news := range []string{"resuming after round 1", "is finished"} {
			o := succeed(t, apart(""))
			testkit.Near(t, news, []float64{decode(t, o.stdout).Fit}, []float64{want}, 1e-8)
			if !strings.Contains(o.stderr, news) {
				t.Errorf("got %s", o.stderr)
			}
		}
	})
	t.Run("a launcher need not tell the number of processes", func(t *testing.T) {
		script := launcher + " -n 2 env -u OMPI_COMM_WORLD_SIZE "
		if strings.Contains(launcher, "mpirun.mpich") {
			script = launcher + " -pmi-port -n 2 "
		}
		if r := decode(t, succeed(t, script+binary+" decompose --json --iters 1 -o untold x.tns").stdout); r.Processes != 2 {
			t.Errorf("got %+v", r)
		}
	})
	t.Run("a start is matched by label, and the labels are kept", func(t *testing.T) {
		succeed(t, `tensorcp decompose -r 2 -o labelled --modes 1,2,3 --value 4 table.csv
			mkdir t; tensorcp convert --modes 3,2,1 --value 4 table.csv t/x.tns`)
		want := decode(t, read("labelled/run.json")).Fit
		r := decode(t, succeed(t, distributed(2, "decompose --json -m als --init labelled --iters 1 --spare 0 -o turned t/x.tns")).stdout)
		if math.Abs(r.Fit-want) > 1e-4 || read("turned/labels/mode-3-a.map") != read("labelled/labels/mode-1-a.map") {
			t.Errorf("the fit is %v, want %v, or the labels differ", r.Fit, want)
		}
	})
	t.Run("a signal stops all", func(t *testing.T) {
		// Long rounds make the signal arrive in Go's own code, where a handler of MPI's would end the process.
		command := startUntil(t, "samples", strings.Fields(distributed(2, endless+" --force x.tns -o signalled --rank 100 --kernel go"))...)
		testkit.Check(t, command.Process.Signal(syscall.SIGUSR1))
		// MPICH's launcher can lose the exit code once it has passed on a signal.
		if code := exitCode(command); code != 75 && (code != 0 || !strings.Contains(launcher, "mpirun.mpich")) ||
			checkWhole(t, "signalled", "x.tns").Stop != "interrupted" {
			t.Errorf("exit code %d", code)
		}
	})
	t.Run("an error ends all with one message", func(t *testing.T) {
		succeed(t, "(cat x.tns; echo 1 1 1 oops) > bad.tns")
		refuse(t, 1, "line 15000", distributed(3, "decompose bad.tns"))
		refuse(t, 1, "neither 0 nor 1", distributed(2, "decompose --loss bernoulli example.tns.gz"))
		refuse(t, 2, "MPI", distributed(2, "decompose --loss softmax example.tns.gz"))
		refuse(t, 1, "not empty", distributed(2, "decompose x.tns -o whole"))
		refuse(t, 2, "does not support MPI", distributed(2, "decompose -m hooi x.tns"))
	})
}
