package format_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

var pool = par.NewPool(3)

// Most tests use one tensor of 2 × 3 × 2 with three nonzeros. entries is its FROSTT text, and example is how describe prints it.
const (
	entries = "1 1 1 0.5\n1 2 2 -3\n2 3 1 1000\n"
	example = "[2 3 2]\n" + entries
)

// readCase is the content of a file, with what reading it must give.
type readCase struct {
	name, content string
	options       format.Options
	// want is the tensor as describe prints it. format, if not empty, is the name of the format that must be reported.
	want, format string
	// notice is a part of the notices. If it is empty, there must be no notice.
	notice string
}

// badCase is the content of a file that must be refused, with a part of the error.
type badCase struct {
	content string
	options format.Options
	want    string
}

// read reads the file at path, or o.Stdin, and returns its contents and the notices.
func read(path string, o format.Options) (contents *format.Contents, notices string, err error) {
	s, err := stream.Open(path, o.Stdin)
	if err != nil {
		return nil, "", err
	}
	defer s.Close()
	o.Notice = func(message string) { notices += message + "\n" }
	options := o.WithDefaults()
	contents, err = format.Read(pool, s, options)
	if entryErr, ok := errors.AsType[*format.EntryError](err); ok {
		err = entryErr.Locate(pool, path, options)
	}
	return contents, notices, err
}

func readPipe(content string, o format.Options) (*format.Contents, string, error) {
	o.Stdin = strings.NewReader(content)
	return read(stream.Stdio, o)
}

// cellsOf returns the entries of coordinates in the order in which they were read, or the nonzeros of a dense tensor.
// Each is printed as its 1-based indices and its value.
func cellsOf(contents *format.Contents) (lines []string) {
	batch := tensor.NewBatch(len(contents.Dims()), 0)
	add := func() {
		for i, value := range batch.Value {
			if contents.Dense != nil && tensor.IsMasked(value) && contents.Dense.Shape().Incomplete() {
				value = math.NaN()
			} else if contents.Dense != nil && value == 0 {
				continue
			}
			line := ""
			for mode, index := range batch.Coordinate(i) {
				if contents.Dense != nil {
					index = contents.Dense.Shape().Slice(mode, index)
				}
				line += fmt.Sprint(uint64(index)+1, " ")
			}
			lines = append(lines, line+fmt.Sprintln(value))
		}
	}
	if x := contents.Dense; x != nil {
		x.ReadCells(batch, 0, x.Len())
		add()
		return lines
	}
	for block := range contents.Coordinates.Blocks {
		contents.Coordinates.ReadBlock(batch, block)
		add()
	}
	return lines
}

// describe prints the sizes of a tensor and then its entries, sorted as text.
func describe(contents *format.Contents) string {
	return fmt.Sprintln(contents.Dims()) + strings.Join(slices.Sorted(slices.Values(cellsOf(contents))), "")
}

// checkReads reads each case from a file, from a pipe, and as coordinates, since the readers have a path for each.
func checkReads(t *testing.T, cases []readCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			path := testkit.File(t, "x", c.content)
			for _, way := range []string{"file", "pipe", "coordinates"} {
				o, from := c.options, path
				o.KeepSparse = way == "coordinates"
				if way == "pipe" {
					o.Stdin, from = strings.NewReader(c.content), stream.Stdio
				}
				contents, notices, err := read(from, o)
				if err != nil {
					t.Fatalf("%s: %v", way, err)
				}
				if got := describe(contents); got != c.want {
					t.Errorf("%s: got\n%swant\n%s", way, got, c.want)
				}
				if c.format != "" && contents.Format != c.format {
					t.Errorf("%s: the format is %s, want %s", way, contents.Format, c.format)
				}
				if !strings.Contains(notices, c.notice) || c.notice == "" && notices != "" {
					t.Errorf("%s: the notices are %q, want %q", way, notices, c.notice)
				}
			}
		})
	}
}

func checkRefusals(t *testing.T, cases []badCase) {
	t.Helper()
	for _, c := range cases {
		if _, _, err := read(testkit.File(t, "x", c.content), c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80q: the error is %v, want %q", c.content, err, c.want)
		}
	}
}

func littleEndian[T int16 | int32 | uint32 | uint64 | float32 | float64](numbers ...T) string {
	return string(testkit.Must(binary.Append(nil, binary.LittleEndian, numbers)))
}

// Options that many cases use.
var (
	defaults        = format.Options{}
	headerYes       = format.Options{Header: format.HeaderYes}
	headerNo        = format.Options{Header: format.HeaderNo}
	noValues        = format.Options{NoValues: true}
	missingNaN      = format.Options{Missing: format.MissingNaN}
	missingUnlisted = format.Options{Missing: format.MissingUnlisted}
)

func TestTheIndexBaseOfTheFileIsReported(t *testing.T) {
	for content, want := range map[string]int{
		entries: 1, "0 1 2.5\n": 0, "sptensor indices-start-at-zero\n2\n2 2\n1\n1 1 5\n": 0, "tensor\n2\n1 1\n5\n": 1,
		exampleSplatt(): 0, scipyCSR(): 0, sptensorMat([]float64{2, 2}, []float64{1, 2}, 5): 1,
	} {
		if contents, _, err := readPipe(content, defaults); err != nil || contents.IndexBase != want {
			t.Errorf("%.40q: got %+v, %v, want the base %d", content, contents, err, want)
		}
	}
}

// The tensor is large enough for several chunks of text and several blocks of a binary file.
func TestProcessesTogetherReadEachEntryOnce(t *testing.T) {
	const rows, columns = 260, 270
	var text strings.Builder
	var want []string
	var rowIndices, columnIndices []uint32
	var values []float64
	for cell := range rows * columns {
		row, column, value := cell/columns, cell%columns, float64(cell)+0.5
		want = append(want, fmt.Sprintln(row+1, column+1, value))
		text.WriteString(want[cell])
		rowIndices = append(rowIndices, uint32(row))
		columnIndices = append(columnIndices, uint32(column))
		values = append(values, value)
	}
	slices.Sort(want)
	for name, content := range map[string]string{
		"FROSTT": text.String(),
		"NumPy":  npyFile("<f8", "False", fmt.Sprint(rows, ", ", columns), littleEndian(values...)),
		"SPLATT": splattFile(4, 8, littleEndian(slices.Concat([]uint32{2, rows, columns, rows * columns}, rowIndices, columnIndices)...),
			littleEndian(values...)),
	} {
		path := testkit.File(t, "x", content)
		parts := make([][]string, 2)
		testkit.Together(len(parts), func(g cluster.Group) {
			s := testkit.Must(stream.Open(path, nil))
			defer s.Close()
			parts[g.Rank()] = cellsOf(testkit.Must(format.Read(par.NewPool(2), s, format.Options{Group: g}.WithDefaults())))
		})
		if got := slices.Sorted(slices.Values(slices.Concat(parts...))); parts[0] == nil || parts[1] == nil || !slices.Equal(got, want) {
			t.Errorf("%s: the processes read %d and %d entries of %d, or other entries", name, len(parts[0]), len(parts[1]), len(want))
		}
	}
}
