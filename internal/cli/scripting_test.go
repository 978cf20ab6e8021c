package cli_test

import (
	"os"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

func TestIntegersAreDecimalAndExact(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{9, 8, 7}, 100, 1))
	const command = "decompose --iters 1 --force -o m x.tns "
	for _, flags := range []string{
		"--seed 010 --rank 010", "--config " + write(t, "a.yaml", "seed: 010\nrank: [010]\n"), "--config " + write(t, "b.yaml", "seed: &n 010\nRank: *n\n"),
	} {
		if r := query(t, command+flags); r.Seed != 10 || r.Rank[0] != 10 {
			t.Errorf("%s: got %+v", flags, r)
		}
	}
	for _, seed := range []string{"9007199254740993", "18446744073709551615"} {
		succeed(t, command+"--config", write(t, "c.json", "{\n\t\"seed\":"+seed+"\n}"))
		if !strings.Contains(read("m/run.json"), `"seed": `+seed) {
			t.Errorf("the seed %s has changed", seed)
		}
	}
	t.Setenv("TENSORCP_SEED", "009")
	if r := query(t, command); r.Seed != 9 {
		t.Errorf("from the environment: %d", r.Seed)
	}
	refuse(t, 2, "whole number", command+"--seed 18446744073709551616")
}

func TestForceWritesThroughALinkButNotIntoAnotherResult(t *testing.T) {
	inTempDir(t)
	const text = "1 1 1.5\n1 2 2\n"
	write(t, "x.tns", text)
	write(t, "store/old.tns", "old")
	testkit.Check(t, os.Mkdir("store/deep", 0o777))
	for link, target := range map[string]string{
		"linked": "store/deep", "store/deep/up.tns": "../old.tns", "chain.tns": "linked/up.tns", "dangling.tns": "store/new.tns", "loop.tns": "loop.tns",
	} {
		testkit.Check(t, os.Symlink(target, link))
	}
	refuse(t, 1, "--force", "convert x.tns chain.tns")
	succeed(t, "convert --force x.tns chain.tns")
	succeed(t, "convert x.tns dangling.tns")
	if read("store/old.tns") != text || read("store/new.tns") != text || testkit.Must(os.Readlink("chain.tns")) != "linked/up.tns" {
		t.Error("a target is stale, or a link is gone")
	}
	refuse(t, 1, "symbolic links", "convert --force x.tns loop.tns")

	testkit.Check(t, os.Mkdir("m", 0o777))
	testkit.Check(t, os.Symlink("../store/old.tns", "m/mode1.txt"))
	succeed(t, "decompose -r 1 --force -o m x.tns")
	if read("store/old.tns") != text || read("m/mode1.txt") == text {
		t.Error("a result was written through a link in its folder")
	}
}

func TestEachToolsMatrixIsReadInItsOwnOrder(t *testing.T) {
	inTempDir(t)
	const want = "1 1 1\n1 2 2\n1 3 3\n2 1 4\n2 2 5\n2 3 6\n"
	for text, notice := range map[string]string{
		"matrix\n2 \n2 3 \n1\n4\n2\n5\n3\n6\n":                   "read by columns",
		"matrix\r\n2 \r\n2 3 \r\n1\r\n4\r\n2\r\n5\r\n3\r\n6\r\n": "read by columns",
		"matrix\n2\n2 3\n1\n2\n3\n4\n5\n6\n":                     "read by rows",
		"matrix \n2 \n2 3 \n1 \n2 \n3 \n4 \n5 \n6 \n":            "read by rows",
		"matrix\n2\n2 3 \n1 2 3\n4 5 6\n":                        "",
	} {
		o := succeed(t, "convert -q", write(t, "m.txt", text), "-")
		if o.stdout != want || !strings.Contains(o.stderr, notice) || notice == "" && o.stderr != "" {
			t.Errorf("%q: got %s%s", text, o.stdout, o.stderr)
		}
	}
	succeed(t, "convert m.txt m.sptensor")
	if !strings.HasPrefix(read("m.sptensor"), "sptensor indices-start-at-one\n") {
		t.Error("GenTen would take the file as counted from 0")
	}
}

func TestLabelFilesMayCountTheirModesFromZero(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1.5\n2 1 2\n")
	write(t, "map_mode_0.map", "ann\nbob\n")
	write(t, "map_mode_1.map", "host\n")
	write(t, "mode-2-computer.map", "renamed\n")
	succeed(t, "decompose -r 1 -o m x.tns")
	if got := labelsIn("m/labels"); !strings.Contains(got, "ann") || !strings.Contains(got, "renamed") || read("m/labels/mode-1.map") != "ann\nbob\n" {
		t.Errorf("got %s", got)
	}
}
