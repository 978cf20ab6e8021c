package format_test

import (
	"bytes"
	"fmt"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/testkit"
)

// written returns the file that Write makes of the tensor in some FROSTT text, whose entries must be sorted.
func written(t *testing.T, text string, o format.Options, name string) string {
	t.Helper()
	contents, _, err := readPipe(text, o)
	testkit.Check(t, err)
	var file bytes.Buffer
	testkit.Check(t, format.Write(pool, testkit.Must(save.Create(stream.Stdio, &file)), name, contents.Coordinates, o.Missing))
	return file.String()
}

func TestEachFormatIsWrittenByteForByte(t *testing.T) {
	for name, want := range map[string]string{
		format.FROSTT:       entries,
		format.Sptensor:     "sptensor indices-start-at-one\n3\n2 3 2\n3\n" + entries,
		format.SplattBinary: exampleSplatt(),
		format.Npy: fmt.Sprintf("\x93NUMPY\x01\x00\x76\x00%-117s\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3, 2,), }") +
			littleEndian(0.5, 0, 0, -3, 0, 0, 0, 0, 0, 0, 1000, 0),
	} {
		if got := written(t, "0 0 0 0.5\n0 1 1 -3\n1 2 0 1000\n", defaults, name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestFROSTTKeepsTheSizesOfEmptyLastSlices(t *testing.T) {
	for missing, want := range map[format.Missing]string{format.MissingAuto: "1 2 0.5\n3 2 0\n", format.MissingUnlisted: "1 2 0.5\n3 2 NaN\n"} {
		if got := written(t, "1 2 0.5\n", format.Options{Dims: []int{3, 2}, Missing: missing}, format.FROSTT); got != want {
			t.Errorf("%s: got %q, want %q", missing, got, want)
		}
	}
}

func TestUnlistedCellsAreWrittenToAnArrayAsNaNIfTheyAreMissing(t *testing.T) {
	file := written(t, "1 1 0.0\n2 2 5\n", missingUnlisted, format.Npy)
	checkReads(t, []readCase{{name: "npy", content: file, options: missingUnlisted, want: "[2 2]\n1 1 0\n1 2 NaN\n2 1 NaN\n2 2 5\n"}})
}

// The line "3 5 9 9" could be a header that gives the order 3 and the sizes 5, 9 and 9.
func TestAFirstEntryIsNeverWrittenLikeAHeader(t *testing.T) {
	const text = "3 5 9 9\n3 6 1 1\n"
	file := written(t, text, headerNo, format.FROSTT)
	checkReads(t, []readCase{{name: "read back", content: file, want: "[3 6 9]\n" + text}})
	if file != "3 5 9 9.0\n3 6 1 1\n" {
		t.Errorf("got %q", file)
	}
}
