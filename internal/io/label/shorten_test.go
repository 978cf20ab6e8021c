package label_test

import (
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/label"
)

func TestShortLabelsFitAndStayApart(t *testing.T) {
	const head, tail = "/a/long/way/down/the/tree/", "/and/then/a/long/ending/too"
	names := []string{
		"short", head + "north" + tail, head + "south" + tail, head + "south" + "/east" + tail, head + "north" + tail,
		strings.Repeat("語", 30), strings.Repeat("e\u0301", 30), "\u202e" + head,
	}
	for width := 8; width < 70; width++ {
		short := label.Shorten(names, width)
		if short[0] != "short" || short[1] != short[4] || len(slices.Compact(slices.Sorted(slices.Values(short)))) != len(names)-1 {
			t.Errorf("width %d: %q", width, short)
		}
		for _, text := range short {
			if label.Width(text) > width || text != label.Printable(text) || strings.Contains(text, "…\u0301") {
				t.Errorf("width %d: %q", width, text)
			}
		}
	}
	if short := label.Shorten(names, 20); !strings.Contains(short[1], "north") || !strings.Contains(short[3], "east") {
		t.Errorf("got %q", short)
	}
}
