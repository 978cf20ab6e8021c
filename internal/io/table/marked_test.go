package table_test

import (
	"strings"
	"testing"
)

const connections = "#separator \\x09\n#unset_field\t-\n#path\tconn\n#fields\tuid\tfrom\tport\tto\tbytes\n#types\tstring\taddr\tport\taddr\tcount\n" +
	"C1\ta\t1\tx\t62\nC2\tb\t2\ty\t700\nC3\ta\t3\ty\t-\n#close\t2024-03-01-12-00-00\n"

func TestTheMarkerOfAHeaderIsNoColumn(t *testing.T) {
	expect(t, connections, columns("from,to"), "map[a, x:1 a, y:1 b, y:1]", `its "#fields" as a comment mark`)
	expect(t, connections+connections, columns("from,to bytes"), "map[a, x:124 b, y:1400]", "2 row(s) without a value")
	expect(t, connections, columns("uid,from"), "[C1|C2|C3][a|b]")
	expect(t, connections, columns("1,2"), "[C1|C2|C3][a|b]")
	expect(t, connections+strings.Replace(connections, "from\tport", "port\tfrom", 1), columns("from,to"), "line 13: this header names other columns")
	for _, header := range []string{
		"# user item n", "% user item n", "## user item n", "#user item n", "#Fields: user item n", "# columns: user item n", "// user item n",
		"# counts by user and item, in column n\n# user item n", "# user or item\nuser item n", "# n of each user and item\nuser item n",
	} {
		expect(t, header+"\nann tea 3\nbob jam 4\n", columns("user,item n"), "map[ann, tea:3 bob, jam:4]")
	}
	expect(t, "#Fields: user item n\nann tea 3\n#Date: 2024-01-01 01:00\n#Fields: user item n\n", columns("user,item"), "map[ann, tea:1]")
	expect(t, "# tag user n\n#open ann 3\n# run 2\ngo bob 1\n", columns("tag,user n"), "map[#open, ann:3 go, bob:1]")
	expect(t, "id,2024Q1\nann,3\nbob,4\n", columns("1,1 2"), "took line 1 as column names")
	expect(t, "#,user,item\n1,ann,tea\n", columns("user,item"), "map[ann, tea:1]")
	expect(t, "# user item\n1 ann tea\n", columns("user,item"), "map[ann, tea:1]", "as the name of column 1")
	expect(t, "# the user bought the item\nann tea\n", columns("user,item"), "there is no column named")
}

func TestMarkedLinesOfTypesAndTotalsAreNoDataButHashtagsAre(t *testing.T) {
	const rows = "go,ann,1\n"
	for _, line := range []string{"#q2:types,categorical,numeric", "#types,string,int", "#str,str,float64", "#total,,9", "# Total,ann,9", "#rows,1", "% end"} {
		for _, text := range []string{line + "\n" + rows, rows + line + "\n"} {
			expect(t, "tag,user,n\n"+text, columns("tag,user n"), "map[go, ann:1]", "skipped 1 comment")
		}
	}
	expect(t, "tag,user,n\n#go,ann,1\n#total,bob,2\n#close,date,3\n# of visits,ann,4\n", columns("tag,user n"),
		"map[# of visits, ann:4 #close, date:3 #go, ann:1 #total, bob:2]", "took 4 row(s) that begin with # as data")
}

func TestWordsForValuesAndUnusualStartsAreRead(t *testing.T) {
	expect(t, "a,b,v\np,x,True\nq,y,FALSE\nq,x,\\N\nr,x,<NA>\nr,y,2\n", columns("a,b v"), "map[p, x:1 q, y:0 r, y:2]", "2 row(s) without a value")
	expect(t, "sep=^\na^b\np,q^x\n", columns("a,b"), "map[p,q, x:1]")
	expect(t, "PAR1,b\np,x\n", columns("PAR1,b"), "map[p, x:1]")
	expect(t, "PARENT,b\np,x\n", columns("parent,b"), "map[p, x:1]")
}

func TestColumnsHaveALimit(t *testing.T) {
	row := func(cells string, more int) string { return cells + strings.Repeat(",", more) + "\n" }
	expect(t, row("a,b", 1<<19-2)+row("x,y", 1<<19-2), columns("a,b"), "map[x, y:1]")
	for _, modes := range []string{"a,b", "1,2"} {
		expect(t, row("a,b", 1<<19-1)+row("x,y", 0), columns(modes), "line 1: the row has more than the limit of 524288 columns")
	}
	expect(t, row("a,b", 0)+row("x,y", 1<<19), columns("a,b"), "line 2: the row has more than the limit")
}
