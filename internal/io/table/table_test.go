package table_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

// columns makes a Spec from text such as "a,b n": the mode columns, a space, and the value columns.
func columns(words string) table.Spec {
	modes, values, _ := strings.Cut(words, " ")
	return table.Spec{Modes: strings.Split(modes, ","), Values: strings.Fields(values)}
}

// outcome is a table that has been read: the values of its cells by their labels, and the labels of each mode.
type outcome struct {
	cells           map[string]float64
	labels, notices string
}

func read(threads int, text string, spec table.Spec, o format.Options) (got outcome, err error) {
	p := par.NewPool(threads)
	o.Notice = func(message string) { got.notices += message + "\n" }
	options := o.WithDefaults()
	s, err := stream.Open(stream.Stdio, strings.NewReader(text))
	if err != nil {
		return got, err
	}
	defer s.Close()
	t, err := table.Read(p, s, spec, options)
	if err != nil {
		return got, err
	}
	for _, l := range t.Labels {
		got.labels += "[" + strings.Join(l.Names, "|") + "]"
	}
	testkit.Must(t.Coordinates.SortWith(p, t.Rule.Final(), options.NewStore))
	got.cells = map[string]float64{}
	cells := tensor.NewBatch(len(t.Labels), 0)
	for block := range t.Coordinates.Blocks {
		t.Coordinates.ReadBlock(cells, block)
		for i, value := range cells.Value {
			got.cells[t.Name(cells.Coordinate(i))] = value
		}
	}
	return got, nil
}

// expect reads a table, and fails the test unless each wanted string occurs in the cells, the labels, the notices or the error.
func expect(t *testing.T, text string, spec table.Spec, wanted ...string) {
	t.Helper()
	got, err := read(2, text, spec, format.Options{})
	all := fmt.Sprint(got.cells, got.labels, got.notices, "error: ", err)
	for _, want := range wanted {
		if !strings.Contains(all, want) {
			t.Errorf("%.80q: %q is not in %.600s", text, want, all)
		}
	}
}

// The tables are long, and their cells contain quotes, separators and line ends, so that chunk boundaries fall in every part of a
// row.
func TestTablesAreReadAsEncodingCSVWritesThem(t *testing.T) {
	pieces := []string{"a", "b", "é", ",", ";", "\t", `"`, `""`, "\n", " ", "\\", strings.Repeat("long\n", 40)}
	rows := 40_000
	if testing.Short() {
		rows = 10_000
	}
	for _, separator := range ",;" {
		r := rand.New(rand.NewPCG(1, uint64(separator)))
		label := func() (text string) {
			for range r.IntN(4) {
				text += pieces[r.IntN(len(pieces))]
			}
			return "x" + text + "y"
		}
		var text strings.Builder
		w := csv.NewWriter(&text)
		w.Comma = separator
		w.UseCRLF = separator == ';'
		testkit.Check(t, w.Write([]string{"a", "note", "b", "n"}))
		want := map[string]float64{}
		for range rows {
			a, b, n := label(), label(), r.IntN(9)+1
			testkit.Check(t, w.Write([]string{a, label(), b, strconv.Itoa(n)}))
			want[strings.ReplaceAll(a+", "+b, "\n", " ")] += float64(n)
		}
		w.Flush()
		for _, threads := range []int{1, 3} {
			if got, err := read(threads, text.String(), columns("a,b n"), format.Options{}); !reflect.DeepEqual(got.cells, want) {
				t.Errorf("%q on %d threads: %d cells, want %d; %v", separator, threads, len(got.cells), len(want), err)
			}
		}
		expect(t, text.String()+"x\n", columns("a,b n"), fmt.Sprintf("line %d: the row has 1 cells", strings.Count(text.String(), "\n")+1))
	}
}

func TestValuesAreReadAsStrconvReadsThem(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 3))
	for _, mark := range []string{".", ","} {
		text, want := "a\tb\tn\n", map[string]float64{}
		for row := range 3000 {
			value := strconv.FormatFloat(r.NormFloat64()*math.Pow(10, float64(r.IntN(12)-2)), "feg"[r.IntN(3)], r.IntN(20)-1, 64)
			text += fmt.Sprintf("%d\tx\t%s\n", row, strings.ReplaceAll(value, ".", mark))
			want[fmt.Sprint(row, ", x")] = testkit.Must(strconv.ParseFloat(value, 64))
		}
		if got, err := read(1, text, columns("a,b n"), format.Options{}); !reflect.DeepEqual(got.cells, want) {
			t.Errorf("with the mark %q the values differ; %v", mark, err)
		}
	}
}

func TestAnEarlierValueSettlesTheDecimalMarkAtAnyThreadCount(t *testing.T) {
	filler := strings.Repeat("x\ty\t1\n", 100000)
	for _, threads := range []int{1, 4} {
		got, err := read(threads, "a\tb\tn\n"+filler+"p\tq\t0.5\n"+filler+"r\ts\t1,234\n", columns("a,b n"), format.Options{})
		if got.cells["r, s"] != 1234 {
			t.Errorf("on %d threads: %v, %v", threads, got.cells, err)
		}
	}
}

func TestQuotesAreTextWhereTheyEncloseNothing(t *testing.T) {
	spec := columns("a,b")
	expect(t, "a\tb\n\"x\ty\"\nu\tv\n", spec, `"x, y":1`, "u, v:1")
	expect(t, "a\tb\nx\t\"\ny\t\"\n", spec, `x, ":1`, `y, ":1`)
	expect(t, "a\tb\nx\t\"one\ntwo\"\ny\tz\n", spec, "x, one two:1", "runs over lines, the first from line 2")
	expect(t, "a,b\nx,\"Open\ny,Mix 12\"\n", spec, "1 row(s) have a cell in quotes that runs over lines", "--quotes no")
	expect(t, "a,b\nx,\"Open\ny,z\n", spec, "line 2: a quote opens")
	expect(t, "\"a\" \"b\"\n\"1\" \"12\\\" pizza\" \"x\"\n", spec, `12" pizza, x:1`)
	spec.Quotes = table.QuotesNo
	expect(t, "a,b\nx,\"Open\ny,\"z\"\n", spec, `x, "Open:1`, `y, "z":1`)
	spec.Quotes = table.QuotesYes
	expect(t, "a\tb\nx\t\"p\nq\tr\"\n", spec, "x, p q\tr:1")
}

func TestNumbersAreNamesOnlyIfTheFirstRowHoldsThemAll(t *testing.T) {
	expect(t, "0,1,2\nx,y,5\n", columns("0,1 2"), "map[x, y:5]", "as names")
	expect(t, "site,2019,2020\nx,1,2\n", columns("site 2019,2020"), "map[x, 2019:1 x, 2020:2]")
	expect(t, "u,i,r\nx,y,5\n", columns("1,2 3"), "map[x, y:5]", `took line 1 as column names, so the modes are "u", "i"`)
	expect(t, "Edges\n# u i\nx y\nz w\n", columns("1,2"), "map[x, y:1 z, w:1]", "skipped 2", "took line 3 as data")
	expect(t, "1,1,about 2\n2,2,3\n4,4,5\n", columns("1,2 3"), "line 1: the value")
	expect(t, ",u,i\n0,x,y\n1,z,w\n", columns("1,2"), "from position 2 on")
	expect(t, "x,y\n", columns("1,7"), "from 1 to 2")
	if got, err := read(1, "1,2,3\n2,1,5\n", columns("1,2 3"), format.Options{Header: format.HeaderNo}); len(got.cells) != 2 {
		t.Errorf("under --header no: %v, %v", got.cells, err)
	}
	spec := columns("1,2 3")
	spec.Separator = " -> "
	expect(t, "a b -> c, d -> 4\n", spec, "map[a b, c, d:4]")
}

func TestEveryRowThatIsNoValueIsCounted(t *testing.T) {
	expect(t, "t,b,n\n2020-01-01,x,1\n# remark\nt,b,n\n,x,2\n2020-01-02,,null\n\n,,\n", columns("t:day,b n"), "map[2020-01-01, x:1]",
		"1 comment(s), the first at line 3", "repeat the column names, the first at line 4", "1 row(s) without a time, the first at line 5",
		"1 row(s) without a value, the first at line 6; a cell that gets no other value is a zero", `"" may stand for a missing label`)
	expect(t, "a,b,n\nx,y,\n", columns("a,b n"), "--values none")
	expect(t, "a,b\n1,y\n1.0,y\n", columns("a,b"), `"1" and "1.0" are nearly the same`)
}

func TestLabelsAreInNaturalOrderWhateverTheOrderOfTheRows(t *testing.T) {
	for _, want := range []string{
		"item9|item10", "Jan 2001|Feb 2001", "-2|1.5|10|NA", "12:30 AM|9 am|12:00 PM|13:00", "Monday|Tues|SUN", "Feb|May|December",
		"31/01/2020|01/02/2020", "2020-01-01T23:00+05:00|2020-01-01T19:00Z",
	} {
		rows := strings.Split(want, "|")
		for range rows {
			rows = append(rows[1:], rows[0])
			expect(t, "a;b\n"+strings.Join(rows, ";x\n")+";x\n", columns("a,b"), "["+want+"]")
		}
	}
}

func TestADoubtfulDateIsSettledByItsColumnOrRefused(t *testing.T) {
	spec := columns("t:month,b")
	filler := strings.Repeat("01/02/2024,x\n", 100000)
	expect(t, "t,b\n"+filler+"13/03/2024,x\n", spec, "[2024-02|2024-03]")
	expect(t, "t,b\n"+filler+"03/13/2024,x\n", spec, "[2024-01|2024-02|2024-03]")
	expect(t, "t,b\n01/02/2024,x\n", spec, `"01/02/2024" could be day-first or month-first`, "--dates")
	expect(t, "t,b\n13/02/2024,x\n02/13/2024,x\n", spec, "write all dates in one way")
	expect(t, "t,b\n01/02/2024,x\n", columns("t:year,b"), "map[2024, x:1]")
	expect(t, "t,b\n20240131,x\n20240301,x\n", spec, "[2024-01|2024-02|2024-03]", "not as Unix seconds")
	expect(t, "t,b\n45310,x\n", spec, "[1970-01]", "a spreadsheet's day numbers")
	expect(t, "t,b\n1706745600000,x\n", spec, "[2024-02]", "milliseconds")
	expect(t, "t,b\n2024-01-31 23:30-02:00,x\n", spec, "[2024-02]")
	expect(t, "t,b\n2024-01-01,x\nsoon,x\n", spec, `line 3: column "t": "soon" is not a date`)
	expect(t, "t,b\n2024-01-01,x\n9999-01-01,x\n", columns("t:minute,b"), "more than the limit")
	expect(t, "t:month,b\nsoon,x\n", spec, "map[soon, x:1]")
	expect(t, "t,b\n2024-01-01,x\n", columns("t:fortnight,b"), "is not a bin")
	expect(t, "t,b\n1706745601,x\n1706745602,x\n1706745603,x\n", columns("t,b"), "a time of its own", "hour-of-day")
	spec.Dates = table.DayFirst
	expect(t, "t,b\n01/02/2024,x\n", spec, "[2024-02]")
}

func TestTheLastValueIsThatOfTheLastRowAlsoWhereDatesAreInDoubt(t *testing.T) {
	text := "t,b,n\n02/01/2024,x,1\n" + strings.Repeat("03/01/2024,x,2\n", 1<<20) + "02/01/2024,x,3\n"
	spec := columns("t:month,b n")
	spec.Dates = table.DayFirst
	if got, err := read(1, text, spec, format.Options{Duplicates: coo.Last}); got.cells["2024-01, x"] != 3 {
		t.Errorf("got %v, %v", got.cells, err)
	}
}

func FuzzTables(f *testing.F) {
	f.Add("a,b,n\nx,\"y, z\",1.5\n", uint8(0))
	f.Add("title\r\nn;a;b\r\n1.234,5;10;9\r\n", uint8(0))
	f.Add("1/2/2020\t\"y\t3\n2020-01-01\tz\"\t4\n", uint8(1))
	f.Add("\"a\" \"b\" \"n\"\n\"1\" \"x\\\"\" 2 3\n", uint8(2))
	f.Add("#separator \\x09\n#fields\ta\tb\tn\n#types\tint\tint\tint\n1\t2\t-\n#total\t\t3\n", uint8(0))
	f.Add("sep=^\n20240101^x^1\n99991231^y^true\n", uint8(1))
	f.Fuzz(func(t *testing.T, content string, style uint8) {
		got, _ := read(1, content, columns([]string{"a,b n", "1:year,2 3", "a b,n", "2,1"}[style%4]), format.Options{Limit: 64 << 20})
		if strings.ContainsAny(got.labels, "\r\n") {
			t.Errorf("the labels %q do not fit a label file", got.labels)
		}
	})
}

func TestAFaultIsLocatedAlsoInALogThatHasGrown(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log.csv")
	text := "from,to,day,x,y\nb,a,2024-01-09,1,2\n c ,b,2024-01-02,3,-4\n"
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o666))
	s := testkit.Must(stream.Open(path, nil))
	defer s.Close()
	spec := columns("from,to,day:day x y")
	spec.Share = [][]int{{1, 2}}
	loaded := testkit.Must(table.Read(par.NewPool(2), s, spec, new(format.Options).WithDefaults()))

	testkit.Check(t, os.WriteFile(path, []byte(text+"new,newer,2025-01-01,5,6\n"), 0o666))
	err := loaded.Locate(path, &format.EntryError{Cause: "negative", Matches: func(_ []uint32, value float64) bool { return value < 0 }})
	if want := "line 3: in the cell (c, b, 2024-01-02, y), negative"; !strings.Contains(err.Error(), want) {
		t.Errorf("%v, want %s", err, want)
	}
}
