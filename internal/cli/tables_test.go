package cli_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

const repeats = "u,i,r\na,x,4\na,x,5\nb,y,NA\nb,x,2\n"

// labelsIn returns the contents of the label files of a folder, each on a line.
func labelsIn(folder string) (all string) {
	for _, path := range testkit.Must(filepath.Glob(filepath.Join(folder, "mode-*.map"))) {
		all += strings.ReplaceAll(read(path), "\n", "|") + "\n"
	}
	return all
}

func TestTablesAsPeopleBringThem(t *testing.T) {
	for _, c := range []struct{ text, flags, shape, shown string }{
		{"user\tday\ttrack\nu1\t1\t\"Open\nu2\t1\tB\nu3\t3\tC\nu1\t2\tMix 12\"\nu2\t2\tD\n", "--modes user,day,track", "[3 3 5] 5", `"Open|`},
		{"user\tband\tplays\nu1\t\"odd job\" trio\t29\nu2\tquartet\t4\n", "--modes user,band --value plays", "[2 2] 2", `"odd job" trio|`},
		{"item,shop,n\n12\" pizza,a,2\nsoup,a,1\nsoup,b,3\n", "--modes item,shop --value n", "[2 2] 3", `12" pizza|`},
		{"4,1,5\n2,3,1\n3,3,2\n1,2,3\n2,1,4\n4,2,2\n", "--modes 1,2 --value 3", "[4 3] 6", "4 1 5\n"},
		{"1::10::4::978300760\n2::10::3::978302109\n2::11::5::978301968\n", "--modes 1,2 --value 3", "[2 2] 3", "10|11|"},
		{
			"ash\tfeeds\tbeetle\nbeetle\tfeeds\tcrow\ncrow\tnests-in\tdeal\n", "--modes 1,2,3 --share 1,3", "[4 2 4] 3",
			"ash|beetle|crow|deal|\nfeeds|nests-in|\nash|beetle|crow|deal|",
		},
		{"3\n0 1 0\n1 2 1\n2 0 0\n", "--values none", "[3 3 2] 3", "the number of entries"},
		{"3\n0 1 0\n1 2 1\n2 0 0\n", "--modes 1,2,3", "[3 3 2] 3", "skipped 1 line"},
		{",i,j,k,v\n0,1,1,1,0.5\n1,2,1,1,1.5\n2,1,2,1,2.5\n3,2,2,2,4.0\n", "", "[2 2 2] 4", "1 1 1 0.5\n"},
		{"\"u\" \"i\" \"r\"\n\"1\" \"a\" \"x\" 4\n\"2\" \"b\" \"y\" 2\n", "--modes u,i --value r", "[2 2] 2", "a|b|\nx|y|"},
		{"5,1,8,5\n6,8,2,8\n8,5,3,6\n7,1,4,1\n7,5,8,4\n8,7,7,6\n", "", "[8 8 8] 6", "as 3 indices and a value"},
		{repeats, "--modes u,i --value r --duplicates mean", "[2 2] 2", "1 1 4.5\n"},
		{repeats, "--modes u,i --value r --duplicates last", "[2 2] 2", "left out 1 row(s) without a value, the first at line 4"},
		{repeats, "--modes u,i --value r", "[2 2] 2", "summed 1 repeated row"},
		{
			"hour,day,n\n1:00 PM,Tue,1\n1:00 AM,Fri,2\n11:00 AM,Mon,3\n12:00 AM,Mon,4\n", "--modes hour,day --value n", "[4 3] 4",
			"12:00 AM|1:00 AM|11:00 AM|1:00 PM|\nMon|Tue|Fri|",
		},
		{
			"time,from,to\n2024-02-27 09:15:00,a,b\n2024-02-27 17:40:12,a,b\n2024-03-01 09:59:59,b,a\n",
			"--modes time:day,time:hour-of-day,from,to", "[4 24 2 2] 3", "2024-02-27|2024-02-28|2024-02-29|2024-03-01|",
		},
		{"site,day,no2,o3,dust\nnorth,1,20,31,9\nsouth,1,14,40,7\n", "--modes site,day --value no2,o3,dust", "[2 1 3] 6", "no2|o3|dust|"},
		{"site,day,no2,o3,dust\nnorth,1,20,31,9\nsouth,1,14,40,7\n", "--modes site --value no2 --value o3", "[2 2] 4", "2 2 40\n"},
	} {
		inTempDir(t)
		o := succeed(t, "convert "+c.flags, write(t, "table", c.text), "x.tns")
		for _, r := range []reply{query(t, "info --header no x.tns"), query(t, "info table "+c.flags)} {
			if got := fmt.Sprint(r.Dims, " ", r.NNZ); got != c.shape {
				t.Errorf("%q %s: got %s, want %s", c.text, c.flags, got, c.shape)
			}
		}
		if all := o.stderr + read("x.tns") + labelsIn("."); !strings.Contains(all, c.shown) {
			t.Errorf("%q %s: %q is not in\n%s", c.text, c.flags, c.shown, all)
		}
	}
}

func TestFaultsOfTablesAreNamedByLabelAndLine(t *testing.T) {
	inTempDir(t)
	refuse(t, 1, "--modes", "info", write(t, "t", "user,film,rating,timestamp\n1,1,4.0,964982703\n1,3,5.0,964981247\n"))
	refuse(t, 1, "line 2", "info", write(t, "t", "i,j,k,value\n1,1,1,about 1.5\n1,2,2,2.25\n2,1,3,7\n"))
	refuse(t, 1, "line 3: the cell (a, x) is listed more than once", "info --modes u,i --value r --duplicates error", write(t, "t", repeats))
	write(t, "t", "u,i,r,s\na,x,4,NA\nb,y,1,-5\n")
	refuse(t, 1, "line 3: in the cell (b, y, s), a value is negative", "decompose --loss poisson --modes u,i --value r,s t")
	refuse(t, 1, "line 3: in the cell (b, y, s), --transform log1p", "convert --transform log1p --modes u,i --value r,s t x.tns")
	for flags, cause := range map[string]string{
		"--share 1,2": "is for a table", "--modes u,i --share 1,3": "of which there are 2", "--modes u,i --header no": "positions",
		"--modes u": "2 to 16", "--modes u,i --dims 3,3": "means nothing", "--modes u,i --value r --values none": "leave --value out",
	} {
		refuse(t, 2, cause, "info t "+flags)
	}
}

func TestATableGivesTheModelOfItsTensor(t *testing.T) {
	inTempDir(t)
	table := filepath.Join(filepath.Dir(example), "flights.csv.gz")
	want := query(t, "decompose -r 3 --iters 5 -o tensor", example)
	succeed(t, "decompose -r 3 --iters 5 -o table --modes day,hour,origin,destination --value flights", table)
	if modelBytes(t, "table") != modelBytes(t, "tensor") || labelsIn("table/labels") != labelsIn(filepath.Dir(example)) {
		t.Error("the models or their labels differ")
	}
	near(t, "the fit", query(t, "fit-estimate --exact --model table", table).Fit, want.Fit, 1e-9)
}

func TestOneConfigFileServesATableAndItsTensor(t *testing.T) {
	inTempDir(t)
	write(t, "c.yaml", "modes: [u, i]\nvalue: r\nrank: 1\n")
	succeed(t, "convert --config c.yaml", write(t, "t.csv", repeats), "x.tns")
	for _, path := range []string{"t.csv", "x.tns"} {
		near(t, path, query(t, "decompose --config c.yaml", path).Norm, math.Hypot(9, 2), 1e-12)
	}
}

func TestRatingsAsTheyArePublished(t *testing.T) {
	path := testkit.Data(t, "bitcoin-otc", "ratings.csv.gz")
	inTempDir(t)
	f := figuresOf(t, "decompose --modes 1,2,4:month --value 3 --share 1,2 --missing unlisted -r 2 --iters 3 -o m", path)
	if !slices.Equal(f.Dims, []int{5881, 5881, 63}) || f.Observed != 35592 || !strings.Contains(succeed(t, "components m").stdout, " 201") {
		t.Errorf("got %v with %v cells, and the components\n%s", f.Dims, f.Observed, succeed(t, "components m").stdout)
	}
}

func TestAModelRemembersItsZone(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "t,a,v\n2024-01-15T12:00Z,p,1\n2024-07-15T12:00Z,q,5\n2024-07-15T13:00Z,p,2\n")
	const columns = " --modes t:hour-of-day,a --value v x.csv"
	want := query(t, "decompose -r 2 -o out --zone America/New_York"+columns).Fit
	near(t, "with the columns", query(t, "fit-estimate --exact --model out"+columns).Fit, want, 1e-6)
	near(t, "without them", query(t, "fit-estimate --exact --model out x.csv").Fit, want, 1e-6)
	if o := succeed(t, "predict --model out"+columns); !strings.Contains(o.stdout, "07:00") {
		t.Errorf("predict has binned in another zone:\n%s", o.stdout)
	}
}

func TestResumingInAnotherZoneNamesTheZone(t *testing.T) {
	inTempDir(t)
	write(t, "log.csv", "t,u\n2024-01-01T23:30Z,a\n2024-01-02T10:00Z,b\n2024-01-03T10:00Z,a\n")
	const command = "decompose -r 1 --modes t:day,u --resume -o run log.csv"
	succeed(t, command+" --zone Asia/Tokyo")
	refuse(t, 1, "--zone was Asia/Tokyo and is now not set", command)
}
