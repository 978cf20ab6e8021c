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

// storedMembers returns a gzip member for each text. They are not compressed, so that any magic in a text stands in the file.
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
	for name, texts := range map[string][][]byte{
		"many members":       many,
		"magic in the text":  append(slices.Clone(many), numbered(0, 99_000, gzipCodec.magic), []byte("end")),
		"one long member":    {numbered(0, 1_100_000, "a")},
		"long after short":   append(slices.Clone(many), numbered(0, 1_100_000, "a"), []byte("end")),
		"members of no text": {nil, []byte("a"), nil},
	} {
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
