package lex

import (
	"strings"
	"testing"
)

func TestLinesSplitIntoTheirFields(t *testing.T) {
	for line, want := range map[string]string{
		" 1\t2  3 # note": "1|2|3", "1, 2,3,": "1|2|3", "1 2 0,5": "1|2|0,5", `"1";"2";0,5`: "1|2|0,5", "; all comment": "", "1\u00a0\u22122": "1|-2",
	} {
		if fields, _ := SplitLine([]byte(line), nil); strings.Join(fields, "|") != want {
			t.Errorf("%q has the fields %q", line, fields)
		}
	}
}
