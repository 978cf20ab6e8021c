package acceptance

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

func TestTheProgramRunsOnARMWithNEON(t *testing.T) {
	if runtime.GOOS != "linux" || os.Getenv("TENSORCP_TEST_ARM") == "" {
		t.Skip("on Linux, set TENSORCP_TEST_ARM to build the program anew and run this under qemu-user")
	}
	binary := filepath.Join(binaries, "tensorcp-arm64")
	emulated := tool(t, "qemu-aarch64") + " " + binary
	if output, err := build(binary, []string{"GOARCH=arm64", "CGO_ENABLED=0"}); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Chdir(t.TempDir())
	// A single different sample sends a sampled run along another path.
	for flags, tolerance := range map[string]float64{
		"-m sts-cp --samples 1000": 0.02, "--precision single": 1e-3, "--plain -m als": 1e-9, "--loss poisson": 1e-6, "--missing unlisted": 1e-6, "-m hooi": 1e-6,
	} {
		command := ` decompose --json -r 4 --iters 3 --force -o out "$EXAMPLE" ` + flags
		want := decode(t, succeed(t, "tensorcp"+command).stdout).Fit
		if o := succeed(t, emulated+command); !strings.Contains(o.stdout, `"kernel": "neon"`) {
			t.Errorf("%s: %s", flags, o.stdout)
		}
		testkit.Near(t, flags, []float64{checkWhole(t, "out", `"$EXAMPLE"`).Fit}, []float64{want}, tolerance)
	}
}
