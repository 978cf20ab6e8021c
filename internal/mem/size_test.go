package mem

import "testing"

func TestSizes(t *testing.T) {
	for text, want := range map[string]int{"512M": 512 << 20, "1.5G": 3 << 29, "2gib": 2 << 30, "3 KB": 3072, "1000": 1000, "": 0, "G": 0, "-1G": 0, "NaN": 0, "9E": 0} {
		if got, err := Parse(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("Parse(%q) = %d, %v", text, got, err)
		}
	}
	if got := Format(3 << 29); got != "1.5 GiB" {
		t.Errorf("got %s", got)
	}
}
