package acceptance

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

// startUntil starts a command, and returns when its log has shown a text.
func startUntil(t *testing.T, text string, words ...string) *exec.Cmd {
	t.Helper()
	command := exec.Command(words[0], words[1:]...)
	log := testkit.Must(command.StderrPipe())
	testkit.Check(t, command.Start())
	t.Cleanup(func() { _ = command.Process.Kill() }) // it has normally ended
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), text) {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return command
		}
	}
	t.Fatalf("%v never logged %q", words, text)
	return nil
}

func exitCode(command *exec.Cmd) int {
	_ = command.Wait() // the code says it all
	return command.ProcessState.ExitCode()
}

const endless = "decompose -m arls-lev -r 4 --samples 500 --tol 0 --iters 1000000 --resume -o out"

func TestSignalsLeaveAResultThatResumes(t *testing.T) {
	t.Chdir(t.TempDir())
	rounds := 0
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1} {
		command := startUntil(t, "samples", append(strings.Fields("tensorcp "+endless), example)...)
		if trace := read("out/trace.csv"); !strings.HasPrefix(trace, "round,") || !strings.HasSuffix(trace, "\n") {
			t.Errorf("the live trace is %q", trace)
		}
		refuse(t, 1, "another job", "tensorcp "+endless+` "$EXAMPLE"`)
		testkit.Check(t, command.Process.Signal(signal))
		code, r := exitCode(command), checkWhole(t, "out", `"$EXAMPLE"`)
		if code != 75 || r.Stop != "interrupted" || r.Rounds <= rounds {
			t.Errorf("%v: exit code %d, %+v after %d rounds before", signal, code, r, rounds)
		}
		rounds = r.Rounds
	}
}

func TestASecondInterruptStopsAtOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	// Standard input stays open, so the job never finishes loading.
	command := exec.Command("tensorcp", "decompose", "-o", "out", "-")
	input, log := testkit.Must(command.StdinPipe()), bufio.NewReader(testkit.Must(command.StderrPipe()))
	testkit.Check(t, command.Start())
	testkit.Must(input.Write([]byte(strings.Repeat("1 1 1.5\n", 100_000))))
	for range 2 {
		testkit.Check(t, command.Process.Signal(syscall.SIGINT))
		testkit.Must(log.ReadString('\n'))
	}
	if code := exitCode(command); code != 130 {
		t.Errorf("exit code %d", code)
	}
}

func TestKillsAtRandomMomentsLoseNothing(t *testing.T) {
	skipIfShort(t)
	t.Chdir(t.TempDir())
	succeed(t, "tensorcp generate skewed --dims 3000,3000,3000 --nnz 20000 x.tcx")
	const job = "tensorcp decompose -m sts-cp -r 6 --samples 300 --tol 0 --epoch 2 --checkpoint-every 1ns --resume x.tcx "
	stream, iters := rng.Seed(1).Stream(), 3
	for kill := range 100 {
		// The limit keeps rising, so runs also finish, and some kills fall in the saving of a result.
		iters += stream.IntN(3)
		command := startUntil(t, "read ", strings.Fields(fmt.Sprint(job, "-o out --iters ", iters))...)
		time.Sleep(time.Duration(stream.IntN(60_000)) * time.Microsecond)
		_ = command.Process.Kill() // it may have ended
		if code := exitCode(command); code > 0 {
			t.Fatalf("resume %d failed with exit code %d", kill, code)
		}
		if _, err := os.Stat("out/run.json"); err == nil {
			checkWhole(t, "out", "x.tcx")
		}
	}
	succeed(t, fmt.Sprintf(
		"for out in out whole; do %s -o $out --iters %d; done; for f in lambda mode1 mode2 mode3; do cmp out/$f.txt whole/$f.txt; done", job,
		iters))
}

func TestAFullDiskCostsNoEarlierResult(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, `tensorcp decompose -r 2 -o out "$EXAMPLE"; cp -R out before`)
	// A limit on the size of files stands in for a full disk.
	for _, flags := range []string{"--tol 0.1", "--iters 2", "--tol 0.1 --checkpoint-every 1ns"} {
		refuse(t, 1, "cannot write", `ulimit -f 8; tensorcp decompose -r 50 -o out --force "$EXAMPLE" `+flags)
		succeed(t, "diff -r before out")
	}
	refuse(t, 1, "cannot write", `ulimit -f 8; tensorcp convert "$EXAMPLE" x.tcx`)
	if left := succeed(t, "ls -A").stdout; left != "before\nout\n" {
		t.Errorf("left behind: %s", left)
	}
}

func TestHostileFilesAreRefusedUnderAMemoryCap(t *testing.T) {
	skipIfShort(t)
	if runtime.GOOS != "linux" {
		t.Skip("only Linux enforces ulimit -d")
	}
	t.Chdir(t.TempDir())
	succeed(t, `head -c 30000000 /dev/zero | tr '\0' ' ' | gzip > blanks.gz`)
	for input, cause := range map[string]string{
		`printf 'sptensor\n3\n9 9 9\n1000000000000000000\n1 1 1 1\n'`: "declares", `echo 1 1000000000000000000 1 1.5`: "limit", `yes 1 | head -1001 | tr '\n' ' '`: "1000 modes",
		`yes 1 | tr -d '\n'`: "longer than", `while cat blanks.gz; do :; done`: "longer than", `printf '1 1 1 1.5\n2 2 2 2\n4000000000 1 1 3\n'`: "ulimit -d",
	} {
		refuse(t, 1, cause, "ulimit -d 1000000; tensorcp decompose - < <("+input+")")
	}
	refuse(t, 1, "(GOMEMLIMIT)", `GOMEMLIMIT=40MiB tensorcp decompose --rank 2000 "$EXAMPLE"`)
	succeed(t, `for row in a,b x,y; do echo -n $row; head -c 400000 /dev/zero | tr '\0' ,; echo; done > wide.csv
		ulimit -d 400000; tensorcp info --modes a,b wide.csv`)
}

func TestBatchScriptsTakePathsWithSpaces(t *testing.T) {
	t.Chdir(t.TempDir())
	table := succeed(t, `cp "$EXAMPLE" 'a b.tns.gz'; echo bad > 'c d.tns'; mkdir tools; export PATH=$PWD/tools:$PATH
		status=0; "$REPOSITORY/scripts/batch.sh" 'my runs' 'c d.tns' 'a b.tns.gz' -- --rank 2 >&2 || status=$?; [ $status = 1 ]
		SLURM_ARRAY_TASK_ID=3 RANKS='2 3' SEEDS='5 6' "$REPOSITORY/scripts/slurm-array.sh" 'a b.tns.gz' 'my runs' >&2
		printf '#!/bin/sh\necho "$@" > requeued\n' > tools/scontrol; chmod +x tools/scontrol
		SLURM_JOB_ID=7 "$REPOSITORY/scripts/slurm-requeue.sh" 'a b.tns.gz' 'my runs/long run' --max-time 1ns >&2 || status=$?; [ $status = 75 ]
		"$REPOSITORY/scripts/gather.sh" 'my runs'`).stdout
	if strings.Count(table, "\n") != 4 || !strings.Contains(table, "my runs/r3-s6,a b.tns.gz,none,cp,als,3,6,") ||
		!strings.Contains(table, "max-time") ||
		read("requeued") != "requeue 7\n" {
		t.Errorf("got\n%s", table)
	}
}

func TestThePackagesNameTheLicenceOfEveryLibraryInTheBinary(t *testing.T) {
	skipIfShort(t)
	notices := succeed(t, `"$REPOSITORY/scripts/notices.sh"`).stdout
	modules := strings.Fields(succeed(t, `go version -m "$(command -v tensorcp)" | awk '$1 == "dep" {print $2}'`).stdout)
	if len(modules) == 0 {
		t.Fatal("the binary lists no module")
	}
	for _, module := range append(modules, "Go") {
		if !strings.Contains(notices, "===== "+module+": ") {
			t.Errorf("%s has no notice", module)
		}
	}
}
