package stream

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const longest = 3 * ChunkBytes

func linesOf(text []byte) (lines []string) {
	for len(text) > 0 {
		var line []byte
		line, text, _ = CutLine(text)
		lines = append(lines, string(line))
	}
	return lines
}

// linesByChunks reads text through a fileChunker, as if it had size bytes and followed a header line. It returns the lines up to any
// error.
func linesByChunks(t *testing.T, text string, size int) (lines []string, err error) {
	t.Helper()
	const header = "top\n"
	f := fileChunker{file: strings.NewReader(header + text), start: len(header), claimed: len(header), end: len(header) + size, maxLength: longest}
	var chunk []byte
	for fetch := f.claim(chunk); fetch != nil; fetch = f.claim(chunk) {
		if chunk, err = fetch(); err != nil {
			return lines, err
		}
		if cap(chunk)-len(chunk) < ChunkSlack || len(chunk) > 0 && chunk[len(chunk)-1] != '\n' {
			t.Fatal("a chunk has no slack, or its last line no end")
		}
		lines = append(lines, linesOf(chunk)...)
	}
	return lines, nil
}

func TestChunksOfAFileHaveItsLinesWhereverTheyEnd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	trials := 60
	if testing.Short() {
		trials = 12
	}
	for range trials {
		var text strings.Builder
		// Put line ends close to the boundaries of the ranges and of the probes, and leave some ranges without a line end.
		for bound := ChunkBytes; bound < 4*ChunkBytes; bound += (1 + random.IntN(2)) * ChunkBytes {
			text.WriteString(strings.Repeat("x", bound-random.IntN(2)*probeBytes-random.IntN(5)-text.Len()))
			for range 1 + random.IntN(4) {
				text.WriteString([]string{"\n", "\r", "\r\n"}[random.IntN(3)])
			}
			text.WriteString(strings.Repeat("y", random.IntN(2)))
		}
		got, err := linesByChunks(t, text.String(), text.Len())
		if want := linesOf([]byte(text.String())); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%d lines are read of %d: %v", len(got), len(want), err)
		}
	}
}

func TestALongLineOfAFileIsRefusedAfterThoseBeforeIt(t *testing.T) {
	for _, after := range []string{"", "\nc\n", "\n" + strings.Repeat("c\n", ChunkBytes)} {
		text := "a\nb\n" + strings.Repeat("x", 2*MaxLine) + after
		if got, err := linesByChunks(t, text, len(text)); !slices.Equal(got, []string{"a", "b"}) || !errors.Is(err, LongLine(longest)) {
			t.Errorf("%d lines, and then %v", len(got), err)
		}
	}
}

func TestAFileThatShrinksIsCutOff(t *testing.T) {
	for _, size := range []int{10, 3 * ChunkBytes} {
		if _, err := linesByChunks(t, "a\nb\n", size); !errors.Is(err, ErrCutOff) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}
