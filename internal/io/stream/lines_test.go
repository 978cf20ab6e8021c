package stream_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/testkit"
)

func TestChunksHoldEveryLineOnceAndPlaceAFault(t *testing.T) {
	const lines = 300_000
	for _, end := range []string{"\n", "\r\n", "\r"} {
		var text strings.Builder
		for i := range lines {
			fmt.Fprint(&text, i, end)
		}
		path := testkit.File(t, "x", text.String())
		for _, faulty := range []string{"none", "250000"} {
			s := testkit.Must(stream.Open(path, nil))
			reader := s.Lines()
			reader.ReadInParallel(s)
			chunks, err := stream.EachChunk(par.NewPool(3), reader, func(_, _ int, chunk []byte) ([]string, int, error) {
				words := strings.Fields(string(chunk))
				if at := slices.Index(words, faulty); at >= 0 {
					return nil, at, stream.SyntaxError("bad")
				}
				return words, stream.CountLines(chunk), nil
			})
			s.Close()
			if faulty == "none" && (len(chunks) < 3 || !slices.Equal(slices.Concat(chunks...), strings.Fields(text.String()))) {
				t.Errorf("%q: the chunks are not the text: %v", end, err)
			}
			if faulty != "none" && fmt.Sprint(err) != "line 250001: bad" {
				t.Errorf("%q: got %v", end, err)
			}
		}
	}
}

func TestTextIsReadAsUTF8(t *testing.T) {
	for _, content := range []string{"é\n", "\ufeffé\r\n", "\xe9\r", "\xff\xfe\xe9\x00\n\x00"} {
		if got, err := stream.ReadText(testkit.File(t, "x", content)); got != "é\n" {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func TestStem(t *testing.T) {
	for path, want := range map[string]string{"a/b.c.tns.GZ": "b.c", "-": "stdin", ".tns": ".tns"} {
		if got := stream.Stem(path); got != want {
			t.Errorf("%s has the stem %q", path, got)
		}
	}
}
