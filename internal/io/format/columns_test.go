package format_test

import (
	"fmt"
	"strings"
	"testing"
)

// The files have more rows than the reader looks ahead, so both the header's parser and the chunks' parsers meet row numbers.
func TestRowNumbersAreNotAMode(t *testing.T) {
	var cases []readCase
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
		c := readCase{name: name, content: form.header + "\n", want: "[199 3]\n", notice: "numbers the rows, so it is not a mode"}
		for row := range 100 {
			c.content += fmt.Sprintf(form.row+"\n", row, 100+row, 1+row%3, 0.5)
			c.want += fmt.Sprintln(100+row, 1+row%3, 0.5)
		}
		cases = append(cases, c)
	}
	checkReads(t, cases)
}

func TestTitlesAreNotTakenForAHeaderAboveRowNumbers(t *testing.T) {
	const diagonal = "1 1 0.5\n2 2 1\n3 3 2\n4 4 1\n"
	var cases []readCase
	for _, title := range []string{"my tensor", "   my tensor", "my first small tensor", "counts by date and hour"} {
		cases = append(cases, readCase{name: title, content: title + "\n" + diagonal, want: "[4 4]\n" + diagonal, notice: "skipped 1 line"})
	}
	checkReads(t, cases)
}

func TestTheRolesOfNamedColumnsAreReported(t *testing.T) {
	checkReads(t, []readCase{
		{name: "values", content: "u,i,r\n1,2,4.5\n", want: "[1 2]\n1 2 4.5\n", notice: `read "u", "i" as indices, and "r" as the value`},
		{name: "no values", content: "u,i\n1,2\n", options: noValues, want: "[1 2]\n1 2 1\n", notice: `read "u", "i" as indices, and no value`},
		{
			name: "a long run of missing values", content: "u,i,r\n" + strings.Repeat("1,2,\n", 70) + "2,1,5\n", options: missingNaN,
			want: "[2 2]\n" + strings.Repeat("1 2 NaN\n", 70) + "2 1 5\n", notice: `"r" as the value`,
		},
	})
}

func TestTheLastIndexOrATimeIsNeverTakenForTheValue(t *testing.T) {
	checkRefusals(t, []badCase{
		{"i,j,k,v\n1,1,2,\n2,1,3,\n", defaults, "--values none"},
		{"i,j,k,v\n1,1,2,\n2,1,3,\n", missingNaN, `the column "v" has no value in the first 2 rows`},
		{"i\tj\tk\tv\n1\t1\t2\t\n2\t1\t3\t\n", defaults, "--values none"},
		{"\"i\" \"j\" \"v\"\n1 1 NA\n2 1 NA\n", defaults, "--values none"},
		{",i,j,k,v\n0,1,1,2,\n1,2,1,3,\n", defaults, "--values none"},
		{"u,i,r,created_at\n1,1,4,964982703\n", defaults, `"created_at", would be the value, but is named as a time`},
		{"u i Time\n1 1 964982703\n", defaults, "--modes"},
	})
}

func TestADamagedFirstEntryIsNotSkippedAsATitle(t *testing.T) {
	checkRefusals(t, []badCase{
		{"i;j;v\n1;1;about 2\n1;2;2\n", defaults, `"about 2" is not a number`},
		{"i\tj\tv\nno. 1\t1\t2\n1\t2\t2\n", defaults, "line 2"},
	})
}
