package format

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// compareParsers fails the test unless the fast parsers and the general parser give the same entries, or the same error, for lines.
// The parsers share batch, since allocating one would take far longer than parsing a line.
func compareParsers(t *testing.T, batch *tensor.Batch, lines []byte, l layout) {
	t.Helper()
	// The vector scanner skips the lines near the start of a chunk, so a long comment comes first.
	lines = append([]byte("#"+strings.Repeat("9", 40)+"\n"), lines...)
	var outcomes []string
	for _, slow := range []bool{false, true} {
		p := newEntryParser(l, Options{}.WithDefaults())
		p.slowOnly = slow
		p.batch = batch
		text := append(append(slices.Clone(lines), '\n'), strings.Repeat("7", stream.ChunkSlack)...)
		if passed, err := p.parse(text[:len(lines)+1]); err != nil {
			outcomes = append(outcomes, fmt.Sprint(passed, err))
		} else {
			outcomes = append(outcomes, fmt.Sprint(passed, p.marks, string(AppendEntries(nil, p.batch))))
		}
		// Neither parser may pass on what the other has left in the batch.
		for _, column := range batch.Index {
			clear(column[:min(len(column), len(lines))])
		}
		clear(batch.Value[:min(batch.Len(), len(lines))])
	}
	if outcomes[0] != outcomes[1] {
		t.Fatalf("%q\nfast: %s\nslow: %s", lines, outcomes[0], outcomes[1])
	}
}

func TestFastAndSlowParsersAgree(t *testing.T) {
	fields := strings.Fields(
		"1 23 0 007 12345678 4294967295 4294967296 99999999999 1.5 -2 +3 .5 5. 1e3 1E-3 1e 1e+ . - 0. 1,5 1d2 nan 1e400 " +
			"0.00000000000000000000000000001 123456789012345678901 -0 -0.0 1e-+3 1e--3 --1 1.5.2 1e5e1 9.999999999999999999 -1.234567890123456789e-05 " +
			"99.999999999999999999 0.000009999999999999999999 0.99999999999999999999 1e251 3e-250 2.50E+02")
	gaps := []string{" ", " ", " ", "\t", "  ", ",", ";", ", ", "", "\r", " #"}
	draws := rng.Seed(1).Stream()
	batch := tensor.NewBatch(2, 0)
	trials := 60_000
	if testing.Short() {
		trials = 10_000
	}
	for i := range trials {
		l := layout{order: 2, separator: " ,;"[i%3], noValues: i%7 == 0}
		var line []byte
		for field := range 2 + draws.IntN(3) {
			gap := string(l.separator)
			if draws.IntN(5) == 0 {
				gap = gaps[draws.IntN(len(gaps))]
			}
			if field > 0 || draws.IntN(9) == 0 {
				line = append(line, gap...)
			}
			line = append(line, fields[draws.IntN([]int{8, 8, len(fields), 9}[field])]...)
		}
		compareParsers(t, batch, append(line, []string{"", "", "", " ", "\r", ","}[draws.IntN(6)]...), l)
	}
}

func TestRunsOfPlainLinesParseAsSingleOnesDo(t *testing.T) {
	draws := rng.Seed(1).Stream()
	for order := 2; order < 12; order++ {
		var lines []byte
		for range 3000 {
			for range order {
				lines = fmt.Append(lines, draws.Uint32()>>(5+draws.IntN(27)), " ")
			}
			form := []string{"%v\n", "%.18e\n", "%.3f\r\n", "%.0f\n"}[draws.IntN(4)]
			lines = fmt.Appendf(lines, form, draws.NormFloat64()*math.Pow10(draws.IntN(20)-12))
		}
		compareParsers(t, tensor.NewBatch(order, 0), lines, layout{order: order, separator: ' '})
		compareParsers(t, tensor.NewBatch(order, 0), lines, layout{order: order, separator: ' ', sizes: slices.Repeat([]int{99_000_000}, order)})
	}
}

func FuzzEntryLines(f *testing.F) {
	f.Add([]byte("1 2 3.5e-7\n10\t2 -1\r\n"), uint8(0))
	f.Add([]byte("1,2,0.25\n"), uint8(1))
	f.Add([]byte("1;2\n"), uint8(5))
	f.Fuzz(func(t *testing.T, lines []byte, style uint8) {
		compareParsers(t, tensor.NewBatch(2, 0), lines, layout{order: 2, separator: " ,;"[style%3], noValues: style%6 > 2})
	})
}
