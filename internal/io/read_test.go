package io

import (
	"bytes"
	"compress/gzip"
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
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

var pool = par.NewPool(3)

// choices are the options that these tests vary.
type choices struct {
	IndexBase  *int
	Duplicates coo.DuplicateRule
	Transform  Transform
	Stdin      io.Reader
}

// describe reads a file, and returns its sizes and entries as text, with the notices.
func describe(path string, o choices) (text, notices string, err error) {
	source, err := Open(pool, path, format.Options{
		IndexBase: o.IndexBase, Duplicates: o.Duplicates, Stdin: o.Stdin, KeepSparse: true,
		Notice: func(message string) { notices += message + "\n" },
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

const (
	clean = "1 1 1 0.5\n1 2 2 -3\n2 3 1 1000\n"
	want  = "[2 3 2]\n" + clean
	// cleanBzip2 is clean, compressed by bzip2.
	cleanBzip2 = "425a6839314159265359c92c7ef300000a5800001040037a00200031064c410f4a327ea9d55b840dca0e4ad02cf47e2ee48a70a1219258fde6"
)

// The readers of the formats are tested in package format. These tests cover what Open, Sort and Entries add to them.
func TestCompressionEncodingAndOrderDoNotChangeTheTensor(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		return testkit.Must(unicode.UTF16(order, mark).NewEncoder().String(clean))
	}
	for name, c := range map[string]struct{ content, notice string }{
		"gzip members":    {content: gzipped(clean[:13]) + gzipped(clean[13:])},
		"zstd":            {content: string(testkit.Must(zstd.NewWriter(nil)).EncodeAll([]byte(clean), nil))},
		"xz":              {content: xzipped(clean)},
		"bzip2":           {content: string(testkit.Must(hex.DecodeString(cleanBzip2)))},
		"UTF-8 mark":      {content: "\ufeff" + clean},
		"UTF-16":          {content: utf16(unicode.LittleEndian, unicode.UseBOM)},
		"UTF-16, no mark": {content: utf16(unicode.BigEndian, unicode.IgnoreBOM)},
		"any order":       {content: "2 3 1 1000\n1 1 1 0.5\n1 2 2 -3\n"},
		"repeats":         {content: "1 1 1 0.25\n1 2 2 -3\n1 1 1 0.25\n2 3 1 1000\n2 2 2 7\n2 2 2 -7\n", notice: "summed 2 repeated"},
	} {
		for path, options := range map[string]choices{saved(t, c.content): {}, stream.Stdio: {Stdin: strings.NewReader(c.content)}} {
			got, notices, err := describe(path, options)
			if err != nil || got != want || !strings.Contains(notices, c.notice) || c.notice == "" && notices != "" {
				t.Errorf("%s from %s: %v\n%s%s", name, path, err, notices, got)
			}
		}
	}
}

// readCase is the content of a file with the tensor that it must give, or with a part of the error.
type readCase struct {
	content string
	options choices
	expect  string
}

func TestTransformsApplyAfterRepeatsAreMerged(t *testing.T) {
	for _, c := range []readCase{
		{"1 1 -0.5\n1 1 -0.5\n1 1 1\n2 1 -4\n2 1 1\n", choices{Transform: TransformBinary}, "[2 1]\n2 1 1\n"},
		{"1 1 -2\n1 1 3\n", choices{Transform: TransformLog1p}, "[1 1]\n1 1 0.6931471805599453\n"},
	} {
		if got, _, err := describe(saved(t, c.content), c.options); err != nil || got != c.expect {
			t.Errorf("%q: %v\n%s", c.content, err, got)
		}
	}
}

func TestRefusalsNameTheFileOnceAndTheCause(t *testing.T) {
	none := choices{}
	for _, c := range []readCase{
		// A reader can fail in the header, in an entry, or after it has seen all the entries.
		{"ktensor\n2\n", none, "is a model"},
		{clean + "1 1 1\n", none, "line 4: too few fields"},
		{"1 1 1.5\n0 1 1\n", choices{IndexBase: new(1)}, "line 2: an index is 0"},

		{clean + "1 1 1 1\n", choices{Duplicates: coo.Refuse}, "line 1: the coordinate 1 1 1 is listed more than once"},
		{"1 1 1e308\n1 1 1e308\n", none, "more than float64"},
		{clean, choices{Transform: TransformLog1p}, "line 2: --transform log1p"},
		{"1 1 0\n", none, "no nonzeros"},
		{"1 1 1.0\n1 1 -1\n", none, "no nonzeros"},

		{gzipped(clean)[:30], none, "cut off"},
		{xzipped(clean)[:50], none, "xz data"},
		{strings.Replace(gzipped(clean), "\x00\x00\x00\x00\x00\x00\xff", "\x00\x00\x00\x00\x00\x00\xff\xff", 1), none, "damaged"},
		{"\x28\xb5\x2f\xfd\x04\x93\x93\x93\x00\x00", none, "128 MiB"},
		{strings.Replace(xzipped(clean), "\x21\x01\x16", "\x21\x01\x27", 1), none, "128 MiB"},
		{gzipped(strings.Repeat(" ", 3<<20)), none, "line 1: the line is longer"},
	} {
		if _, _, err := describe(saved(t, c.content), c.options); err == nil || !strings.Contains(err.Error(), c.expect) ||
			strings.Count(err.Error(), "x.tns") != 1 {
			t.Errorf("%.60q: got %v, want %q", c.content, err, c.expect)
		}
	}
}

func TestEachRuleForRepeatsCountsAListedZero(t *testing.T) {
	path := testkit.File(t, "x.tns", "1 1 4.0\n2 2 -1\n1 1 5\n2 1 3\n2 2 0\n1 1 0\n2 1 1\n")
	for rule, want := range map[coo.DuplicateRule]string{
		coo.Sum: "1 1 9\n2 1 4\n2 2 -1\n", coo.Mean: "1 1 3\n2 1 2\n2 2 -0.5\n", coo.Max: "1 1 5\n2 1 3\n", coo.Last: "2 1 1\n",
	} {
		got, notices, err := describe(path, choices{Duplicates: rule})
		if err != nil || got != "[2 2]\n"+want || !strings.Contains(notices, "repeated") {
			t.Errorf("%s: got %q, %q, %v", rule, got, notices, err)
		}
	}
}
