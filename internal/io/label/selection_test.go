package label_test

import (
	"fmt"
	"strings"
	"testing"

	"tensorcp/internal/io/label"
	"tensorcp/internal/testkit"
)

// A selection that begins with a minus sign is one to drop.
func TestSelect(t *testing.T) {
	labels := []label.List{
		{Mode: "wave length", Names: []string{"300", "250.5", "1e3", "90"}},
		{Mode: "day", Names: []string{"2024-01-31", "2024-02-01", "2024-02-29", "2024-03-01"}},
		{Mode: "word", Names: []string{"jam", "a..b", "tea, hot", "egg"}},
		{},
	}
	file := testkit.File(t, "list", "tea, hot\r\njam\n\n")
	for selections, want := range map[string]string{
		"1:100..500": "[[0 1] [] [] []]", "Wave-length:..100|1:1000": "[[2 3] [] [] []]",
		"day:2024-02..2024-02": "[[] [1 2] [] []]", "day:2024-02-15..": "[[] [2 3] [] []]", "day:..2024": "[[] [0 1 2 3] [] []]",
		"word:egg,a..b": "[[] [] [1 3] []]", "word:tea, hot": "[[] [] [2] []]", "3:@" + file: "[[] [] [0 2] []]", "3:jam..egg": "[[] [] [0 1 2 3] []]",
		"4:4,1..2,2": "[[] [] [] [0 1 3]]", "4:3..|2:2024-03-01": "[[] [3] [] [2 3]]",
		"5:1": "there is no mode", "4": "not of the form", "4:0": "no index from 1 to 4", "4:3..2": "no slice lies in", "4:2..9": "no index",
		"word:1,3..": "[[] [] [0 2 3] []]", "word:5": `no slice has the label "5"`, "1:1": `no slice has the label "1"`, "day:2024-02": "[[] [1 2] [] []]",
		"-day:2024-02|-4:1": "[[] [0 3] [] [1 2 3]]", "4:1..3|-4:2": "[[] [] [] [0 2]]", "4:2|-4:2..": "--drop 4:2.. leaves no slice of mode 4",
		"wa:90": "[[3] [] [] []]", "w:90": "there is no mode",
		"3:@" + file + "s": "cannot read", "day:March..": "no slice has the label",
		"day:10..20": `no slice has the label "10"`,
	} {
		var keep, drop, notices []string
		for selection := range strings.SplitSeq(selections, "|") {
			if dropped, drops := strings.CutPrefix(selection, "-"); drops {
				drop = append(drop, dropped)
			} else {
				keep = append(keep, selection)
			}
		}
		chosen, err := label.Select(keep, drop, labels, []int{4, 4, 4, 4}, func(notice string) { notices = append(notices, notice) })
		if byIndex := selections == "word:1,3.."; byIndex != (notices != nil) {
			t.Errorf("%s: the notices are %q", selections, notices)
		}
		if err == nil && fmt.Sprint(chosen) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, %v; want %s", selections, chosen, err, want)
		}
	}
}
