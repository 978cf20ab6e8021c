package io

import (
	"fmt"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

func TestRowNumbersAreNoMode(t *testing.T) {
	for name, form := range map[string]struct{ header, row string }{
		"pandas":                {",i,j,v", "%d,%d,%d,%v"},
		"pandas, tabs":          {"\ti\tj\tv", "%d\t%d\t%d\t%v"},
		"pandas, spaces":        {" i j v", "%d %d %d %v"},
		"pandas, no names":      {",0,1,2", "%d,%d,%d,%v"},
		"pandas, saved twice":   {"Unnamed: 0,i,j,v", "%d,%d,%d,%v"},
		"R's write.csv":         {`"","i","j","v"`, `"%d",%d,%d,%v`},
		"R's write.table":       {`"i" "j" "v"`, `"%d" %d %d %v`},
		"R's, without quotes":   {"i\tj\tv", "%d\t%d\t%d\t%v"},
		"R's, named, in quotes": {`"i" "j" "v"`, `"row%d" %d %d %v`},
	} {
		text, want := form.header+"\n", "[100 3]\n"
		for row := range 100 {
			text += fmt.Sprintf(form.row+"\n", row, row+1, 1+row%3, 0.5)
			want += fmt.Sprintln(row+1, 1+row%3, 0.5)
		}
		if got, notices, err := describe(testkit.File(t, "x", text), choices{}); got != want || !strings.Contains(notices, "not a mode") {
			t.Errorf("%s: got %.40q, %q, %v", name, got, notices, err)
		}
	}
}

func TestTitlesAreNotTakenForColumnNames(t *testing.T) {
	for _, title := range []string{"my tensor", "   my tensor", "my first small tensor", "counts by date and hour"} {
		got, _, err := describe(testkit.File(t, "x", title+"\n1 1 0.5\n2 2 1\n3 3 2\n4 4 1\n"), choices{})
		if !strings.HasPrefix(got, "[4 4]\n1 1 0.5\n") {
			t.Errorf("under %q: got %q, %v", title, got, err)
		}
	}
}

func TestTheLastIndexOrATimeIsNeverTakenForTheValue(t *testing.T) {
	for text, cause := range map[string]string{
		"i,j,k,v\n1,1,2,\n2,1,3,\n": "--values none", "i\tj\tk\tv\n1\t1\t2\t\n2\t1\t3\t\n": "--values none",
		"\"i\" \"j\" \"v\"\n1 1 NA\n2 1 NA\n": "--values none", ",i,j,k,v\n0,1,1,2,\n1,2,1,3,\n": "--values none",
		"u,i,r,created_at\n1,1,4,964982703\n": "--modes", "u i Time\n1 1 964982703\n": "--modes",
		"i;j;v\n1;1;about 2\n1;2;2\n": `"about 2" is not a number`, "i\tj\tv\nno. 1\t1\t2\n1\t2\t2\n": "line 2",
	} {
		if _, _, err := describe(testkit.File(t, "x", text), choices{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}

func TestAFirstLineMayCountTheEntries(t *testing.T) {
	for text, want := range map[string]string{
		"2\n1 2 3\n2 1 1\n": "[2 2 3]\n1 2 3 1\n2 1 1 1\n", "2\n1 1\n2 2\n": "[2 2]\n1 1 1\n2 2 1\n", "2\n4 4\n1 2\n": "[4 4]\n1 2 1\n",
		"4\n1 2 3\n2 1 1\n": "promises 4",
	} {
		got, _, err := describe(testkit.File(t, "x", text), choices{NoValues: true})
		if got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}
