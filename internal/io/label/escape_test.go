package label_test

import (
	"testing"

	"tensorcp/internal/io/label"
)

func TestACellIsNoFormulaAndMovesNoCursor(t *testing.T) {
	for text, want := range map[string]string{
		"plain": "plain", "": "", "-5": "-5", "-2.50": "-2.50", "'tis": "'tis", "a=b": "a=b",
		"=1+1": "'=1+1", "+1": "'+1", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", "  =A1": "'  =A1", "-": "'-",
	} {
		if got := label.Cell(text); got != want || label.FromCell(got) != text {
			t.Errorf("%q becomes %q and then %q, want %q", text, got, label.FromCell(got), want)
		}
	}
	if got := label.Cell("\t=\x1b[2J\u202e\xff"); got != `\t=\x1b[2J\u202e\xff` {
		t.Errorf("control characters become %q", got)
	}
}
