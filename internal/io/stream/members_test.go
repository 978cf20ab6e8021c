package stream

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

// storedMembers returns a gzip file with a member for each text. The members are stored without compression, so that magic bytes in
// a text also appear in the file.
func storedMembers(t *testing.T, texts ...[]byte) []byte {
	t.Helper()
	var file bytes.Buffer
	for _, text := range texts {
		w := testkit.Must(gzip.NewWriterLevel(&file, gzip.NoCompression))
		testkit.Must(w.Write(text))
		testkit.Check(t, w.Close())
	}
	return file.Bytes()
}

func decoded(file []byte, threads int) ([]byte, error) {
	s, err := Open(Stdio, bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	defer s.Close()
	s.UseThreads(threads)
	return io.ReadAll(s)
}

func TestMembersAreDecodedInOrderWhereverTheMagicStands(t *testing.T) {
	numbered := func(from, to int, word string) (text []byte) {
		for i := from; i < to; i++ {
			text = fmt.Appendf(text, "%d %s\n", i, word)
		}
		return text
	}
	many := slices.Collect(slices.Chunk(numbered(0, 200_000, "a"), 70_000))
	cases := map[string][][]byte{
		"many members":       many,
		"magic in the text":  append(slices.Clone(many), numbered(0, 99_000, gzipCodec.magic), []byte("end")),
		"members of no text": {nil, []byte("a"), nil},
	}
	if !testing.Short() {
		long := numbered(0, 1_100_000, "a")
		cases["one long member"] = [][]byte{long}
		cases["long after short"] = append(slices.Clone(many), long, []byte("end"))
	}
	for name, texts := range cases {
		file := storedMembers(t, texts...)
		for _, threads := range []int{1, 3} {
			if got, err := decoded(file, threads); err != nil || !bytes.Equal(got, slices.Concat(texts...)) {
				t.Errorf("%s, %d threads: %d bytes, %v", name, threads, len(got), err)
			}
		}
		if _, err := decoded(file[:len(file)-5], 3); err == nil || !strings.Contains(err.Error(), "cut off") {
			t.Errorf("%s, cut off: %v", name, err)
		}
	}

	damaged := storedMembers(t, many...)
	damaged[len(damaged)/2] ^= 1
	if _, err := decoded(damaged, 3); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("a changed bit: %v", err)
	}
}

func TestZerosMayPadAGzipFileButNothingElse(t *testing.T) {
	text := bytes.Repeat([]byte("1 2 3\n"), 200_000)
	for _, file := range [][]byte{storedMembers(t, text), storedMembers(t, text[:600], text[600:600_000], text[600_000:])} {
		for _, padding := range []int{1, 512, 9 << 20} {
			if got, err := decoded(slices.Concat(file, make([]byte, padding)), 2); err != nil || !bytes.Equal(got, text) {
				t.Errorf("%d zeros: %d bytes, %v", padding, len(got), err)
			}
		}
		for _, tail := range []string{"\x00\x00x", "\x00\x1f\x8b", "not a member of any file"} {
			if _, err := decoded(slices.Concat(file, []byte(tail)), 2); err == nil {
				t.Errorf("%q was passed over", tail)
			}
		}
	}
}

func TestAnXzFilterThatWeLackIsNotCalledDamage(t *testing.T) {
	// This is "1 1 1\n" after xz --x86 --lzma2.
	file := []byte("\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x01\x04\x00\x21\x01\x16\x00\x0d\x86\x35\x1f" +
		"\x01\x00\x05\x31\x20\x31\x20\x31\x0a\x00\x00\x00\x9d\x4d\xee\x82\xc3\xaa\x69\xc9\x00\x01\x1e\x06" +
		"\xc1\x2f\xa4\x1d\x1f\xb6\xf3\x7d\x01\x00\x00\x00\x00\x04\x59\x5a")
	if _, err := decoded(file, 1); err == nil || !strings.Contains(err.Error(), "not supported") {
		t.Errorf("got %v", err)
	}
	file[15] ^= 1
	if _, err := decoded(file, 1); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("with a damaged header: %v", err)
	}
}
