package io

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding/unicode"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

var pool = par.NewPool(3)

// choices are what a user can say about a file.
type choices struct {
	IndexBase  *int
	Header     format.Header
	NoValues   bool
	Duplicates coo.Rule
	Dims       []int
	Transform  Transform
	Variable   string
	Limit      int
	Stdin      io.Reader
}

// describe reads a file, and returns its sizes and entries as text, with the notices.
func describe(path string, o choices) (text, notices string, err error) {
	source, err := Open(pool, path, format.Options{
		IndexBase: o.IndexBase, Header: o.Header, NoValues: o.NoValues, Dims: o.Dims, Limit: o.Limit, Stdin: o.Stdin,
		Duplicates: o.Duplicates, Variable: o.Variable, KeepSparse: true, Notice: func(message string) { notices += message + "\n" },
	})
	if err == nil {
		err = source.Sort(pool)
	}
	var c *coo.Coordinates
	if err == nil {
		c, err = source.Entries(pool, o.Transform)
	}
	if err != nil {
		return "", notices, err
	}
	all := fmt.Appendf(nil, "%v\n", c.Dims)
	batch := tensor.NewBatch(len(c.Dims), 0)
	for i := range c.Blocks {
		c.ReadBlock(batch, i)
		all = format.AppendEntries(all, batch)
	}
	return string(all), notices, nil
}

func saved(tb testing.TB, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "x.tns")
	testkit.Check(tb, os.WriteFile(path, []byte(content), 0o666))
	return path
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	testkit.Must(w.Write([]byte(text)))
	testkit.Must(0, w.Close())
	return packed.String()
}

func xzipped(text string) string {
	var packed bytes.Buffer
	w := testkit.Must(xz.NewWriter(&packed))
	testkit.Must(w.Write([]byte(text)))
	testkit.Must(0, w.Close())
	return packed.String()
}

func littleEndian[T uint32 | uint64 | float32 | float64 | int16](numbers ...T) string {
	return string(testkit.Must(binary.Append(nil, binary.LittleEndian, numbers)))
}

func npyFile(kind, order, shape, data string) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", kind, order, shape)
	return npy.Magic + "\x01\x00" + string([]byte{byte(len(header)), 0}) + header + data
}

const (
	clean = "1 1 1 0.5\n1 2 2 -3\n2 3 1 1000\n"
	want  = "[2 3 2]\n" + clean
	// cleanBzip2 is clean, compressed by bzip2.
	cleanBzip2 = "425a6839314159265359c92c7ef300000a5800001040037a00200031064c410f4a327ea9d55b840dca0e4ad02cf47e2ee48a70a1219258fde6"
)

type readCase struct {
	content string
	options choices
	// expect is a part of the notices, or for a refusal of the error.
	expect string
}

func sameTensorCases() map[string]readCase {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		return testkit.Must(unicode.UTF16(order, mark).NewEncoder().String(clean))
	}
	indices := []uint32{3, 2, 3, 2, 3, 0, 0, 1, 0, 1, 2, 0, 1, 0}
	var wide []uint64
	for _, index := range indices {
		wide = append(wide, uint64(index))
	}
	return map[string]readCase{
		"FROSTT":              {content: clean},
		"ParTI":               {content: "3\n2 3 2\n" + clean},
		"extended FROSTT":     {content: "# MLIR\n3 3\n2 3 2\n" + clean},
		"COMET":               {content: "2 3 2 3\n" + clean, expect: "as a header"},
		"order and sizes":     {content: "3 2 3 2\n" + clean, options: choices{Header: format.HeaderYes}},
		"column numbers":      {content: "0 1 2 3\n" + clean, options: choices{Header: format.HeaderYes}},
		"sptensor":            {content: "sptensor\n3 \n2 3 2 \n3 \n" + clean},
		"sptensor from zero":  {content: "sptensor indices-start-at-zero\n3\n2 3 2\n3\n0 0 0 .5\n0 1 1 -3\n1 2 0 1000\n"},
		"dense text":          {content: "tensor\n3\n2 3 2\n0.5\n0\n0\n0\n0\n1000\n0 0 -3 0 0 0\n"},
		"Matrix Market":       {content: "%%MatrixMarket tensor coordinate real general\n%\n2 3 2 3\n" + clean},
		"Matrix Market array": {content: "%%MatrixMarket tensor array real general\n2 3 2\n0.5\n0\n0\n0\n0\n1000\n0\n0\n-3\n0\n0\n0\n"},
		"SPLATT, narrow": {
			content: "\x00\x00\x00\x00" + littleEndian[uint64](4, 4) + littleEndian(indices...) + littleEndian[float32](0.5, -3, 1000),
		},
		"SPLATT, wide": {
			content: gzipped("\x00\x00\x00\x00" + littleEndian[uint64](8, 8) + littleEndian(wide...) + littleEndian(0.5, -3, 1000)),
		},
		"npy":          {content: npyFile("<f8", "False", "2, 3, 2", littleEndian(0.5, 0, 0, -3, 0, 0, 0, 0, 0, 0, 1000, 0))},
		"npy, Fortran": {content: npyFile("<f4", "True", "2, 3, 2", littleEndian[float32](0.5, 0, 0, 0, 0, 1000, 0, 0, -3, 0, 0, 0))},
		"npy, half": {
			content: npyFile("<f2", "False", "2, 3, 2", littleEndian[int16](0x3800, 0, 0, -0x3e00, 0, 0, 0, 0, 0, 0, 0x63d0, 0)),
		},
		"gzip members":    {content: gzipped(clean[:13]) + gzipped(clean[13:])},
		"zstd":            {content: string(testkit.Must(zstd.NewWriter(nil)).EncodeAll([]byte(clean), nil))},
		"xz":              {content: xzipped(clean)},
		"bzip2":           {content: string(testkit.Must(hex.DecodeString(cleanBzip2)))},
		"blanks":          {content: "  1\t1   1 0.5 \t\n\n\t1 2 2\t-3\n \n2 3 1 1000"},
		"commas":          {content: "1,1,1,0.5\n,,,\n1, 2, 2, -3,\n\"2\",\"3\",\"1\",\"1000\"\n", expect: "not as a matrix"},
		"semicolons":      {content: "1;1;1;0,5\n;;;\n1;2;2;-3\n2;3;1;1000,0\n", expect: "decimal commas"},
		"decimal commas":  {content: "1 1 1 0,5\n1\t2\t2\t-3\n2 3 1 1000\n", expect: "decimal commas"},
		"CRLF":            {content: strings.ReplaceAll(clean, "\n", "\r\n")},
		"CR":              {content: strings.ReplaceAll(clean, "\n", "\r")},
		"UTF-8 mark":      {content: "\ufeff" + clean},
		"UTF-16":          {content: utf16(unicode.LittleEndian, unicode.UseBOM)},
		"UTF-16, no mark": {content: utf16(unicode.BigEndian, unicode.IgnoreBOM)},
		"comments":        {content: "# \xff\x00\xfe\n ; 1 1 1 1\n1 1 1 0.5 % half\n  // 2 2 2 2\n1 2 2 -3#\n2 3 1 1000 // end\n"},
		"titles":          {content: "2001 flights\ni j k value\n" + clean, expect: "skipped 2 line"},
		"spellings":       {content: "1.0 1.000000000000000000e+00 +1 .5\n1 2 2 -0.3D+01\n2 3 1 +1E3\n"},
		"any order":       {content: "2 3 1 1000\n1 1 1 0.5\n1 2 2 -3\n"},
		"from zero":       {content: "0 0 0 0.5\n0 1 1 -3\n1 2 0 1000\n", expect: "0-based"},
		"repeats":         {content: "1 1 1 0.25\n1 2 2 -3\n1 1 1 0.25\n2 3 1 1000\n2 2 2 7\n2 2 2 -7\n", expect: "summed 2 repeated"},
		"explicit zeros":  {content: clean + "2 1 1 0\n1 3 2 -0.0\n"},
	}
}

func TestEveryFormGivesTheSameTensor(t *testing.T) {
	for name, c := range sameTensorCases() {
		piped := c.options
		piped.Stdin = strings.NewReader(c.content)
		for path, options := range map[string]choices{saved(t, c.content): c.options, stream.Stdio: piped} {
			got, notices, err := describe(path, options)
			if err != nil || got != want || !strings.Contains(notices, c.expect) || c.expect == "" && notices != "" {
				t.Errorf("%s from %s: %v\n%s%s", name, path, err, notices, got)
			}
		}
	}
}

func TestOptionsAndSizes(t *testing.T) {
	for _, c := range []readCase{
		{"1 2 5.5\n0 3 1\n", choices{}, "[2 4]\n1 4 1\n2 3 5.5\n"},
		{"1 2 5\n", choices{IndexBase: new(0)}, "[2 3]\n2 3 5\n"},
		{"1 2 5\n3 1 1\n", choices{NoValues: true}, "[3 2 5]\n1 2 5 1\n3 1 1 1\n"},
		{"2 7\n1 1\n4 2\n", choices{NoValues: true}, "[4 7]\n1 1 1\n2 7 1\n4 2 1\n"},
		{"1 1 5\n7 9 0\n", choices{}, "[7 9]\n1 1 5\n"},
		{"1 1 5\n", choices{Dims: []int{4, 6}}, "[4 6]\n1 1 5\n"},
		{"2 2 1\n1 1 5\n", choices{Header: format.HeaderNo}, "[2 2]\n1 1 5\n2 2 1\n"},
		{"1 1 -0.5\n1 1 -0.5\n1 1 1\n2 1 -4\n2 1 1\n", choices{Transform: TransformBinary}, "[2 1]\n2 1 1\n"},
		{"1 1 -2\n1 1 3\n", choices{Transform: TransformLog1p}, "[1 1]\n1 1 0.6931471805599453\n"},
		{"4294967295 1 2.5\n", choices{}, "[4294967295 1]\n4294967295 1 2.5\n"},
		{"%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", choices{}, "[2 2]\n1 1 1\n1 2 1\n2 1 1\n"},
		{"%%MatrixMarket matrix coordinate integer skew-symmetric\n2 2 1\n2 1 3\n", choices{}, "[2 2]\n1 2 -3\n2 1 3\n"},
		{"%%MatrixMarket matrix coordinate unsigned-integer general\n2 2 1\n2 1 3\n", choices{}, "[2 2]\n2 1 3\n"},
		{
			"%%MatrixMarket matrix array unsigned-integer symmetric\n%\n3 3\n1\n2\n3\n4\n5\n6\n", choices{},
			"[3 3]\n1 1 1\n1 2 2\n1 3 3\n2 1 2\n2 2 4\n2 3 5\n3 1 3\n3 2 5\n3 3 6\n",
		},
		{"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n", choices{}, "[3 3]\n1 2 -1\n1 3 -2\n2 1 1\n2 3 -3\n3 1 2\n3 2 3\n"},
		{npyFile(">i2", "False", "1, 2", "\xff\xfe\x01\x00"), choices{}, "[1 2]\n1 1 -2\n1 2 256\n"},
		{npyFile("|u1", "False", "1, 2", "\xff\x01"), choices{}, "[1 2]\n1 1 255\n1 2 1\n"},
	} {
		if got, _, err := describe(saved(t, c.content), c.options); err != nil || got != c.expect {
			t.Errorf("%q: %v\n%s", c.content, err, got)
		}
	}
}

func refusalCases() []readCase {
	none := choices{}
	return []readCase{
		{clean + "1 1 1\n", none, "line 4: too few fields"},
		{clean + "\r\n1 1 1 1 1\n", none, "line 5: too many fields"},
		{clean + "1 -1 1 1\n", none, "line 4: the index \"-1\" is negative"},
		{clean + "1 1.5 1 1\n", none, "not a whole number"},
		{clean + "1 1000000000000000000 1 1\n", none, "beyond the limit of 4294967295"},
		{"0 4294967295 1.5\n", none, "outside the limits"},
		{
			"1 1 1 NaN\n" + clean,
			none,
			"line 1: the value is NaN",
		},
		{clean + "1 1 1 -inf\n", none, "must be finite"},
		{clean + "1 1 1 1e999\n", none, "range of float64"},
		{
			"1,1,1,1.5\n1,2,1,\n",
			none,
			"line 2: too few fields",
		},
		{clean + "1 1 1 0x10\n", none, "not a number"},
		{"x 1 1 1\n" + clean, none, "line 1: the index \"x\""},
		{
			"3\n2 2 2\n" + clean,
			none,
			"line 5: the index 3 of mode 2 is beyond the declared size 2",
		},
		{"2\n2 2\n0 0 1\n1 2 1\n", none, "line 4: the index 2 of mode 2"},
		{clean, choices{Dims: []int{2, 2, 2}}, "line 3"},
		{clean, choices{Dims: []int{2, 2}}, "--dims lists 2"},
		{"1 1 1.5\n0 1 1\n", choices{IndexBase: new(1)}, "line 2: an index is 0"},
		{
			"3 2 3 2\n" + clean,
			none,
			"--header yes or --header no",
		},
		{"0,1,2,3\n" + clean, none, "--header"},
		{"2 3 2 9\n" + clean, choices{Header: format.HeaderYes}, "neither"},
		{
			"sptensor\n3\n2 3 2\n1000000000000000000\n" + clean,
			none,
			"promises 1000000000000000000",
		},
		{"3 2\n2 3 2\n" + clean, none, "promises 2"},
		{"tensor\n2\n4000000000 4000000000\n1\n", none, "1 values"},
		{"ktensor\n2\n", none, "is a model"},
		{
			"%%MatrixMarket matrix coordinate complex general\n",
			none,
			"complex",
		},
		{"%%MatrixMarket matrix array real symmetric\n4000000000 4000000000\n1\n", none, "of its triangle"},
		{"%%MatrixMarket tensor coordinate real symmetric\n2 2 2 0\n", none, "symmetric"},
		{clean + "1 1 1 1\n", choices{Duplicates: coo.Refuse}, "line 1: the coordinate 1 1 1 is listed more than once"},
		{"1 1 1e308\n1 1 1e308\n", none, "more than float64"},
		{clean, choices{Transform: TransformLog1p}, "line 2: --transform log1p"},
		{"1 1 1,234\n2 2 2.5\n", none, "thousands"},
		{
			gzipped(clean)[:30],
			none,
			"cut off",
		},
		{xzipped(clean)[:50], none, "xz data"},
		{strings.Replace(gzipped(clean), "\x00\x00\x00\x00\x00\x00\xff", "\x00\x00\x00\x00\x00\x00\xff\xff", 1), none, "damaged"},
		{
			npyFile("<f8", "False", "9, 9", "short"),
			none,
			"cut off",
		},
		{npyFile("<c16", "False", "1, 1", ""), none, "c16"},
		{npyFile("<f2", "False", "1, 1", "\x00\x7c"), none, "is +Inf"},
		{npyFile("<f2", "False", "2, 3", "\x00\x00\x00\x00\x00\x7c\x00\x00\x00\x00\x00\x00"), none, "at (1, 3)"},
		{npyFile("<f2", "True", "2, 3", "\x00\x00\x00\x00\x00\x7c\x00\x00\x00\x00\x00\x00"), none, "at (1, 2)"},
		{"\x00\x00\x00\x00" + littleEndian[uint64](8, 8, 2, 2, 2, 1e18), none, "declares"},
		{
			"\x28\xb5\x2f\xfd\x04\x93\x93\x93\x00\x00",
			none,
			"128 MiB",
		},
		{strings.Replace(xzipped(clean), "\x21\x01\x16", "\x21\x01\x27", 1), none, "128 MiB"},
		{"", none, "empty"},
		{"# nothing\n", none, "empty"},
		{"1 1 0\n", none, "no nonzeros"},
		{"1 1 1.0\n1 1 -1\n", none, "no nonzeros"},
		{"Dear reader,\nthis is prose.\n", none, "not a tensor"},
		{"\x7fELF\x02\x00\x00 1", none, "not a tensor"},
		{"1 2.5\n", none, "fewer than 2 modes"},
		{strings.Repeat("1 ", 1001), none, "1000 modes are beyond the limit of 16"},
		{
			gzipped(strings.Repeat(" ", 3<<20)),
			none,
			"line 1: the line is longer",
		},
		{clean + "1 1 1" + strings.Repeat(" ", 1<<20) + "1\n", none, "line 4: the line is longer"},
		{strings.Repeat("1 1 1 1.5\n", 200_000) + "oops\n" + strings.Repeat("1 1 1 x\n", 200_000), none, "line 200001:"},
		{strings.Repeat("1 1 1 1.5\r", 200_000) + "oops\r", none, "line 200001:"},
		{strings.Repeat("1 1 1 1.5\n", 200_000), choices{Limit: 1 << 20}, "of memory"},
	}
}

func TestRefusalsNameTheFileAndTheCause(t *testing.T) {
	for _, c := range refusalCases() {
		if _, _, err := describe(saved(t, c.content), c.options); err == nil || !strings.Contains(err.Error(), c.expect) ||
			strings.Count(err.Error(), "x.tns") != 1 {
			t.Errorf("%.60q: got %v, want %q", c.content, err, c.expect)
		}
	}
}

func TestEachRuleForRepeatsCountsAListedZero(t *testing.T) {
	path := testkit.File(t, "x.tns", "1 1 4.0\n2 2 -1\n1 1 5\n2 1 3\n2 2 0\n1 1 0\n2 1 1\n")
	for rule, want := range map[coo.Rule]string{
		coo.Sum: "1 1 9\n2 1 4\n2 2 -1\n", coo.Mean: "1 1 3\n2 1 2\n2 2 -0.5\n", coo.Max: "1 1 5\n2 1 3\n", coo.Last: "2 1 1\n",
	} {
		got, notices, err := describe(path, choices{Duplicates: rule})
		if err != nil || got != "[2 2]\n"+want || !strings.Contains(notices, "repeated") {
			t.Errorf("%s: got %q, %q, %v", rule, got, notices, err)
		}
	}
}
